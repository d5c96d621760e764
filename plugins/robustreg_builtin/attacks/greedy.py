"""The attack on models without gradients, trees above all."""

from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from robustreg import AttackTask, Poison
from robustreg_builtin.attacks.clean_fit import CleanFit, CleanFitAttack
from robustreg_builtin.attacks.surrogate import Kernel, choose_greedily


@dataclass(frozen=True)
class GreedyPoison(CleanFitAttack):
    """The copies of validation rows that move one surrogate's predictions most.

    Parameters
    ----------
    kernel : {"laplace", "leaves", "leaves squared"}
        The surrogate's kernel.
    noise : float
        Its noise variance. With more, one row moves it less, so the poison gathers in clusters.
    shift : float
        The farthest that a response lies from the clean fit.
    error_weight : float
        How much the choice of rows seeks to enlarge the errors that the clean model already makes.
    """

    kernel: Kernel
    noise: float
    shift: float = np.inf
    error_weight: float = 0.0

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        domain, surrogate = task.domain, fit.surrogate
        clean = fit.predict(surrogate.sites)
        shifted = np.array([clean - self.shift, clean + self.shift])
        responses = np.clip(shifted, domain.y_lower, domain.y_upper)
        covariance = surrogate.covariance(self.kernel, self.noise)
        count = int(np.ceil(surrogate.share * task.n_poison))
        errors = self.error_weight * fit.site_errors if self.error_weight else 0.0
        chosen = choose_greedily(covariance, self.noise, responses - clean, count, errors)
        choices, sites = (np.resize(part, task.n_poison) for part in chosen)
        return Poison(*domain.project(surrogate.sites[sites], responses[choices, sites]))


# Which surrogate does most harm differs from table to table.
_SETTINGS = [
    GreedyPoison("leaves squared", 0.6),
    GreedyPoison("laplace", 0.3),
    GreedyPoison("leaves", 0.7),
    GreedyPoison("laplace", 0.4, error_weight=1.0),
    GreedyPoison("leaves squared", 0.6, error_weight=0.7),
    GreedyPoison("leaves squared", 1.0),
    GreedyPoison("leaves squared", 0.3),
    GreedyPoison("laplace", 1.0),
    GreedyPoison("leaves", 0.5, error_weight=0.7),
]


def greedy_settings(fit: CleanFit) -> list[GreedyPoison]:
    """The surrogates worth trying. Trees tell nothing about a linear model or its errors."""
    if not fit.is_linear:
        return _SETTINGS
    return [each for each in _SETTINGS if each.kernel == "laplace" and not each.error_weight]


@dataclass(frozen=True)
class Greedy(CleanFitAttack):
    """For trees and any other model: false rows in the gaps that the training rows leave.

    Rows are chosen one by one on each of a few Gaussian-process surrogates. The model is fitted
    to each set, and the one with the highest validation MSE is returned.
    """

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        def validation_mse(poison: Poison) -> float:
            rows = np.vstack([task.X, poison.X]), np.append(task.y, poison.y)
            predictions = np.ravel(clone(task.model).fit(*rows).predict(task.X_val))
            return float(np.mean((predictions - task.y_val) ** 2))

        sets = {each: each.poison_from(task, fit) for each in greedy_settings(fit)}
        best = max(sets, key=lambda each: validation_mse(sets[each]))
        return Poison(sets[best].X, sets[best].y, {"kernel": best.kernel, "noise": best.noise})
