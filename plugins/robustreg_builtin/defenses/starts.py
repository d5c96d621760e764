"""The search from random starts that LTS, the MM-estimator and Proda share."""

from collections.abc import Callable

import numpy as np

from robustreg import DefenseTask
from robustreg_builtin.aliases import Array
from robustreg_builtin.stacked import Fits, StackFitter, stack_fitter

# A sample of a large table is enough to tell good starts from bad.
_SCREENING_ROWS = 1500
_SCREENING_ROWS_PER_COLUMN = 5

Screen = Callable[[StackFitter, Fits], tuple[Fits, Array]]


def best_starts(task: DefenseTask, count: int, size: int, screen: Screen, finalists: int) -> Fits:
    """The best of ``count`` fits to ``size`` random rows, for a linear model.

    ``screen`` improves a stack of fits, and gives their losses.
    """
    most = max(_SCREENING_ROWS, _SCREENING_ROWS_PER_COLUMN * task.X.shape[1])
    fitter = stack_fitter(*unweighted_rows(task, most), task.model)
    stacks = (fitter.fit(samples) for samples in fitter.samples(count, size, task.rng))
    screened, losses = zip(*(screen(fitter, fits) for fits in stacks), strict=True)
    best = Fits.joined(screened)[np.argsort(np.concatenate(losses), kind="stable")[:finalists]]
    return Fits.on(task.X, task.y, best.penalties, best.parameters)


def unweighted_rows(task: DefenseTask, most: int) -> tuple[Array, Array]:
    """Up to ``most`` rows that stand for all. Weighted rows are drawn in proportion."""
    if task.sample_weight is None:
        return task.X[:most], task.y[:most]  # the rows come shuffled
    ends, count = np.cumsum(task.sample_weight), min(most, len(task.y))
    # Evenly spaced draws take each row as nearly as possible in proportion to its weight.
    rows = np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1])
    return task.X[rows], task.y[rows]
