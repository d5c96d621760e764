"""A cheap linear model, for the searches that would take thousands of refits of any other."""

from dataclasses import replace

import numpy as np

from robustreg import DefenseTask, MomentModel
from robustreg_builtin.models.ridge import Ridge

FULL_REFITS = 8  # of the model itself, after the search; later ones would change a few rows each
_LAM = 1e-3  # on standardised columns: little bias, yet a fit to three rows is defined


def searchable(task: DefenseTask) -> DefenseTask:
    """``task`` itself if its model refits from moments, and otherwise its surrogate."""
    return task if isinstance(task.model, MomentModel) else surrogate(task)


def surrogate(task: DefenseTask) -> DefenseTask:
    """The task for ridge, on standardised columns whose gaps hold the column's mean."""
    known = ~np.isnan(task.X)
    X = np.where(known, task.X, 0)
    X = np.where(known, X - X.sum(axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    X /= np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), np.inf)
    return replace(task, X=X, model=Ridge(_LAM))
