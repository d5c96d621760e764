"""What the trusted rows lead us to expect of a new row's response, and how closely."""

import warnings

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from robustreg.data.arrays import Array, Mask

_MOST_ROWS = 5_000  # more trusted rows would hardly sharpen what is learnt here
_TREES = 40
_TREND_LEAF, _SPREAD_LEAF = 5, 20  # rows: a spread is harder to estimate than a mean
_EXTREME_SHARE = 0.005  # of the trusted rows on each side, which may be mistakes themselves
_LEAST_SPREAD = 0.3  # of the average spread, so that no region is held to an exact value
# The limit for a lone row, in mean absolute errors. The lower bound is 4 standard deviations of
# normal noise. The upper bound holds where the trusted rows have gross errors of their own.
_LIMIT_BOUNDS, _LIMIT_MARGIN = (5.0, 15.0), 1.2


class Expectation:
    """Learns the model's own errors from the trusted rows, so that no new row is blamed for them.

    Trees learn where the model predicts too high or too low, and where its errors are large. A
    row's *deviation* is its distance from the corrected prediction, in units of that local error.
    ``deviations`` and ``errors`` are those of the trusted rows at the positions ``rows``.
    """

    def __init__(
        self, X: Array, y: Array, held_out: Array, floor: float, rng: np.random.Generator
    ) -> None:
        self.rows = rng.permutation(len(y))[:_MOST_ROWS]
        features = np.column_stack([X[self.rows], held_out[self.rows]])
        self._low, self._span = features.min(axis=0), np.ptp(features, axis=0)
        self._span[self._span == 0] = 1.0
        features, errors = self._scaled(features), (y - held_out)[self.rows]
        self._unit = max(float(np.abs(errors).mean()), floor)

        tamed = _tamed(errors) / self._unit
        self._trend, trend = _trees(features, tamed, _TREND_LEAF, rng)
        # The trend counts only as far as it predicted rows that its trees had not seen.
        self._trend_weight = float(np.clip(trend @ tamed / (trend @ trend or 1.0), 0, 1))
        self.errors = errors - self._unit * self._trend_weight * trend

        sizes = np.abs(_tamed(self.errors)) / self._unit
        self._spread, spread = _trees(features, sizes, _SPREAD_LEAF, rng)
        self._least = max(_LEAST_SPREAD * sizes.mean(), floor / self._unit)
        self.deviations = self.errors / (self._unit * np.maximum(spread, self._least))
        low, high = _LIMIT_MARGIN * np.quantile(
            self.deviations, [_EXTREME_SHARE, 1 - _EXTREME_SHARE]
        )
        self._limits = -np.clip(-low, *_LIMIT_BOUNDS), np.clip(high, *_LIMIT_BOUNDS)

    def of(self, X: Array, predictions: Array) -> tuple[Array, Array]:
        """The expected response of each row, and the usual size of the error there."""
        features = self._scaled(np.column_stack([X, predictions]))
        trend = self._unit * self._trend_weight * self._trend.predict(features)
        spread = self._unit * np.maximum(self._spread.predict(features), self._least)
        return predictions + trend, spread

    def is_far(self, deviations: Array) -> Mask:
        """Which deviations lie beyond those of nearly all trusted rows."""
        return (deviations < self._limits[0]) | (deviations > self._limits[1])

    def _scaled(self, features: Array) -> Array:
        return np.clip((features - self._low) / self._span, 0, 1)  # trees compute in float32


def _tamed(errors: Array) -> Array:
    return np.clip(errors, *np.quantile(errors, [_EXTREME_SHARE, 1 - _EXTREME_SHARE]))


def _trees(
    features: Array, values: Array, leaf: int, rng: np.random.Generator
) -> tuple[RandomForestRegressor, Array]:
    """The fitted trees, and each row's prediction by those that were not fitted to it."""
    trees = RandomForestRegressor(
        _TREES,
        min_samples_leaf=leaf,
        max_features=1 / 3,
        oob_score=True,
        random_state=rng.integers(2**31),
    )
    with warnings.catch_warnings(action="ignore"):  # a rare row is in every tree, and gets 0
        trees.fit(features, values)
    return trees, trees.oob_prediction_
