from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True)
class NoDefense(Defense):
    """The model fitted to every row."""

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        if task.sample_weight is None:
            fit = clone(task.model).fit(task.X, task.y)
        else:
            fit = SubsetFitter.of(task).fit_all()
        return Defended(fit, np.ones(len(task.y), dtype=bool))
