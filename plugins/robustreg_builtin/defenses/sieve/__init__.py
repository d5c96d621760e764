"""Our own defense. docs/sieve.md gives its equations, their ablation and its limits."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from annotated_types import Ge

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.defenses.sieve.design import FEWEST_ROWS
from robustreg_builtin.defenses.sieve.judging import judge
from robustreg_builtin.defenses.sieve.refit import fitted, refit
from robustreg_builtin.defenses.sieve.sample import Sample
from robustreg_builtin.defenses.sources import fit_by_source


@dataclass(frozen=True)
class Sieve(Defense):
    """Weighs the plausible accounts of which rows are genuine, and can ask about rows.

    With no rate stated, it believes the account that needs the fewest bad rows. With a rate, it
    guards against a flood of forged rows up to that share.

    Parameters
    ----------
    cutoff : float
        With no sign of an attack, rows are rejected above this score, or a higher one where the
        honest residuals have a heavy tail. A score is the residual from a flexible fit, in that
        row's own standard deviations.
    ask : {"disputed", "random"}
        Which rows to ask about, where questions are allowed. Random rows are a baseline.
    """

    weighted: ClassVar[bool] = True
    clips_labels: ClassVar[bool] = True
    spares_blanks: ClassVar[bool] = True

    cutoff: Annotated[float, Ge(2)] = 5.0
    ask: Literal["disputed", "random"] = "disputed"

    def fit(self, task: DefenseTask) -> Defended:
        if task.sources is not None:
            return fit_by_source(task, self.fit)
        sample = Sample(task)
        if len(sample.y) < FEWEST_ROWS:
            everything = np.ones(len(task.y), dtype=bool)
            return Defended(fitted(task, everything, task.y), everything, np.zeros(len(task.y)))
        verdict = judge(task, sample, self.cutoff, self.ask == "random")
        model, kept = refit(task, verdict, self.cutoff)
        if not verdict.undecided.any():
            return Defended(model, kept, verdict.scores, verdict.info)
        alternative = fitted(task, verdict.rival_keeps, task.y)
        return Defended(model, kept, verdict.scores, verdict.info, verdict.undecided, alternative)
