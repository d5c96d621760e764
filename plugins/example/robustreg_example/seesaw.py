from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from robustreg import Attack, AttackTask, Poison


@dataclass(frozen=True)
class Seesaw(Attack):
    """Sits on both ends of the fit, and pushes each the other way.

    ``stretch`` moves the rows outwards, where they have more leverage.
    """

    stretch: float = 2.0

    def poison(self, task: AttackTask) -> Poison:
        order = np.argsort(clone(task.model).fit(task.X, task.y).predict(task.X))
        lows = task.n_poison // 2
        rows = np.append(order[:lows], order[::-1][: task.n_poison - lows])
        centre, domain = task.X.mean(axis=0), task.domain
        X = centre + self.stretch * (task.X[rows] - centre)
        y = np.where(np.arange(task.n_poison) < lows, domain.y_upper, domain.y_lower)
        return Poison(*domain.project(X, y))  # back within bounds, with whole categories
