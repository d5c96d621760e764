import math
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Gt, Lt

from robustreg import Defended, Defense, DefenseTask, MomentModel, Unsupported
from robustreg_builtin.aliases import Array, Count
from robustreg_builtin.defenses.starts import best_starts
from robustreg_builtin.defenses.surrogate import FULL_REFITS, searchable
from robustreg_builtin.defenses.trim import trim
from robustreg_builtin.robust import trimmed_mse
from robustreg_builtin.stacked import Fits, StackFitter
from robustreg_builtin.subsets import SubsetFitter

_MAX_DRAWS = 100_000  # more would take minutes


@dataclass(frozen=True)
class Proda(Defense):
    """Fits enough random groups that one is clean, and refits on the rows nearest to each.

    Parameters
    ----------
    gamma : int
        The rows in each group.
    delta : float
        The chance that every group holds poison.

    References
    ----------
    After a second-hand description of Wen et al. 2021, arXiv 2006.11928.
    """

    gamma: Count = 10
    delta: Annotated[float, Gt(0), Lt(1)] = 1e-3

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        clean_chance = (1 - task.rate) ** self.gamma
        if clean_chance < -math.log(self.delta) / _MAX_DRAWS:
            raise Unsupported(
                f"Proda would need more than {_MAX_DRAWS:,} draws for gamma={self.gamma} at rate "
                f"{task.rate:g}. Lower gamma."
            )
        draws = math.ceil(math.log(self.delta) / math.log1p(-clean_chance)) if task.rate else 1

        def screen(fitter: StackFitter, fits: Fits) -> tuple[Fits, Array]:
            count = len(fitter.y) - round(task.rate * len(fitter.y))
            return fits, trimmed_mse(fitter.concentrate(fits, count).residuals, count)

        group = best_starts(searchable(task), draws, self.gamma, screen, finalists=1)
        # A line's nearest rows are not the model's own, which takes a few refits to find them.
        steps = 1 if isinstance(task.model, MomentModel) else FULL_REFITS
        best = trim(SubsetFitter.of(task), group.residuals[0], task.rate, steps)
        return best.defended(draws=draws)
