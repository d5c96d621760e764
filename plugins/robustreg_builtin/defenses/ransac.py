from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Count, Mask, Positive
from robustreg_builtin.defenses.sizes import Sizes, sample_sizes
from robustreg_builtin.robust import robust_scale, trimmed_mse
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True)
class RANSAC(Defense):
    """Refits on the largest consensus of random samples; the best of the paper's five sizes.

    A row agrees with a fit if its residual is within ``threshold``, by default the median absolute
    deviation of y. As in the paper, sampling stops once no more rows disagree than the assumed
    rate allows.
    """

    sizes: Sizes = None
    trials: Count = 60
    threshold: Positive | None = None

    def fit(self, task: DefenseTask) -> Defended:
        fitter = SubsetFitter(task.X, task.y, task.model)
        threshold = self.threshold or ndtri(0.75) * robust_scale(task.y - np.median(task.y))
        results = []
        for size in sample_sizes(self.sizes, task.n_clean, len(task.y)):
            kept = self._consensus(task, fitter, size, threshold)
            fit = fitter.fit(kept)
            errors = np.abs(fitter.residuals(fit))
            result = Defended(fit, kept, errors, {"size": size})
            results.append((trimmed_mse(errors, task.n_clean), result))
        return min(results, key=lambda result: result[0])[1]

    def _consensus(
        self, task: DefenseTask, fitter: SubsetFitter, size: int, threshold: float
    ) -> Mask:
        best = None
        for _ in range(self.trials):
            sample = fitter.sample(size, task.rng)
            agree = np.abs(fitter.residuals(fitter.fit(sample))) <= threshold
            if best is None or agree.sum() > best.sum():
                best = agree if agree.any() else sample
            if agree.sum() >= task.n_clean:
                break
        assert best is not None
        return best
