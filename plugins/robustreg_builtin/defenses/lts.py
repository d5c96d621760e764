from dataclasses import dataclass

import numpy as np

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Array, Count, Positive
from robustreg_builtin.defenses.starts import best_starts
from robustreg_builtin.defenses.surrogate import FULL_REFITS, searchable
from robustreg_builtin.defenses.trim import TRIM, Trimmed, trim
from robustreg_builtin.robust import least_scale, median, trimmed_mse, trimmed_variance
from robustreg_builtin.stacked import Fits, StackFitter
from robustreg_builtin.subsets import SubsetFitter

_SCREENING_STEPS = 2  # enough to tell good starts from bad, as Rousseeuw and Van Driessen found


@dataclass(frozen=True)
class LTS(Defense):
    """Least trimmed squares from many small random starts, then a refit on the plausible rows.

    Parameters
    ----------
    starts : int
        How many random subsets to start from.
    start_size : int
        The rows in each.
    finalists : int
        How many of the starts are trimmed to convergence.
    cutoff : float
        The last fit takes the rows within this many standard deviations.

    References
    ----------
    Rousseeuw and Van Driessen 2006; Alfons, Croux and Gelper 2013 for the penalised form.
    """

    starts: Count = 500
    start_size: Count = 3
    finalists: Count = 10
    cutoff: Positive = 2.24

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        fitter, linear = SubsetFitter.of(task), searchable(task)
        best = self._search(linear)
        if linear is not task:
            # The model itself starts from the line's choice of rows, and from its own.
            starts = [best.residuals, fitter.residuals(fitter.fit_all())]
            best = _best_trimmed(fitter, starts, task.rate, FULL_REFITS)
        share = float(np.average(best.kept, weights=task.sample_weight))
        scale = max(np.sqrt(best.mse / trimmed_variance(share)), least_scale(task.y))
        scores = np.abs(best.residuals) / scale
        kept = scores <= max(self.cutoff, median(scores, task.sample_weight))
        return Defended(fitter.fit(kept), kept, scores, {"loss": best.losses[-1]})

    def _search(self, task: DefenseTask) -> Trimmed:
        def screen(fitter: StackFitter, fits: Fits) -> tuple[Fits, Array]:
            count = len(fitter.y) - round(task.rate * len(fitter.y))
            for _ in range(_SCREENING_STEPS):
                fits = fitter.concentrate(fits, count)
            return fits, trimmed_mse(fits.residuals, count) + fits.penalties

        starts = best_starts(task, self.starts, self.start_size, screen, self.finalists)
        fitter = SubsetFitter.of(task)
        return _best_trimmed(fitter, list(starts.residuals), task.rate, TRIM.max_steps)


def _best_trimmed(fitter: SubsetFitter, starts: list[Array], rate: float, steps: int) -> Trimmed:
    results = (trim(fitter, residuals, rate, steps) for residuals in starts)
    return min(results, key=lambda result: result.losses[-1])
