from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Array, Count, Positive
from robustreg_builtin.defenses.sizes import Sizes, sample_sizes
from robustreg_builtin.defenses.starts import unweighted_rows
from robustreg_builtin.defenses.surrogate import searchable
from robustreg_builtin.robust import NORMAL_MAD, response_scale
from robustreg_builtin.stacked import Fits, StackFitter, stack_fitter
from robustreg_builtin.subsets import SubsetFitter

_LOCAL_REFITS = 5  # later ones change a few rows each
_FIRST_TRIALS = 4  # the paper's rule mostly stops within these, or not at all


@dataclass(frozen=True)
class RANSAC(Defense):
    """Refits on the rows that agree with the best of many random samples; the best of five sizes.

    Fits are compared by their squared residuals, capped at the threshold (MSAC). The best of each
    size is refitted to the rows that agree with it until these settle (local optimisation).

    Parameters
    ----------
    sizes : list of int, optional
        The rows in a sample. By default the paper's five, from 25 to the number of clean rows.
    trials : int
        How many samples of each size to draw.
    threshold : float, optional
        The largest residual of a row that agrees. By default the robust standard deviation of y.
    literal : bool
        Follow the paper: count the rows that agree, stop once no more disagree than the assumed
        rate allows, refit once, and choose the size by trimmed MSE. The default threshold is then
        the median absolute deviation of y.

    References
    ----------
    Fischler and Bolles 1981; Torr and Zisserman 2000; Chum, Matas and Kittler 2003.
    """

    sizes: Sizes = None
    trials: Count = 60
    threshold: Positive | None = None
    literal: bool = False

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        linear, fitter = searchable(task), SubsetFitter.of(task)
        spread = response_scale(task.y, task.sample_weight)
        threshold = self.threshold or spread * (NORMAL_MAD if self.literal else 1)
        stack = stack_fitter(*unweighted_rows(linear, len(task.y)), linear.model)
        starts: dict[int, Array] = {}
        for size in sample_sizes(self.sizes, task.n_clean, len(task.y)):
            best = self._best_sample(task, stack, size, threshold)
            starts[size] = Fits.on(linear.X, task.y, best.penalties, best.parameters).residuals[0]
        if linear is not task:
            # The model itself starts from the line's choice of rows, and from its own.
            line = self._best_refit(SubsetFitter.of(linear), starts, threshold, task.rate)
            starts = {
                line.info["size"]: task.y - line.predictor.predict(linear.X),
                len(task.y): fitter.residuals(fitter.fit_all()),
            }
        return self._best_refit(fitter, starts, threshold, task.rate)

    def _best_sample(
        self, task: DefenseTask, stack: StackFitter, size: int, threshold: float
    ) -> Fits:
        """The best fit to ``size`` random rows."""
        allowed = len(task.y) - task.n_clean

        def losses(fits: Fits) -> Array:
            if not self.literal:
                return _capped_squares(fits.residuals, threshold).sum(axis=1)
            # All that are good enough tie, so that the first of them wins.
            return np.maximum((np.abs(fits.residuals) > threshold).sum(axis=1), allowed)

        first = min(self.trials, _FIRST_TRIALS) if self.literal else 0
        best: list[Fits] = []
        for trials in (first, self.trials - first):
            for samples in stack.samples(trials, size, task.rng):
                fits = Fits.joined([*best, stack.fit(samples)])
                best = [fits[[np.argmin(losses(fits))]]]
                if self.literal and losses(best[0])[0] == allowed:
                    return best[0]
        return best[0]

    def _best_refit(
        self, fitter: SubsetFitter, starts: dict[int, Array], threshold: float, rate: float
    ) -> Defended:
        """Refit on the rows that agree with each size's residuals, and take the best."""
        results, weights = [], fitter.sample_weight
        for size, residuals in starts.items():
            kept: Any = None
            for _ in range(1 if self.literal else _LOCAL_REFITS):
                errors = np.abs(residuals)
                nearest = errors.min() if weights is None else errors[weights > 0].min()
                kept, before = errors <= max(threshold, nearest), kept
                if np.array_equal(kept, before):
                    break
                fit = fitter.fit(kept)
                residuals = fitter.residuals(fit)
            if self.literal:
                loss = fitter.trimmed_mse(residuals, rate)
            else:
                losses = _capped_squares(residuals, threshold) + fitter.penalty(fit) * kept
                loss = float(np.average(losses, weights=weights))
            results.append((loss, Defended(fit, kept, np.abs(residuals), {"size": size})))
        return min(results, key=lambda result: result[0])[1]


def _capped_squares(residuals: Array, threshold: float) -> Array:
    return np.minimum(residuals**2, threshold**2)
