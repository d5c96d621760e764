"""Our own defense. docs/sieve.md gives its equations, their ablation and its limits."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from annotated_types import Ge

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.defenses.sieve.design import FEWEST_ROWS
from robustreg_builtin.defenses.sieve.judging import judge, searched_rows
from robustreg_builtin.defenses.sieve.refit import fitted, refit


@dataclass(frozen=True)
class Sieve(Defense):
    """Hedges between the plausible accounts of which rows are genuine, and can ask about rows.

    It needs only an upper bound on the rate.

    Parameters
    ----------
    cutoff : float
        With no sign of an attack, rows are rejected above this score. A score is the residual
        from a flexible fit, in that row's own standard deviations.
    ask : {"disputed", "random"}
        Which rows to ask about, where questions are allowed. Random rows are a baseline.
    """

    weighted: ClassVar[bool] = True
    clips_labels: ClassVar[bool] = True

    cutoff: Annotated[float, Ge(2)] = 5.0
    ask: Literal["disputed", "random"] = "disputed"

    def fit(self, task: DefenseTask) -> Defended:
        positions = searched_rows(task)
        if len(positions) < FEWEST_ROWS:
            everything = np.ones(len(task.y), dtype=bool)
            return Defended(fitted(task, everything, task.y), everything, np.zeros(len(task.y)))
        verdict = judge(task, positions, self.cutoff, self.ask == "random")
        model, kept = refit(task, verdict, self.cutoff)
        info = {"lenient_weight": verdict.lenient_weight}
        if not verdict.undecided.any():
            return Defended(model, kept, verdict.scores, info)
        alternative = fitted(task, verdict.rival_keeps, task.y)
        return Defended(model, kept, verdict.scores, info, verdict.undecided, alternative)
