"""The ridge regression by which sources are compared, whatever the user's model is."""

from dataclasses import dataclass

import numpy as np

from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.robust import median, response_scale, robust_scale

_TAIL = 0.01  # of a column's values at each end, so that one absurd cell cannot set its scale
_FARTHEST = 100.0  # scaled values are clipped here, which keeps the equations well conditioned
_WIDEST = 200  # a wider design keeps its main principal components, as cost grows with the cube
_INTERCEPT = 100.0  # the constant column is so large that the penalty leaves the intercept free
_LEAST_NOISE = 1e-4  # of the response's spread: an exact fit's rounding must not count as harm


@dataclass(frozen=True, eq=False)
class Design:
    """Scaled columns ``Z``, the response ``y`` in units of its spread, and weights with mean 1."""

    Z: Array
    y: Array
    weights: Array

    @classmethod
    def of(cls, X: Array, y: Array, weights: Array) -> "Design":
        Z = _columns(X)
        if Z.shape[1] > _WIDEST:
            Z = Z @ np.linalg.svd(Z[:: max(len(Z) // Z.shape[1], 1)], False)[2][:_WIDEST].T
        Z = np.column_stack([Z, np.full(len(y), _INTERCEPT)])
        return cls(Z, (y - median(y)) / response_scale(y), weights / weights.mean())

    def take(self, rows: Indices | Mask) -> "Design":
        return Design(self.Z[rows], self.y[rows], self.weights[rows])

    def penalty(self, noise: float) -> Array:
        """That of the prior under which a coefficient is about as large as the spread of y."""
        return min(noise, 1.0) ** 2 * np.eye(self.Z.shape[1])


def noise_of(residuals: Array) -> float:
    """The residuals' robust standard deviation, on a design's scale."""
    return max(robust_scale(residuals), _LEAST_NOISE) if residuals.any() else _LEAST_NOISE


def _columns(X: Array) -> Array:
    """The columns, centred and scaled, and the absolute value of each that is not two-valued.

    The absolute values let the fit bend. Otherwise an honest source that specialises in one end of
    a curve would seem to disagree with the others.
    """
    X = X[:, ~np.isnan(X).all(axis=0)]
    if np.isnan(X).any():
        X = np.where(np.isnan(X), np.nanmedian(X, axis=0), X)
    lowest, highest = X.min(axis=0), X.max(axis=0)
    is_number = ((lowest < X) & (highest > X)).any(axis=0)
    inner = X.clip(*np.quantile(X, [_TAIL, 1 - _TAIL], axis=0))
    # Two standard deviations make a number comparable with a 0/1 column.
    spans = np.where(is_number & (np.ptp(inner, axis=0) > 0), 2 * inner.std(axis=0), np.ptp(X, 0))
    scaled = ((X - inner.mean(axis=0)) / np.where(spans > 0, spans, np.inf)).clip(
        -_FARTHEST, _FARTHEST
    )
    bends = np.abs(scaled[:, is_number])
    return np.column_stack([scaled, bends - bends.mean(axis=0)])
