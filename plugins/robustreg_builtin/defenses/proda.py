import math
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Gt, Lt

from robustreg import Defended, Defense, DefenseTask, Unsupported
from robustreg_builtin.aliases import Count
from robustreg_builtin.defenses.trim import trim
from robustreg_builtin.robust import trimmed_mse
from robustreg_builtin.subsets import SubsetFitter

_MAX_DRAWS = 100_000


@dataclass(frozen=True)
class Proda(Defense):
    """Fits enough random groups that one is clean, and refits on the rows nearest to each.

    After a second-hand description of Wen et al. 2021, arXiv 2006.11928. Groups have ``gamma``
    rows, and with probability 1 − ``delta`` at least one holds no poison.
    """

    gamma: Count = 10
    delta: Annotated[float, Gt(0), Lt(1)] = 1e-3

    def fit(self, task: DefenseTask) -> Defended:
        clean_chance = (1 - task.rate) ** self.gamma
        if clean_chance < -math.log(self.delta) / _MAX_DRAWS:
            raise Unsupported(
                f"Proda would need more than {_MAX_DRAWS:,} draws for gamma={self.gamma} at rate "
                f"{task.rate:g}. Lower gamma."
            )
        draws = math.ceil(math.log(self.delta) / math.log1p(-clean_chance)) if task.rate else 1
        small, large = (SubsetFitter(task.X, task.y, task.model) for _ in range(2))
        seeds = (small.fit(small.sample(self.gamma, task.rng)) for _ in range(draws))
        results = (trim(large, large.residuals(seed), task.n_clean, steps=1) for seed in seeds)
        best = min(results, key=lambda result: trimmed_mse(result.residuals, task.n_clean))
        return best.defended(draws=draws)
