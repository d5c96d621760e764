from dataclasses import dataclass

import numpy as np

from robustreg import Attack, AttackTask, Poison
from robustreg_builtin.attacks.flipping import far_end


@dataclass(frozen=True)
class Flip(Attack):
    """Copies of real rows, with the response moved to the far end of its range.

    Müller, Kowatsch and Böttinger 2020, arXiv 2009.07008.
    """

    def poison(self, task: AttackTask) -> Poison:
        ends = far_end(task.y, task.domain)
        order = np.lexsort((task.rng.random(len(ends)), -np.abs(ends - task.y)))
        rows = np.resize(order, task.n_poison)
        return Poison(*task.domain.project(task.X[rows], ends[rows]))
