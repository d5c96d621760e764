"""Our own defense. docs/sieve.md gives the reasons for each step, and where it fails."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge
from sklearn.base import clone

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Array
from robustreg_builtin.defenses.sieve.jury import Jury
from robustreg_builtin.defenses.sieve.verdict import Verdict

_FEWEST_ROWS = 8
_ROOM = 1.5  # honest outliers may outscore poison, so more than the rate may have to go
_TRUSTED_MARGIN = 0.8  # a few trusted rows are a noisy judge, and must be clear to overrule


@dataclass(frozen=True)
class Sieve(Defense):
    """Judges every row by a fit grown from undisputed rows; needs only an upper bound on the rate.

    A row's score is its residual in robust standard deviations, raised where it has leverage.
    Rows above ``cutoff`` are rejected, and so is a crowd just below it.
    """

    cutoff: Annotated[float, Ge(2)] = 5.0

    def fit(self, task: DefenseTask) -> Defended:
        rows = len(task.y)
        verdict = Verdict(np.ones(rows, dtype=bool), np.zeros(rows))
        if rows >= _FEWEST_ROWS:
            verdict = Jury(task.X, task.y, task.rate, self.cutoff).verdict()
        scores, least = verdict.scores, max(1 - _ROOM * task.rate, 0.5)
        doubt = np.where(verdict.kept, 0, scores)
        verdict = replace(verdict, kept=doubt <= np.quantile(doubt, least, method="higher"))
        if task.trusted is None:
            return _defended(task, verdict)
        cuts = np.quantile(scores, least), max(2 * self.cutoff, np.quantile(scores, least)), np.inf
        verdicts = [verdict, *(replace(verdict, kept=scores <= cut) for cut in cuts)]
        results, (X, y) = [_defended(task, each) for each in verdicts], task.trusted
        errors = np.array([np.mean((result.predictor.predict(X) - y) ** 2) for result in results])
        errors[0] *= _TRUSTED_MARGIN
        return results[errors.argmin()]


@dataclass(frozen=True)
class _Labels:
    """Keeps predictions between two labels.

    No lie about a label is larger than an honest mistake, so poison can buy huge coefficients for
    rare columns with rows that all look ordinary.
    """

    model: Any
    low: float
    high: float

    @property
    def coef_(self) -> Array:
        return self.model.coef_

    @property
    def intercept_(self) -> float:
        return self.model.intercept_

    def predict(self, X: Any) -> Array:
        return np.clip(self.model.predict(X), self.low, self.high)


def _defended(task: DefenseTask, verdict: Verdict) -> Defended:
    kept, model = verdict.kept, clone(task.model)
    if verdict.stand_ins is None:
        model.fit(task.X[kept], task.y[kept])
    else:
        model.fit(task.X, np.where(kept, task.y, verdict.stand_ins))
    values = np.unique(task.y[kept])
    return Defended(_Labels(model, *values) if len(values) == 2 else model, kept, verdict.scores)
