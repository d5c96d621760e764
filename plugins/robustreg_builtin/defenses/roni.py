from dataclasses import dataclass

import numpy as np

from robustreg import Defended, Defense, DefenseTask, GradientModel
from robustreg_builtin.aliases import Array, Count, Indices, Mask
from robustreg_builtin.defenses.sizes import Sizes, sample_sizes
from robustreg_builtin.robust import trimmed_mse
from robustreg_builtin.rows import blocks, lowest
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True)
class RONI(Defense):
    """Reject On Negative Impact: drops the rows that raise the error on sampled rows the most.

    Nelson et al. 2008, with the paper's settings and the best of its five training sizes. Each
    row's impact comes from a rank-one formula; ``refit`` fits again for each row instead, as
    models without gradients always do.
    """

    sizes: Sizes = None
    trials: Count = 5
    validation_size: Count = 50
    refit: bool = False

    def fit(self, task: DefenseTask) -> Defended:
        fitter, rows = SubsetFitter(task.X, task.y, task.model), len(task.y)
        held = max(1, min(self.validation_size, rows // 4))
        results = []
        for size in sample_sizes(self.sizes, task.n_clean, max(1, rows - held)):
            total, counted = np.zeros(rows), np.zeros(rows)
            for _ in range(self.trials):
                order = task.rng.permutation(rows)
                sample, validation = np.zeros(rows, dtype=bool), order[-held:]
                sample[order[:size]] = True
                if isinstance(task.model, GradientModel) and not self.refit:
                    impacts = rank_one_impacts(task.model, fitter, sample, validation)
                else:
                    impacts = refit_impacts(fitter, sample, validation)
                judged = order[:-held]  # a validation row would only vouch for itself
                total[judged] += impacts[judged]
                counted[judged] += 1
            scores = total / np.maximum(counted, 1)
            kept = lowest(scores, task.n_clean, task.X, task.y)
            fit = fitter.fit(kept)
            result = Defended(fit, kept, scores, {"size": size})
            results.append((trimmed_mse(fitter.residuals(fit), task.n_clean), result))
        return min(results, key=lambda result: result[0])[1]


def rank_one_impacts(
    model: GradientModel, fitter: SubsetFitter, sample: Mask, validation: Indices
) -> Array:
    """For each row, the validation MSE of a fit to ``sample`` with it, less that without it."""
    moments = fitter.moments(sample)
    fit = model.fit_moments(moments)
    residuals, impacts = fitter.residuals(fit), np.empty(len(sample))
    held = fitter.X[validation] - moments.x_mean
    for rows in blocks(np.arange(len(sample))):
        centred = (fitter.X[rows] - moments.x_mean).T
        solved = model.solve_hessian(fit, moments, centred)
        leverage = np.einsum("ij,ij->j", centred, solved) + 1 / moments.n
        sign = np.where(sample[rows], -1.0, 1.0)  # a row of the sample is taken out, others put in
        pull = sign * residuals[rows] / np.maximum(1 + sign * leverage, 1e-8)
        changed = residuals[validation, None] - (held @ solved + 1 / moments.n) * pull
        impacts[rows] = sign * (np.mean(changed**2, axis=0) - np.mean(residuals[validation] ** 2))
    return impacts


def refit_impacts(fitter: SubsetFitter, sample: Mask, validation: Indices) -> Array:
    """The same by a refit for each row."""
    X, y = fitter.X[validation], fitter.y[validation]

    def error(mask: Mask) -> float:
        return float(np.mean((fitter.fit(mask).predict(X) - y) ** 2))

    base, impacts = error(sample), np.zeros(len(sample))
    for row in range(len(sample)):
        toggled = sample.copy()
        toggled[row] = not sample[row]
        if toggled.any():
            impacts[row] = base - error(toggled) if sample[row] else error(toggled) - base
    return impacts
