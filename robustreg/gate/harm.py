"""Measures how much worse the user's model predicts the trusted rows once new rows are added."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from robustreg.contracts import Model
from robustreg.data.arrays import Array, Mask

_FOLDS = 5
_ROUNDING = 1e-6  # of the response's standard deviation: an exact fit's errors are not noise
_CAP = 0.99  # the quantile at which squared errors are capped, for the unit of movement
_HONEST_MARGIN = 2.0  # honest batches seldom move the predictions by more than this times the usual
_STANDARD_ERRORS = 2.5  # a smaller rise in the error is within the noise of cross-validation


@dataclass(frozen=True, eq=False)
class Harm:
    """``rise`` is the share by which the mean squared error grows, and ``noise`` the rise that
    honest rows can show by chance. ``excess`` is the mean squared movement of the predictions
    beyond the usual one for honest rows, also as a share of the error. ``predictions`` are those of
    the changed model for the new rows.
    """

    rise: float
    noise: float
    excess: float
    predictions: Array


class HarmMeter:
    """Cross-validates the model on the trusted rows, with and without new rows in its training.

    ``held_out`` has each trusted row's prediction by a model that was not fitted to it.
    """

    def __init__(self, model: Model, X: Array, y: Array, rng: np.random.Generator) -> None:
        self._model, self._X, self._y = model, X, y
        self._folds = rng.permutation(len(y)) % _FOLDS
        self._orders = np.array([rng.permutation(len(y)) for _ in range(_FOLDS)])
        self.held_out = self._cross_validated(0)
        floor, squares = (_ROUNDING * y.std()) ** 2, (y - self.held_out) ** 2
        self.mse = float(max(squares.mean(), floor))
        # A few huge errors, which other rows may not have, must not make every movement look small.
        self._usual_mse = max(np.minimum(squares, np.quantile(squares, _CAP)).mean(), floor)
        self._fitted = self._fit(X, y)
        keys = _row_keys(X, y)
        # Rows that repeat among the trusted ones can be expected to come again.
        self._fold_by_key = pd.Series(self._folds, keys)[~keys.duplicated(keep=False)]
        self._usual_movement: dict[int, float] = {}

    def predict(self, X: Array) -> Array:
        """The predictions of the model that is fitted to all trusted rows."""
        return np.ravel(self._fitted.predict(X))

    def is_copy(self, X: Array, y: Array) -> Mask:
        """Which rows equal a row that occurs once among the trusted rows."""
        return np.asarray(_row_keys(X, y).isin(self._fold_by_key.index))

    def measure(self, X: Array, y: Array, batch_size: int) -> Harm:
        """The harm of adding these rows, which are all or some of ``batch_size`` new rows."""
        if not len(y):
            return Harm(0.0, 0.0, 0.0, np.empty(0))
        changed, on_new = np.empty(len(self._y)), np.zeros(len(y))
        # Each fold leaves out some new rows too, so that they keep their share of the training set.
        # A copy of a trusted row goes with that row, or it would give the held-out response away.
        copied = self._fold_by_key.reindex(_row_keys(X, y)).to_numpy(np.float64)
        new_folds = np.where(np.isnan(copied), np.arange(len(y)) % _FOLDS, copied)
        for fold in range(_FOLDS):
            held, added = self._folds == fold, new_folds != fold
            fit = self._fit(
                np.vstack([self._X[~held], X[added]]), np.append(self._y[~held], y[added])
            )
            predictions = np.ravel(fit.predict(np.vstack([self._X[held], X])))
            changed[held] = predictions[: held.sum()]
            on_new += predictions[held.sum() :] / _FOLDS
        measured = np.mean((self._y - changed) ** 2) / self.mse - 1
        # A forger who knows the trusted rows can flatter the model on them with near copies. The
        # distance that the predictions move cannot be hidden in that way.
        movement, usual = self._movement(changed), self._honest_movement(batch_size)
        unexplained = movement - _HONEST_MARGIN * usual
        rise = max(measured, unexplained) if unexplained > 0 else measured
        # Honest rows lower the error by about their movement, give or take this standard error.
        noise = _STANDARD_ERRORS * 2 * np.sqrt(usual / len(self._y)) - usual
        return Harm(float(rise), float(noise), movement - usual, on_new)

    def _movement(self, predictions: Array) -> float:
        return float(np.mean((predictions - self.held_out) ** 2) / self._usual_mse)

    def _honest_movement(self, count: int) -> float:
        """How far so many honest rows move the predictions: as far as leaving their share out."""
        if count not in self._usual_movement:
            total = len(self._y)
            left_out = max(1, round(total * min(count / (total + count), 0.5)))
            self._usual_movement[count] = self._movement(self._cross_validated(left_out))
        return self._usual_movement[count]

    def _cross_validated(self, left_out: int) -> Array:
        predictions = np.empty(len(self._y))
        for fold in range(_FOLDS):
            held, usable = self._folds == fold, self._orders[fold] >= left_out
            fit = self._fit(self._X[usable & ~held], self._y[usable & ~held])
            predictions[held] = np.ravel(fit.predict(self._X[held]))
        return predictions

    def _fit(self, X: Array, y: Array) -> Any:
        return clone(self._model).fit(X, y)


def distinct_share(X: Array) -> float:
    """The number of different rows over the number of rows."""
    return _row_keys(X, np.zeros(len(X))).nunique() / len(X)


def _row_keys(X: Array, y: Array) -> pd.Index:
    """A number for each row that is the same for equal rows, and for almost no others."""
    weights = np.sqrt(np.arange(2, X.shape[1] + 2) + np.pi)
    return pd.Index(np.einsum("ij,j->i", np.ascontiguousarray(X), weights) + np.e * y)
