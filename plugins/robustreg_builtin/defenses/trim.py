from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Array, Count, Mask
from robustreg_builtin.rows import lowest
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True, eq=False)
class Trimmed:
    """A fit to the ``kept`` rows, all rows' residuals, and the loss after each step."""

    fit: Any
    kept: Mask
    residuals: Array
    losses: list[float]

    def defended(self, **info: Any) -> Defended:
        return Defended(self.fit, self.kept, np.abs(self.residuals), info)


def trim(fitter: SubsetFitter, residuals: Array, count: int, steps: int) -> Trimmed:
    """Keep the ``count`` rows with the smallest residuals and refit, while the loss falls."""
    state = None
    for _ in range(steps):
        kept = lowest(np.abs(residuals), count, fitter.X, fitter.y)
        if state and np.array_equal(kept, state.kept):
            break
        fit = fitter.fit(kept)
        residuals = fitter.residuals(fit)
        loss = float(residuals**2 @ kept) / count + fitter.penalty(fit)
        if state and loss >= state.losses[-1]:
            break
        state = Trimmed(fit, kept, residuals, [*(state.losses if state else ()), loss])
    assert state is not None
    return state


def residuals_of_all(fitter: SubsetFitter) -> Array:
    return fitter.residuals(fitter.fit(np.ones(len(fitter.y), dtype=bool)))


@dataclass(frozen=True)
class TRIM(Defense):
    """The paper's defense: starts from all rows, refits on those with the smallest residuals."""

    max_steps: Count = 400

    def fit(self, task: DefenseTask) -> Defended:
        fitter = SubsetFitter(task.X, task.y, task.model)
        result = trim(fitter, residuals_of_all(fitter), task.n_clean, self.max_steps)
        return result.defended(losses=result.losses)
