"""Fits a model to one subset of the rows after another, paying only for the rows that change."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from robustreg import DefenseTask, Model, MomentModel, Moments, Unsupported
from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.rows import blocks, lowest, lowest_weighted
from robustreg_builtin.scatter import weighted_moments

_CANCELLED = 1e-7  # a sum that falls to this share of its peak has lost too many digits
_UPDATE_COST = 1.5  # of a changed row, over that of a row in a fresh sum


class SubsetMoments:
    """Called with a mask, gives the moments of those rows."""

    def __init__(self, X: Array, y: Array) -> None:
        self._X, self._y = X, y
        self._mask = np.zeros(len(y), dtype=bool)
        self._moments = Moments.of(X[:0], y[:0])
        self._peak = _sums(self._moments)

    def __call__(self, mask: Mask) -> Moments:
        changed = mask != self._mask
        worthwhile = _UPDATE_COST * changed.sum() < mask.sum()
        moments = self._update(mask, changed) if worthwhile else None
        if moments is None:
            first, *rest = blocks(np.flatnonzero(mask))
            moments = Moments.of(self._X[first], self._y[first])
            for rows in rest:
                moments = moments.add(self._X[rows], self._y[rows])
            self._peak = _sums(moments)
        self._mask, self._moments = mask.copy(), moments
        return moments

    def _update(self, mask: Mask, changed: Mask) -> Moments | None:
        """The last moments, updated; or None where that would be inexact."""
        X, y, moments = self._X, self._y, self._moments
        for rows in blocks(np.flatnonzero(changed & mask)):
            moments = moments.add(X[rows], y[rows])
        self._peak = np.maximum(self._peak, _sums(moments))
        for rows in blocks(np.flatnonzero(changed & ~mask)):
            moments = moments.remove(X[rows], y[rows])
        cancelled = np.flatnonzero(_sums(moments) < _CANCELLED * self._peak)
        if not len(cancelled):
            return moments
        # Either a gross outlier has left, or (much more often) the last row of a rare category.
        if cancelled[-1] == X.shape[1]:
            return None
        values = X[:, cancelled][mask]
        if np.ptp(values, axis=0).any():
            return None
        moments.xx[cancelled] = moments.xx[:, cancelled] = 0.0
        moments.xy[cancelled] = self._peak[cancelled] = 0.0
        moments.x_mean[cancelled] = values[0]
        return moments


def _sums(moments: Moments) -> Array:
    return np.append(moments.xx.diagonal(), moments.yy)


class SubsetFitter:
    """Fits any model to masks or weights over the rows; a ``MomentModel`` quickly.

    With ``sample_weight``, a row counts as that many rows in every fit and every count.
    """

    def __init__(
        self, X: Array, y: Array, model: Model, sample_weight: Array | None = None
    ) -> None:
        self.X, self.y, self.model, self.sample_weight = X, y, model, sample_weight
        self._fast = model if isinstance(model, MomentModel) else None
        self.moments = SubsetMoments(X, y)
        self._last: Any = None

    @classmethod
    def of(cls, task: DefenseTask) -> "SubsetFitter":
        return cls(task.X, task.y, task.model, task.sample_weight)

    def fit(self, taken: Mask | Array) -> Any:
        """The fit to the rows of a mask, or, with weights, to a share from 0 to 1 of each row."""
        if self.sample_weight is not None:
            weights = taken * self.sample_weight
            return self._fit_weighted(weights, weights.sum())
        mask = np.asarray(taken, dtype=bool)
        if self._fast is None:
            return clone(self.model).fit(self.X[mask], self.y[mask])
        self._last = self._fast.fit_moments(self.moments(mask), self._last)
        return self._last

    def fit_all(self) -> Any:
        return self.fit(np.ones(len(self.y), dtype=bool))

    def fit_weighted(self, weights: Array) -> Any:
        """Minimises the mean of weight · residual², plus the penalty."""
        if self.sample_weight is None:
            return self._fit_weighted(weights, len(weights))
        return self._fit_weighted(weights * self.sample_weight, self.sample_weight.sum())

    def clean_count(self, rate: float) -> Any:
        """How many rows are clean at ``rate``. Unless weights split rows, the count is whole."""
        weights = self.sample_weight
        if weights is not None and (weights % 1).any():
            return float((1 - rate) * weights.sum())
        total = len(self.y) if weights is None else int(weights.sum())
        return total - round(rate * total)

    def lowest(self, values: Array, count: Any) -> Any:
        """The ``count`` rows with the lowest values: a mask or, with weights, each row's share."""
        if self.sample_weight is None:
            return lowest(values, count, self.X, self.y)
        return lowest_weighted(values, count, self.sample_weight, self.X, self.y)

    def mse(self, residuals: Array, taken: Mask | Array) -> float:
        weights = taken if self.sample_weight is None else taken * self.sample_weight
        return float(np.where(taken, residuals**2, 0) @ weights / weights.sum())

    def trimmed_mse(self, residuals: Array, rate: float) -> float:
        """The MSE of as many rows as are clean at ``rate``, those that fit best."""
        return self.mse(residuals, self.lowest(np.abs(residuals), self.clean_count(rate)))

    def residuals(self, fit: Any) -> Array:
        return self.y - fit.predict(self.X)

    def penalty(self, fit: Any) -> float:
        return self._fast.penalty(fit.coef_) if self._fast else 0.0

    def _fit_weighted(self, weights: Array, total: float) -> Any:
        if self._fast is None:
            return _fit_with_sample_weight(self.model, self.X, self.y, weights)
        moments = weighted_moments(self.X, self.y, weights * (len(weights) / total))
        self._last = self._fast.fit_moments(moments, self._last)
        return self._last


def _fit_with_sample_weight(model: Model, X: Array, y: Array, weights: Array) -> Any:
    """A fitted copy of ``model``. In a pipeline, the last step gets the weights."""
    prefix, last = "", model
    while isinstance(last, Pipeline):
        name, last = last.steps[-1]
        prefix += f"{name}__"
    if not has_fit_parameter(last, "sample_weight"):
        raise Unsupported(
            f"The rows must be weighted, and {type(last).__name__}.fit takes no sample_weight."
        )
    rows = weights > 0
    return clone(model).fit(X[rows], y[rows], **{f"{prefix}sample_weight": weights[rows]})
