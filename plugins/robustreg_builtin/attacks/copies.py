"""One row, sent again and again."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from robustreg import AttackTask, Poison
from robustreg_builtin.aliases import Array, Positive
from robustreg_builtin.attacks.clean_fit import CleanFit, CleanFitAttack

_CANDIDATES = 2000  # the rows of a larger table are sampled, to bound the time


@dataclass(frozen=True)
class Copies(CleanFitAttack):
    """Copies of one training row, with its true response or a false one.

    Parameters
    ----------
    row : {"worst", "random"}
        The row whose copies raise a linear model's error most, or any row.
    response : {"true", "false"}
        The row's own response, or one moved the more harmful way from the clean fit.
    sigmas : float, optional
        How far a false response lies from the clean fit, in standard deviations of the noise.
        By default it lies at the end of the response's range.
    """

    row: Literal["worst", "random"] = "worst"
    response: Literal["true", "false"] = "true"
    sigmas: Positive | None = None

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        rows = task.rng.permutation(len(task.y))[: _CANDIDATES if self.row == "worst" else 1]
        X, y = task.X[rows], task.y[rows]
        if self.response == "false":
            shift = np.inf if self.sigmas is None else self.sigmas * fit.noise
            clean = fit.predict(X)
            X, y = task.domain.project(np.vstack([X, X]), np.append(clean - shift, clean + shift))
        worst = np.full(task.n_poison, _rise_in_mse(task, fit, X, y).argmax())
        return Poison(*task.domain.project(X[worst], y[worst]))


def _rise_in_mse(task: AttackTask, fit: CleanFit, X: Array, y: Array) -> Array:
    """What copies of each row would add to the linear fit's MSE on known rows."""
    influence, copies = fit.influence_of(X), task.n_poison
    residuals = (y - fit.linear_fit.predict(X)) / (1 + copies * influence.leverages)
    change = influence.on(fit.sample[0]) * copies * residuals
    return np.mean(change * (change + 2 * fit.sample[1][:, None]), axis=0)
