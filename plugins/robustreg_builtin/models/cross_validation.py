"""Chooses λ by five-fold cross-validation, from each fold's moments."""

from typing import Any

import numpy as np

from robustreg import Moments
from robustreg_builtin.aliases import Array
from robustreg_builtin.rows import content_order

_FOLDS = 5
_STEPS_PER_DECADE = 4
_PATIENCE = 4  # steps past the best λ, before the walk down the grid gives up


def choose_lam(model: Any, X: Array, y: Array) -> float:
    """The λ with the lowest held-out MSE. Changes ``model.lam`` on the way."""
    total = Moments.of(X, y)
    grid = _grid(total, model.rho)
    if len(y) < 3 or not len(grid):
        return 1.0  # nothing to learn, so any λ gives the mean
    # Dealing the rows out in order of content makes the folds alike, and the same in any row order.
    order = content_order(X, y)
    folds = []
    for fold in range(min(_FOLDS, len(y))):
        rows = X[order[fold::_FOLDS]], y[order[fold::_FOLDS]]
        folds.append((total.remove(*rows), Moments.of(*rows)))
    fits: list[Any] = [None] * len(folds)
    errors: list[float] = []
    for lam in grid:
        model.lam = lam
        fits = [model.fit_moments(rest, fit) for (rest, _), fit in zip(folds, fits, strict=True)]
        held_out = zip(folds, fits, strict=True)
        errors.append(sum(held.n * held.mse(f.coef_, f.intercept_) for (_, held), f in held_out))
        best = int(np.argmin(errors))
        if len(errors) > best + _PATIENCE and errors[-1] > 1.05 * errors[best]:
            break
    return float(grid[best])


def _grid(moments: Moments, rho: float) -> Array:
    """From a λ that flattens the fit down to one that hardly touches the narrowest column."""
    variance = moments.xx.diagonal() / moments.n
    variance = variance[variance > (1e-13 * moments.x_mean) ** 2]
    if not len(variance) or not np.abs(moments.xy).max():
        return np.empty(0)
    if rho:
        high = 2 * np.abs(moments.xy).max() / moments.n / rho
        low = min(1e-4 * np.sqrt(variance.min() * moments.yy / moments.n), 1e-3 * high)
    else:
        high, low = 200 * variance.max(), 1e-4 * variance.min()
    steps = int(np.log10(high / low) * _STEPS_PER_DECADE) + 1
    return high * 10.0 ** (-np.arange(steps) / _STEPS_PER_DECADE)
