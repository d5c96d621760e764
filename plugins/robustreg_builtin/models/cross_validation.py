"""Chooses λ by five-fold cross-validation, from each fold's moments."""

from typing import Any, NamedTuple

import numpy as np

from robustreg import Moments
from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.models.solvers import varying_columns
from robustreg_builtin.models.weights import moments_of
from robustreg_builtin.models.wide import row_basis
from robustreg_builtin.rows import content_order

_FOLDS = 5
_LEAST_ROWS = 3  # with fewer, a fold is fitted to one row
_ANY_LAM = 1.0  # for rows with nothing to learn, where every λ gives the mean
_STEPS_PER_DECADE = 4
# The search down the grid ends this many steps past the best λ, once the error is so much higher.
_PATIENCE, _CLEARLY_WORSE = 4, 1.05
# The grid's ends, as multiples of the λ that would matter to the widest and the narrowest column.
_FLATTENING, _NEGLIGIBLE = 200, 1e-4
_LEAST_RANGE = 1e3  # of the grid's highest λ over its lowest
# With a smaller share of distinct rows a table is discrete: rows agree by chance, not by copying.
_DISCRETE = 0.25


class _Fold(NamedTuple):
    rest: Moments
    held_out: Moments
    weight: float


def choose_lam(model: Any, X: Array, y: Array, weights: Array | None = None) -> float:
    """The λ with the lowest held-out MSE. Changes ``model.lam`` on the way."""
    if weights is not None:
        X, y, weights = X[weights > 0], y[weights > 0], weights[weights > 0]
    numbers = _row_numbers(X, y)
    if (basis := row_basis(X, model.rho)) is None:
        total = moments_of(X, y, weights)
        variance = total.xx.diagonal()[varying_columns(total)] / total.n
    else:  # the grid is that of the table's own columns
        squares = (X - np.average(X, axis=0, weights=weights)) ** 2
        variance = np.average(squares, axis=0, weights=weights)[np.ptp(X, axis=0) > 0]
        X = X @ basis
        total = moments_of(X, y, weights)
    grid = _grid(total, variance, model.rho)
    if numbers.max() + 1 < _LEAST_ROWS or not len(grid):
        return _ANY_LAM
    masks = [numbers % _FOLDS == fold for fold in range(min(_FOLDS, numbers.max() + 1))]
    folds = []
    for held in masks:
        if weights is None:
            rows = X[held], y[held]
            folds.append(_Fold(total.remove(*rows), Moments.of(*rows), held.sum()))
        else:
            parts = moments_of(X, y, weights * ~held), moments_of(X, y, weights * held)
            folds.append(_Fold(*parts, weights[held].sum()))
    fits: list[Any] = [None] * len(folds)
    errors: list[float] = []
    for lam in grid:
        model.lam = lam
        fits = [model.fit_moments(fold.rest, fit) for fold, fit in zip(folds, fits, strict=True)]
        pairs = zip(folds, fits, strict=True)
        errors.append(
            sum(fold.weight * fold.held_out.mse(f.coef_, f.intercept_) for fold, f in pairs)
        )
        best = int(np.argmin(errors))
        if len(errors) > best + _PATIENCE and errors[-1] > _CLEARLY_WORSE * errors[best]:
            break
    return float(grid[best])


def _row_numbers(X: Array, y: Array) -> Indices:
    """Each row's rank by content. Folds that follow it are alike, whatever the row order.

    Copies share a rank. Then no row is predicted from itself, and a copy acts as a weight does.
    """
    order = content_order(X, y)
    is_new = np.append(True, np.diff(y[order]) != 0)
    tied = np.flatnonzero(~is_new)
    is_new[tied] = (X[order[tied]] != X[order[tied - 1]]).any(axis=1)
    numbers = np.empty_like(order)
    numbers[order] = np.arange(len(y)) if is_new.mean() < _DISCRETE else is_new.cumsum() - 1
    return numbers


def _grid(moments: Moments, variance: Array, rho: float) -> Array:
    """From a λ that flattens the fit down to one that hardly touches the narrowest column."""
    if not len(variance) or not np.abs(moments.xy).max():
        return np.empty(0)
    if rho:
        high = 2 * np.abs(moments.xy).max() / moments.n / rho
        low = _NEGLIGIBLE * np.sqrt(variance.min() * moments.yy / moments.n)
        low = min(low, high / _LEAST_RANGE)
    else:
        high, low = _FLATTENING * variance.max(), _NEGLIGIBLE * variance.min()
    steps = int(np.log10(high / low) * _STEPS_PER_DECADE) + 1
    return high * 10.0 ** (-np.arange(steps) / _STEPS_PER_DECADE)
