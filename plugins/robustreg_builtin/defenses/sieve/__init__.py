"""Our own defense. docs/sieve.md gives the reasons for each step, and where it fails."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from annotated_types import Ge
from sklearn.base import clone

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.defenses.sieve.jury import Jury
from robustreg_builtin.defenses.sieve.verdict import Verdict, without_false_levels

_FEWEST_ROWS = 8
_ROOM = 1.5  # honest outliers may outscore poison, so more than the rate may have to go
_TRUSTED_MARGIN = 0.8  # a few trusted rows are a noisy judge, and must be clear to overrule


@dataclass(frozen=True)
class Sieve(Defense):
    """Judges every row by a fit grown from undisputed rows; needs only an upper bound on the rate.

    A row's score is its residual in robust standard deviations, raised where it has leverage.
    Rows above ``cutoff`` are rejected, and so is a crowd just below it.
    """

    clips_labels: ClassVar[bool] = True

    cutoff: Annotated[float, Ge(2)] = 5.0
    ask: Literal["disputed", "random"] = "disputed"

    def fit(self, task: DefenseTask) -> Defended:
        rows = len(task.y)
        verdict = Verdict(np.ones(rows, dtype=bool), np.zeros(rows))
        if rows >= _FEWEST_ROWS:
            verdict = Jury(task.X, task.y, task.rate, self.cutoff).verdict()
        least = max(1 - _ROOM * task.rate, 0.5)
        result = _defended(task, verdict, least)
        if (revised := without_false_levels(verdict, task.X, result.predictor)) is not verdict:
            verdict, result = revised, _defended(task, revised, least)
        if task.trusted is None:
            return result
        scores = verdict.scores
        cuts = np.quantile(scores, least), max(2 * self.cutoff, np.quantile(scores, least)), np.inf
        others = [replace(verdict, kept=scores <= cut) for cut in cuts]
        results, (X, y) = [result, *(_defended(task, each, least) for each in others)], task.trusted
        errors = np.array([np.mean((result.predictor.predict(X) - y) ** 2) for result in results])
        errors[0] *= _TRUSTED_MARGIN
        return results[errors.argmin()]


def _defended(task: DefenseTask, verdict: Verdict, least: float) -> Defended:
    """The user's model on the kept rows, which are at least this share of all."""
    doubt = np.where(verdict.kept, 0, verdict.scores)
    kept, model = doubt <= np.quantile(doubt, least, method="higher"), clone(task.model)
    if verdict.stand_ins is None:
        model.fit(task.X[kept], task.y[kept])
    else:
        model.fit(task.X, np.where(kept, task.y, verdict.stand_ins))
    return Defended(model, kept, verdict.scores)
