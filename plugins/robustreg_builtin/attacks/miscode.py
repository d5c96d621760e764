"""Ordinary rows with one wrong feature cell."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge

from robustreg import AttackTask, Poison
from robustreg_builtin.attacks.clean_fit import CleanFit, CleanFitAttack


@dataclass(frozen=True)
class Miscode(CleanFitAttack):
    """Ordinary rows with a true response and one wrong cell, such as the wrong category.

    The rows come from the validation rows, so they are no copies of training rows.

    Parameters
    ----------
    rank : int
        Which feature has the wrong cells: 0 is the one with the largest effect. It wraps around.
    of : {"category", "number"}
        A wrong category is any other level. A wrong number is the end of the column's range that
        lies farther from the true one. A table that has only the other kind of column gets that.
    """

    rank: Annotated[int, Ge(0)] = 0
    of: Literal["category", "number"] = "category"

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        domain, effects = task.domain, fit.effects_of(self.of)
        features = list(dict.fromkeys(fit.feature_of[effect.column] for effect in effects))
        cells = np.flatnonzero(fit.feature_of == features[self.rank % len(features)])
        rows = np.resize(task.rng.permutation(len(task.y_val)), task.n_poison)
        X, y = task.X_val[rows], task.y_val[rows]
        if len(cells) == 1:
            low, high = domain.lower[cells], domain.upper[cells]
            X[:, cells] = np.where(X[:, cells] < (low + high) / 2, high, low)
        else:
            # The projection picks the level with the highest draw, which is never the true one.
            X[:, cells] = task.rng.uniform(0.5, 1, (len(y), len(cells))) * (1 - X[:, cells])
        return Poison(*domain.project(X, y))
