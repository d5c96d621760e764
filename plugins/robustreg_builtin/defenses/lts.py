from dataclasses import dataclass
from heapq import nsmallest

import numpy as np

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Count, Positive
from robustreg_builtin.defenses.trim import TRIM, Trimmed, trim
from robustreg_builtin.robust import robust_scale, trimmed_variance
from robustreg_builtin.subsets import SubsetFitter

_SCREENING_ROWS = 1500


@dataclass(frozen=True)
class LTS(Defense):
    """Least trimmed squares from many small random starts, then a refit on the plausible rows.

    Rousseeuw and Van Driessen 2006; Alfons, Croux and Gelper 2013 for the penalised form.
    """

    starts: Count = 500
    start_size: Count = 3
    finalists: Count = 10
    cutoff: Positive = 2.24

    def fit(self, task: DefenseTask) -> Defended:
        fitter = SubsetFitter(task.X, task.y, task.model)
        finals = (
            trim(fitter, fitter.residuals(start.fit), task.n_clean, TRIM.max_steps)
            for start in self._screen(task)
        )
        best = min(finals, key=_loss)
        variance = np.mean(best.residuals[best.kept] ** 2) / trimmed_variance(best.kept.mean())
        # An exact fit has no spread, and its rounding errors must not count as outliers.
        scale = max(np.sqrt(variance), 1e-9 * robust_scale(task.y - np.median(task.y)))
        scores = np.abs(best.residuals) / scale
        kept = scores <= max(self.cutoff, np.median(scores))
        return Defended(fitter.fit(kept), kept, scores)

    def _screen(self, task: DefenseTask) -> list[Trimmed]:
        """The best starts after two steps each. A sample of a large table is enough to tell."""
        rows = task.rng.permutation(len(task.y))[: max(_SCREENING_ROWS, 5 * task.X.shape[1])]
        small, large = (SubsetFitter(task.X[rows], task.y[rows], task.model) for _ in range(2))
        count = len(rows) - round(task.rate * len(rows))
        seeds = (small.fit(small.sample(self.start_size, task.rng)) for _ in range(self.starts))
        results = (trim(large, large.residuals(seed), count, steps=2) for seed in seeds)
        return nsmallest(self.finalists, results, key=_loss)


def _loss(result: Trimmed) -> float:
    return result.losses[-1]
