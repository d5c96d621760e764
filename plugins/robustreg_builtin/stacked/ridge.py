"""A stack of ridge fits."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.models.base import LinearModel
from robustreg_builtin.stacked.base import STACK_CELLS, Fits, StackFitter, bounded

_GRADIENT_FALL = 0.1  # a weighted fit is one step of many, so one digit is enough


class StackedRidge(StackFitter):
    """Ridge. A subset costs one system in its rows, the other rows or the columns: the fewest."""

    def __init__(self, X: Array, y: Array, model: LinearModel) -> None:
        super().__init__(X, y, model)
        self._lam = float(model.lam)
        self._x_mean, self._y_median = X.mean(axis=0), np.median(y)
        self._design = np.column_stack([np.ones(len(y)), X - self._x_mean])
        self._target = y - self._y_median
        self._bounded = bounded(self._target)
        self._curvature = self._lam / 2 * (np.arange(X.shape[1] + 1) > 0)
        self._inverses: dict[int, Array] = {}
        self._deletions: dict[int, tuple[Array, Array, Array, Array]] = {}

    def fit(self, subsets: Indices) -> Fits:
        (rows, width), size = self._design.shape, subsets.shape[1]
        if size <= min(width, rows - size):
            return self._fits(self._by_kept_rows(subsets))
        if size <= rows - size:
            return self._fits(self._by_columns(subsets, size, dropped=False))
        others = (np.flatnonzero(~self._masks(subsets)) % rows).reshape(len(subsets), rows - size)
        if 0 < rows - size <= width:
            return self._fits(self._by_dropped_rows(others, size))
        return self._fits(self._by_columns(others, size, dropped=True))

    def fit_weighted(self, weights: Array, start: Fits | None = None) -> Fits:
        """Conjugate gradients, preconditioned by the unweighted fit."""
        design, rows = self._design, len(self.y)
        ridge, inverse = rows * self._curvature, self._inverse(rows)
        start = start or self._fits(np.zeros((len(weights), design.shape[1])))
        solution = start.parameters.copy()
        solution[:, 0] -= self._y_median - solution[:, 1:] @ self._x_mean
        gradient = (weights * start.residuals) @ design - ridge * solution
        direction = gradient @ inverse
        size = np.vecdot(gradient, direction)
        goal = _GRADIENT_FALL**2 * size
        for _ in range(design.shape[1]):
            change = (weights * (direction @ design.T)) @ design + ridge * direction
            step = _ratio(size, np.vecdot(direction, change))
            solution += step * direction
            gradient -= step * change
            preconditioned = gradient @ inverse
            size, before = np.vecdot(gradient, preconditioned), size
            if (size <= goal).all():
                break
            direction = preconditioned + _ratio(size, before) * direction
        return self._fits(solution)

    def _fits(self, parameters: Array) -> Fits:
        """The fits with these parameters, whose intercepts are for the centred rows."""
        residuals = self._target - parameters @ self._design.T
        parameters[:, 0] += self._y_median - parameters[:, 1:] @ self._x_mean
        return Fits(residuals, parameters**2 @ self._curvature, parameters)

    def _by_kept_rows(self, kept: Indices) -> Array:
        """Ridge's dual form. A second right-hand side gives the unpenalised intercept."""
        size = kept.shape[1]
        solved = np.empty((len(kept), size, 2))
        sides = np.stack([self._target[kept], np.ones(kept.shape)], axis=2)
        for index, system in enumerate(_blocks(self._kernel, kept, size * self._lam / 2)):
            solved[index] = _solve(system, sides[index])
        intercepts = solved[..., 0].sum(axis=1) / solved[..., 1].sum(axis=1)
        duals = solved[..., 0] - intercepts[:, None] * solved[..., 1]
        parameters = self._spread(kept, duals) @ self._design
        parameters[:, 0] = intercepts
        return parameters

    def _by_dropped_rows(self, dropped: Indices, size: int) -> Array:
        """Woodbury's formula takes the rows out of the fit to all rows."""
        if size not in self._deletions:
            influence = self._design @ self._inverse(size)
            full = self._bounded @ influence
            residuals = self._bounded - self._design @ full
            self._deletions[size] = influence, -influence @ self._design.T, full, residuals
        influence, minus_hat, full, residuals = self._deletions[size]
        systems = zip(_blocks(minus_hat, dropped, 1.0), residuals[dropped], strict=True)
        return full - self._spread(dropped, [_solve(*system) for system in systems]) @ influence

    def _by_columns(self, subsets: Indices, size: int, dropped: bool) -> Array:
        """The normal equations of the subsets, or of all rows but theirs."""
        taken = self._design.take(subsets, axis=0)
        grams = taken.mT @ taken
        sides = (self._bounded[subsets][:, None] @ taken)[:, 0]
        if dropped:
            grams, sides = self._gram - grams, self._bounded @ self._design - sides
        grams += np.diag(size * self._curvature)
        return np.array([_solve(*system) for system in zip(grams, sides, strict=True)])

    def _spread(self, subsets: Indices, values: Any) -> Array:
        spread = np.zeros((len(subsets), len(self.y)))
        np.put_along_axis(spread, subsets, values, axis=1)
        return spread

    def _inverse(self, size: int) -> Array:
        """The inverse Hessian of all rows, under the penalty of ``size`` rows."""
        if size not in self._inverses:
            hessian = self._gram + np.diag(size * self._curvature)
            self._inverses[size] = _solve(hessian, np.eye(len(hessian)))
        return self._inverses[size]

    @cached_property
    def _gram(self) -> Array:
        return self._design.T @ self._design

    @cached_property
    def _kernel(self) -> Array:
        return self._design[:, 1:] @ self._design[:, 1:].T


def _blocks(matrix: Array, subsets: Indices, diagonal: float) -> Iterable[Array]:
    """Each subset's rows and columns of ``matrix``, with ``diagonal`` added."""
    size = subsets.shape[1]
    height = max(1, STACK_CELLS // size**2)
    for start in range(0, len(subsets), height):
        stack = subsets[start : start + height]
        blocks = matrix.take(stack[:, :, None] * len(matrix) + stack[:, None, :])
        blocks.reshape(len(stack), -1)[:, :: size + 1] += diagonal
        yield from blocks


def _solve(matrix: Array, side: Array) -> Array:
    """Cholesky's solution. LAPACK called in a loop is quicker than numpy's stacked LU."""
    _, solution, failed = lapack.dposv(matrix.T, side, lower=1)
    return np.asarray(np.linalg.lstsq(matrix, side)[0] if failed else solution, dtype=np.float64)


def _ratio(top: Array, bottom: Array) -> Array:
    """A column of ratios, with 0 for the fits that have nothing left to gain."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)[:, None]
