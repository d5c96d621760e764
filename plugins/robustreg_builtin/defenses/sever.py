from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from robustreg import Defended, Defense, DefenseTask, Unsupported
from robustreg_builtin.aliases import Array, Count
from robustreg_builtin.rows import blocks
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True)
class Sever(Defense):
    """Drops the rows whose gradients stand out along the gradients' top singular vector.

    Parameters
    ----------
    rounds : int
        How often to drop rows and refit. The rounds together drop the assumed rate.

    References
    ----------
    Diakonikolas et al. 2019, arXiv 1803.02815.
    """

    rounds: Count = 4

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        fitter = SubsetFitter.of(task)
        fit, taken = fitter.fit_all(), np.ones(len(task.y))
        if not hasattr(fit, "coef_"):
            raise Unsupported(
                f"Sever needs the gradients of a linear model, and {type(task.model).__name__} "
                "has no coef_."
            )
        weights = taken if task.sample_weight is None else task.sample_weight
        total, clean = fitter.clean_count(0), fitter.clean_count(task.rate)
        for count in np.linspace(total, clean, self.rounds + 1)[1:].tolist():
            scores = _projections(task.X, fitter.residuals(fit), taken * weights)
            count = round(count) if isinstance(clean, int) else count
            taken = fitter.lowest(np.where(taken, scores, np.inf), count)
            fit = fitter.fit(taken)
        return Defended(fit, taken > 0)


def _projections(X: Array, residuals: Array, weights: Array) -> Array:
    """Each row's squared projection. A row's gradient is its residual times (x, 1)."""
    width = X.shape[1]
    mean = np.append((residuals * weights) @ X, residuals @ weights) / weights.sum()
    scatter = np.zeros((width + 1, width + 1))
    for rows in blocks(np.flatnonzero(weights)):
        centred = np.column_stack([X[rows], np.ones(len(rows))]) * residuals[rows, None] - mean
        centred *= np.sqrt(weights[rows, None])
        scatter += centred.T @ centred
    top = eigh(scatter, subset_by_index=[width, width], check_finite=False)[1][:, 0]
    return (residuals * (X @ top[:-1] + top[-1]) - mean @ top) ** 2
