from collections import deque
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from annotated_types import Gt, MinLen
from sklearn.base import clone
from sklearn.utils.validation import has_fit_parameter

from robustreg import Defended, Defense, DefenseTask, MomentModel, Unsupported
from robustreg_builtin.aliases import Array, Count, Positive
from robustreg_builtin.robust import robust_scale, trimmed_mse
from robustreg_builtin.scatter import weighted_moments

_MEMORY = 6


@dataclass(frozen=True)
class Huber(Defense):
    """Huber's loss with the model's own penalty; the best of the paper's five thresholds.

    The scale is estimated along with the fit, as in scikit-learn's ``HuberRegressor``. Reweighting
    ends when a step moves the predictions by less than ``tolerance`` of that scale (RMS).
    """

    epsilons: Annotated[tuple[Annotated[float, Gt(1)], ...], MinLen(1)] = (1.1, 1.25, 1.35, 1.5, 2)
    tolerance: Positive = 1e-3
    max_steps: Count = 100

    def fit(self, task: DefenseTask) -> Defended:
        X, y = task.X, task.y
        floor = 1e-9 * robust_scale(y - np.median(y))  # an exact fit would have a scale of 0
        residuals, results = y - np.median(y), []
        fit: Any = None
        for epsilon in sorted(self.epsilons, reverse=True):  # each starts where the last ended
            history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
            guess = residuals
            for _ in range(self.max_steps):
                scale = max(_scale(guess, epsilon), floor)
                weights = 1 / np.maximum(np.abs(guess) / (epsilon * scale), 1)
                fit = _weighted_fit(task, weights, fit)
                residuals = y - fit.predict(X)
                if np.sqrt(np.mean((residuals - guess) ** 2)) < self.tolerance * scale:
                    break
                history.append((guess, residuals))
                guess = _extrapolate(history)
            info = {"epsilon": epsilon, "scale": scale}
            score = trimmed_mse(residuals, task.n_clean)
            results.append((score, Defended(fit, None, np.abs(residuals) / scale, info)))
        return min(results, key=lambda result: result[0])[1]


def _extrapolate(history: deque[tuple[Array, Array]]) -> Array:
    """Anderson acceleration: the mix of the last steps whose changes cancel best."""
    before, after = (np.array(side) for side in zip(*history, strict=True))
    changes = after - before
    if len(history) > 1 and changes[-1] @ changes[-1] > changes[-2] @ changes[-2]:
        history.clear()  # overshot, so go on from a plain step
        return after[-1]
    mix = np.linalg.lstsq((changes[-1] - changes[:-1]).T, changes[-1])[0]
    return after[-1] - mix @ (after[-1] - after[:-1])


def _scale(residuals: Array, epsilon: float) -> float:
    """The σ at which the mean of min(r²/σ², ε²) is 1."""
    squares, rows = np.sort(residuals**2), len(residuals)
    # With the k smallest rows inside the threshold, σ² is their sum over this room.
    room = rows - epsilon**2 * np.arange(rows - 1, -1, -1)
    variances = np.cumsum(squares)[room > 0] / room[room > 0]
    return float(np.sqrt(variances.min()))


def _weighted_fit(task: DefenseTask, weights: Array, start: Any) -> Any:
    X, y, model = task.X, task.y, task.model
    if not isinstance(model, MomentModel):
        if not has_fit_parameter(model, "sample_weight"):
            raise Unsupported(
                f"Huber reweights the rows, and {type(model).__name__}.fit takes no sample_weight."
            )
        return clone(model).fit(X, y, sample_weight=weights)
    return model.fit_moments(weighted_moments(X, y, weights), start)
