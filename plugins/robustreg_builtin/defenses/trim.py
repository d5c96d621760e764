from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sklearn.base import clone

from robustreg import Defended, Defense, DefenseTask, Unsupported
from robustreg_builtin.aliases import Array, Count, Mask
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True, eq=False)
class Trimmed:
    """A fit to the ``kept`` rows, their MSE, all rows' residuals, and the loss after each step."""

    fit: Any
    kept: Mask
    mse: float
    residuals: Array
    losses: list[float]

    def defended(self, **info: Any) -> Defended:
        return Defended(self.fit, self.kept, np.abs(self.residuals), info)


def trim(fitter: SubsetFitter, residuals: Array, rate: float, steps: int) -> Trimmed:
    """Refit on all rows but the share ``rate`` with the largest residuals, while the loss falls."""
    state, taken, count = None, None, fitter.clean_count(rate)
    for _ in range(steps):
        taken, before = fitter.lowest(np.abs(residuals), count), taken
        if before is not None and np.array_equal(taken, before):
            break
        fit = fitter.fit(taken)
        residuals = fitter.residuals(fit)
        mse = fitter.mse(residuals, taken)
        loss = mse + fitter.penalty(fit)
        if state and loss >= state.losses[-1]:
            break
        state = Trimmed(fit, taken > 0, mse, residuals, [*(state.losses if state else ()), loss])
    assert state is not None
    return state


@dataclass(frozen=True)
class TRIM(Defense):
    """Leaves out the rows farthest from the fit, refits, and repeats: the paper's defense.

    Parameters
    ----------
    max_steps : int
        The most refits. They end sooner once the loss stops falling.
    start : {"all", "random", "trusted"}
        The rows of the first fit: all of them as in Algorithm 2, a random subset of as many rows
        as are clean, or the trusted rows.

    References
    ----------
    Jagielski et al. 2018, arXiv 1804.00308, Algorithm 2.
    """

    max_steps: Count = 400
    start: Literal["all", "random", "trusted"] = "all"

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        fitter = SubsetFitter.of(task)
        residuals = fitter.residuals(self._first_fit(task, fitter))
        result = trim(fitter, residuals, task.rate, self.max_steps)
        return result.defended(losses=result.losses)

    def _first_fit(self, task: DefenseTask, fitter: SubsetFitter) -> Any:
        if self.start == "all":
            return fitter.fit_all()
        if self.start == "random":
            return fitter.fit(task.rng.permutation(len(task.y)) < task.n_clean)
        if task.trusted is None:
            raise Unsupported("TRIM with start='trusted' needs trusted rows, and was given none.")
        return clone(task.model).fit(*task.trusted)
