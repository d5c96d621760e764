from dataclasses import dataclass

import numpy as np

from robustreg import Defended, Defense, DefenseTask, GradientModel
from robustreg_builtin.aliases import Array, Count, Indices, Mask
from robustreg_builtin.defenses.sizes import Sizes, sample_sizes
from robustreg_builtin.robust import trimmed_mse
from robustreg_builtin.rows import blocks
from robustreg_builtin.subsets import SubsetFitter

_MAX_HELD = 0.25  # share of the rows; a small table needs the rest to train on
_LEAST_SLACK = 1e-8  # a row that is fitted exactly has a leverage of 1, and would divide by 0


@dataclass(frozen=True)
class RONI(Defense):
    """Reject On Negative Impact: drops the rows that raise the error on sampled rows the most.

    Parameters
    ----------
    sizes : list of int, optional
        The rows to train on in a trial; by default RANSAC's five. The lowest trimmed MSE wins.
        A size that is too small for the model is passed over.
    trials : int
        Over how many samples each row's impact is averaged.
    validation_size : int
        The rows on which a trial measures the error.
    refit : bool
        Fit again for each row, as models without gradients always do. Otherwise a rank-one formula
        gives the impacts.

    References
    ----------
    Nelson et al. 2008, with the settings of Jagielski et al. 2018.
    """

    sizes: Sizes = None
    trials: Count = 5
    validation_size: Count = 50
    refit: bool = False

    def fit(self, task: DefenseTask) -> Defended:
        fitter, rows = SubsetFitter(task.X, task.y, task.model), len(task.y)
        held = max(1, min(self.validation_size, int(_MAX_HELD * rows)))
        results, sizes = [], sample_sizes(self.sizes, task.n_clean, max(1, rows - held))
        for size in sizes:
            try:
                scores = self._impacts(task, fitter, size, held)
            except ValueError:  # how scikit-learn's models refuse too few rows
                if size == sizes[-1]:
                    raise
                continue
            kept = fitter.lowest(scores, task.n_clean)
            fit = fitter.fit(kept)
            result = Defended(fit, kept, scores, {"size": size})
            results.append((trimmed_mse(fitter.residuals(fit), task.n_clean), result))
        return min(results, key=lambda result: result[0])[1]

    def _impacts(self, task: DefenseTask, fitter: SubsetFitter, size: int, held: int) -> Array:
        """Each row's mean impact on ``held`` random rows, when ``size`` others are trained on."""
        rows = len(task.y)
        total, counted = np.zeros(rows), np.zeros(rows)
        for _ in range(self.trials):
            order = task.rng.permutation(rows)
            sample, validation = np.zeros(rows, dtype=bool), order[-held:]
            sample[order[:size]] = True
            if isinstance(task.model, GradientModel) and not self.refit:
                impacts = rank_one_impacts(task.model, fitter, sample, validation)
            else:
                impacts = refit_impacts(fitter, sample, validation)
            judged = order[:-held]  # a validation row would lower its own error
            total[judged] += impacts[judged]
            counted[judged] += 1
        return total / np.maximum(counted, 1)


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
        scaled_residuals = sign * residuals[rows] / np.maximum(1 + sign * leverage, _LEAST_SLACK)
        changed = residuals[validation, None] - (held @ solved + 1 / moments.n) * scaled_residuals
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
