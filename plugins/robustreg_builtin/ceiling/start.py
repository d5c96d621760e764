"""Poison that moves the fit towards the ceiling's worst point: a start for the gradient attacks."""

import numpy as np

from robustreg import AttackTask
from robustreg_builtin.aliases import Array, Rows
from robustreg_builtin.ceiling.region import Region, Undetermined
from robustreg_builtin.ceiling.semidefinite import maximum

_EVALUATIONS = 8  # the direction settles long before the bound does


def worst_rows(task: AttackTask, l1: float, l2: float) -> Rows | None:
    """``task.n_poison`` rows inside the domain, or None where the ceiling is infinite.

    Some rows take the highest response and the others the lowest. They are drawn so that, with
    equal residuals, their expected gradient is the one that the worst point needs.
    """
    try:
        region = Region.of(task, l1, l2)
    except Undetermined:
        return None
    point = maximum(region.errors, region.inequalities(), _EVALUATIONS)[1]
    hull, total = region.hull, abs(region.total @ point) or 1.0
    net = float(np.clip(region.net @ point / total, -1, 1))
    gradient = region.gradient @ point / total + net * region.mean
    signs = np.where(np.arange(task.n_poison) < round(task.n_poison * (1 + net) / 2), 1.0, -1.0)

    middle = (hull.lower + hull.upper) / 2
    X = middle + np.outer(signs, gradient - net * middle)
    flags = list(task.domain.flags)
    X[:, flags] = task.rng.random((len(X), len(flags))) < X[:, flags]
    for levels, _ in hull.groups:
        X[:, levels] = _levels(np.outer(signs, gradient[levels]), task.rng)
    return task.domain.project(X, np.where(signs > 0, task.domain.y_upper, task.domain.y_lower))


def _levels(wanted: Array, rng: np.random.Generator) -> Array:
    """One level a row, drawn in proportion to ``wanted`` among those where it is positive."""
    keys = np.where(wanted > 0, wanted / rng.exponential(size=wanted.shape), wanted)
    return np.eye(wanted.shape[1])[keys.argmax(axis=1)]
