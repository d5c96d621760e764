from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Gt, MinLen

from robustreg import Defended, Defense, DefenseTask, MomentModel
from robustreg_builtin.aliases import Array, Count, Positive
from robustreg_builtin.robust import least_scale, median
from robustreg_builtin.stacked import stack_fitter
from robustreg_builtin.subsets import SubsetFitter

_WIDE = 80  # columns, from which a few matrix products cost less than one factorisation
_MEMORY = 6  # steps that Anderson acceleration mixes; more are nearly collinear


@dataclass(frozen=True)
class Huber(Defense):
    """Keeps every row, but gives less weight to those that lie far from the fit (Huber's loss).

    It uses the model's own penalty, and the best of the paper's five thresholds.

    The scale is estimated along with the fit, as in scikit-learn's ``HuberRegressor``. It rejects
    no rows: its scores are the residuals in units of that scale.

    Parameters
    ----------
    epsilons : list of float
        Where the loss turns linear, in scales. The one with the lowest trimmed MSE wins.
    tolerance : float
        Reweighting ends when a step moves the predictions by less than this share of the scale.
    max_steps : int
        The most reweighting steps for each threshold.

    References
    ----------
    Huber 1964.
    """

    epsilons: Annotated[tuple[Annotated[float, Gt(1)], ...], MinLen(1)] = (1.1, 1.25, 1.35, 1.5, 2)
    tolerance: Positive = 1e-3
    max_steps: Count = 100

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        fitter, given = SubsetFitter.of(task), task.sample_weight
        refit, floor = _reweighting(task), least_scale(task.y)
        residuals, results = task.y - median(task.y, given), []
        for epsilon in sorted(self.epsilons, reverse=True):  # each starts where the last ended
            history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
            guess = residuals
            for _ in range(self.max_steps):
                scale = max(_scale(guess, epsilon, given), floor)
                weights = 1 / np.maximum(np.abs(guess) / (epsilon * scale), 1)
                residuals = refit(weights)
                if np.sqrt(np.mean((residuals - guess) ** 2)) < self.tolerance * scale:
                    break
                history.append((guess, residuals))
                guess = _extrapolate(history)
            results.append((fitter.trimmed_mse(residuals, task.rate), weights, epsilon, scale))
        _, weights, epsilon, scale = min(results, key=lambda result: result[0])
        fit, info = fitter.fit_weighted(weights), {"epsilon": epsilon, "scale": scale}
        return Defended(fit, None, np.abs(fitter.residuals(fit)) / scale, info)


def _reweighting(task: DefenseTask) -> Callable[[Array], Array]:
    """A function from weights to the residuals of a fit with them, each started from the last."""
    if task.X.shape[1] < _WIDE or not isinstance(task.model, MomentModel):
        fitter = SubsetFitter.of(task)
        return lambda weights: fitter.residuals(fitter.fit_weighted(weights))
    stack, last = stack_fitter(task.X, task.y, task.model), None
    given = 1.0 if task.sample_weight is None else task.sample_weight / task.sample_weight.mean()

    def refit(weights: Array) -> Array:
        nonlocal last
        last = stack.fit_weighted((weights * given)[None], last)
        return last.residuals[0]

    return refit


def _extrapolate(history: deque[tuple[Array, Array]]) -> Array:
    """Anderson acceleration: the mix of the last steps whose changes cancel best."""
    before, after = (np.array(side) for side in zip(*history, strict=True))
    changes = after - before
    if len(history) > 1 and changes[-1] @ changes[-1] > changes[-2] @ changes[-2]:
        history.clear()  # overshot, so go on from a plain step
        return after[-1]
    mix = np.linalg.lstsq((changes[-1] - changes[:-1]).T, changes[-1])[0]
    return after[-1] - mix @ (after[-1] - after[:-1])


def _scale(residuals: Array, epsilon: float, weights: Array | None) -> float:
    """The σ at which the mean of min(r²/σ², ε²) is 1."""
    if weights is None:
        squares, weights = np.sort(residuals**2), np.ones(len(residuals))
    else:
        order = np.argsort(np.abs(residuals))
        squares, weights = residuals[order] ** 2, weights[order]
    # With the k smallest rows inside the threshold, σ² is their sum over this room.
    inside = np.cumsum(weights)
    room = inside[-1] - epsilon**2 * (inside[-1] - inside)
    variances = np.cumsum(weights * squares)[room > 0] / room[room > 0]
    return float(np.sqrt(variances.min()))
