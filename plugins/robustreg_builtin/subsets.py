"""Fits a model to one subset of the rows after another, paying only for the rows that change."""

from typing import Any

import numpy as np
from sklearn.base import clone

from robustreg import Model, MomentModel, Moments
from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.rows import blocks

_CANCELLED = 1e-7  # a sum that falls to this share of its peak has lost too many digits


class SubsetMoments:
    """Called with a mask, gives the moments of those rows."""

    def __init__(self, X: Array, y: Array) -> None:
        self._X, self._y = X, y
        self._mask = np.zeros(len(y), dtype=bool)
        self._moments = Moments.of(X[:0], y[:0])
        self._peak = _sums(self._moments)

    def __call__(self, mask: Mask) -> Moments:
        changed = mask != self._mask
        moments = self._update(mask, changed) if changed.sum() < mask.sum() / 1.5 else None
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
    """Fits any model to masks over the rows; a ``MomentModel`` quickly."""

    def __init__(self, X: Array, y: Array, model: Model) -> None:
        self.X, self.y, self._model = X, y, model
        self._fast = model if isinstance(model, MomentModel) else None
        self.moments = SubsetMoments(X, y)
        self._last: Any = None

    def fit(self, mask: Mask) -> Any:
        if self._fast is None:
            return clone(self._model).fit(self.X[mask], self.y[mask])
        self._last = self._fast.fit_moments(self.moments(mask), self._last)
        return self._last

    def residuals(self, fit: Any) -> Array:
        return self.y - fit.predict(self.X)

    def penalty(self, fit: Any) -> float:
        return self._fast.penalty(fit.coef_) if self._fast else 0.0

    def sample(self, size: int, rng: np.random.Generator) -> Mask:
        """A mask of ``size`` random rows."""
        mask = np.zeros(len(self.y), dtype=bool)
        mask[rng.choice(len(mask), min(size, len(mask)), replace=False, shuffle=False)] = True
        return mask
