from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from robustreg import Defended, Defense, DefenseTask, Unsupported
from robustreg_builtin.aliases import Array, Count, Mask
from robustreg_builtin.rows import blocks, lowest
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True)
class Sever(Defense):
    """Drops the rows whose gradients stand out along the gradients' top singular vector.

    Diakonikolas et al. 2019, arXiv 1803.02815. The rounds together drop the assumed rate.
    """

    rounds: Count = 4

    def fit(self, task: DefenseTask) -> Defended:
        fitter = SubsetFitter(task.X, task.y, task.model)
        kept = np.ones(len(task.y), dtype=bool)
        fit = fitter.fit(kept)
        if not hasattr(fit, "coef_"):
            raise Unsupported(
                f"Sever needs the gradients of a linear model, and {type(task.model).__name__} "
                "has no coef_."
            )
        for count in np.linspace(len(kept), task.n_clean, self.rounds + 1)[1:]:
            scores = _projections(task.X, fitter.residuals(fit), kept)
            kept = lowest(np.where(kept, scores, np.inf), round(count), task.X, task.y)
            fit = fitter.fit(kept)
        return Defended(fit, kept)


def _projections(X: Array, residuals: Array, kept: Mask) -> Array:
    """Each row's squared projection. A row's gradient is its residual times (x, 1)."""
    width = X.shape[1]
    mean = np.append((residuals * kept) @ X, residuals @ kept) / kept.sum()
    scatter = np.zeros((width + 1, width + 1))
    for rows in blocks(np.flatnonzero(kept)):
        centred = np.column_stack([X[rows], np.ones(len(rows))]) * residuals[rows, None] - mean
        scatter += centred.T @ centred
    top = eigh(scatter, subset_by_index=[width, width], check_finite=False)[1][:, 0]
    return (residuals * (X @ top[:-1] + top[-1]) - mean @ top) ** 2
