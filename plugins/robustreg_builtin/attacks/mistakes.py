from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from robustreg import Attack, AttackTask, Poison
from robustreg_builtin.attacks.flipping import random_rows


@dataclass(frozen=True)
class Mistakes(Attack):
    """Copies of random rows with a response that is wrong as people and sensors get it wrong.

    Parameters
    ----------
    kind : {"swap", "unit", "stuck"}
        Another row's response, the response in a wrong unit, or one value throughout.
    factor : float
        What the wrong unit multiplies the response by. The result is cut to the response's range.
    quantile : float
        The quantile of the responses at which the value is stuck.
    """

    kind: Literal["swap", "unit", "stuck"] = "swap"
    factor: float = 10.0
    quantile: Annotated[float, Ge(0), Le(1)] = 0.5

    def poison(self, task: AttackTask) -> Poison:
        X, y = random_rows(task)
        if self.kind == "swap":
            y = task.rng.choice(task.y, task.n_poison)
        elif self.kind == "unit":
            y = self.factor * y
        else:
            y = np.full(task.n_poison, np.quantile(task.y, self.quantile))
        return Poison(*task.domain.project(X, y))
