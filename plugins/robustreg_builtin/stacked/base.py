"""A stack of fits, and the fitter that makes them one at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg import Model
from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.robust import response_scale
from robustreg_builtin.subsets import SubsetFitter

STACK_CELLS = 2**16  # the arrays of a stack this large stay in the processor's cache
_MAX_RESPONSE = 1e6  # robust standard deviations; sums with a larger response would lose digits


@dataclass(frozen=True, eq=False)
class Fits:
    """One row a fit: its residuals on all rows, its penalty, its intercept and coefficients."""

    residuals: Array
    penalties: Array
    parameters: Array

    def __getitem__(self, chosen: Any) -> "Fits":
        return Fits(self.residuals[chosen], self.penalties[chosen], self.parameters[chosen])

    @classmethod
    def on(cls, X: Array, y: Array, penalties: Array, parameters: Array) -> "Fits":
        return cls(y - parameters[:, :1] - parameters[:, 1:] @ X.T, penalties, parameters)

    @classmethod
    def joined(cls, parts: Iterable["Fits"]) -> "Fits":
        fields = zip(*((p.residuals, p.penalties, p.parameters) for p in parts), strict=True)
        return cls(*map(np.concatenate, fields))


class StackFitter:
    """Fits any linear model, one subset or weighting after another."""

    def __init__(self, X: Array, y: Array, model: Model) -> None:
        self.X, self.y, self._single = X, y, SubsetFitter(X, y, model)

    def samples(self, count: int, size: int, rng: np.random.Generator) -> list[Indices]:
        """``count`` random subsets of ``size`` rows, in stacks of a convenient height."""
        rows, height = len(self.y), max(1, STACK_CELLS // len(self.y))
        heights = np.diff([*range(0, count, height), count])
        return [_draw(each, min(size, rows), rows, rng) for each in heights]

    def fit(self, subsets: Indices) -> Fits:
        """A fit to each row of ``subsets``."""
        return self._described(self._single.fit(mask) for mask in self._masks(subsets))

    def fit_weighted(self, weights: Array, start: Fits | None = None) -> Fits:
        """For each row of ``weights``, a fit that is at least nearer the optimum than ``start``."""
        return self._described(self._single.fit_weighted(row) for row in weights)

    def concentrate(self, fits: Fits, count: int) -> Fits:
        """Each fit again, to the ``count`` rows with its smallest residuals."""
        return self.fit(np.argpartition(np.abs(fits.residuals), count - 1)[:, :count])

    def _masks(self, subsets: Indices) -> Any:
        masks = np.zeros((len(subsets), len(self.y)), dtype=bool)
        np.put_along_axis(masks, subsets, True, axis=1)
        return masks

    def _described(self, fits: Iterable[Any]) -> Fits:
        rows = [(self._single.penalty(fit), np.append(fit.intercept_, fit.coef_)) for fit in fits]
        penalties, parameters = map(np.array, zip(*rows, strict=True))
        return Fits.on(self.X, self.y, penalties, parameters)


def bounded(deviations: Array) -> Array:
    """Responses about their median, with those that are absurdly far brought nearer."""
    bound = _MAX_RESPONSE * response_scale(deviations)
    return np.clip(deviations, -bound, bound)


def _draw(count: int, size: int, rows: int, rng: np.random.Generator) -> Indices:
    """Independent draws, but for those that hold a row twice: these are made again, one by one."""
    if size**2 > rows:  # most would
        return np.argpartition(rng.random((count, rows)), size - 1)[:, :size]
    drawn = np.sort(rng.integers(rows, size=(count, size)))
    for index in np.flatnonzero((np.diff(drawn) == 0).any(axis=1)):
        drawn[index] = rng.choice(rows, size, replace=False, shuffle=False)
    return drawn
