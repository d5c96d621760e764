"""A stack of lasso or elastic net fits, roughly: enough to rank the subsets."""

import numpy as np

from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.models.base import LinearModel
from robustreg_builtin.robust import response_scale
from robustreg_builtin.stacked.base import Fits, StackFitter, bounded

_MIN_SHARE = 0.2  # of the rows: smaller subsets converge slowly here, and are quick singly
_MIN_STACK = 8  # fewer fits do not pay for the factorisation
_STEPS = 60  # leave the predictions within a few hundredths of the response's spread
_RELAXATION = 1.8  # the usual over-relaxation; the method converges below 2
# The weights that tie each copy to the other. Any converge; these did so soonest on three tables.
_ROW_TIE = 0.3  # times the subset's share of the rows
_COLUMN_TIE = 5.0  # times a standardised coefficient's L1 penalty
_LEAST_TIE = 1e-6  # for the intercept, which has no penalty


class StackedLasso(StackFitter):
    """ADMM in graph form (Parikh and Boyd 2014), in single precision.

    Coefficients and predictions have two copies each. One copy minds the penalty and the subset's
    loss, element by element. The other keeps predictions and coefficients consistent, by a
    projection that is the same for every subset.
    """

    approximate = True

    def __init__(self, X: Array, y: Array, model: LinearModel) -> None:
        super().__init__(X, y, model)
        self._l1, self._l2 = model.penalty_weights()
        self._x_mean, self._y_median, self._y_scale = (
            X.mean(axis=0),
            np.median(y),
            response_scale(y),
        )
        self._x_scale = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
        self._design = np.column_stack([np.ones(len(y)), (X - self._x_mean) / self._x_scale])
        self._gram = self._design.T @ self._design
        self._target = (bounded(y - self._y_median) / self._y_scale).astype(np.float32)
        self._operators: dict[int, list[Array]] = {}

    def fit(self, subsets: Indices) -> Fits:
        count, size = subsets.shape
        if count < _MIN_STACK or size < _MIN_SHARE * len(self.y):
            return self.fit_singly(subsets)
        threshold, shrinkage, pull, from_columns, from_rows, to_rows = self._operators_for(size)
        pull = pull * self._masks(subsets)
        columns, rows = np.zeros((count, len(threshold)), np.float32), np.zeros_like(pull)
        for _ in range(_STEPS):
            sparse = shrinkage * (columns - np.clip(columns, -threshold, threshold))
            fitted = rows + pull * (self._target - rows)
            solution = (2 * sparse - columns) @ from_columns + (2 * fitted - rows) @ from_rows
            columns += _RELAXATION * (solution - sparse)
            rows += _RELAXATION * (solution @ to_rows - fitted)
        parameters = solution * (self._y_scale / np.append(1, self._x_scale))
        coef = parameters[:, 1:]
        parameters[:, 0] += self._y_median - coef @ self._x_mean
        penalties = self._l1 * np.abs(coef).sum(axis=1) + self._l2 / 2 * np.vecdot(coef, coef)
        return Fits.on(self.X, self.y, penalties, parameters)

    def _operators_for(self, size: int) -> list[Array]:
        """The two proximal steps and the projection, under the penalty of ``size`` rows."""
        if size not in self._operators:
            l1 = np.append(0, size / 2 * self._l1 / (self._x_scale * self._y_scale))
            l2 = np.append(0, size / 2 * self._l2 / self._x_scale**2)
            row_tie, ties = _ROW_TIE * size / len(self.y), _COLUMN_TIE * l1 + l2 + _LEAST_TIE
            inverse = np.linalg.inv(np.diag(ties) + row_tie * self._gram)
            proximal = l1 / ties, ties / (ties + l2), 1 / (1 + row_tie)
            projection = ties[:, None] * inverse, row_tie * self._design @ inverse, self._design.T
            self._operators[size] = [np.asarray(a, np.float32) for a in (*proximal, *projection)]
        return self._operators[size]
