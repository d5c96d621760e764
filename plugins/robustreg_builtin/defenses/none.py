from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from robustreg import Defended, Defense, DefenseTask


@dataclass(frozen=True)
class NoDefense(Defense):
    """The model fitted to every row."""

    def fit(self, task: DefenseTask) -> Defended:
        return Defended(clone(task.model).fit(task.X, task.y), np.ones(len(task.y), dtype=bool))
