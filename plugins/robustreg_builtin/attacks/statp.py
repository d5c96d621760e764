from dataclasses import dataclass

import numpy as np

from robustreg import AttackTask, Poison
from robustreg_builtin.attacks.clean_fit import CleanFit, CleanFitAttack
from robustreg_builtin.attacks.flipping import far_end


@dataclass(frozen=True)
class StatP(CleanFitAttack):
    """The paper's statistical attack: knows only the mean, the covariance and the model's answers.

    Draws from a normal distribution like the data's, rounds each draw to a corner of the domain,
    and gives it the response farthest from the model's prediction.
    """

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        domain, moments = task.domain, fit.moments
        draws = task.rng.multivariate_normal(
            moments.x_mean, moments.xx / moments.n, task.n_poison, "ignore", method="eigh"
        )
        corners = np.where(draws > (domain.lower + domain.upper) / 2, domain.upper, domain.lower)
        grouped = [column for group in domain.groups for column in group.columns]
        corners[:, grouped] = draws[:, grouped]  # a group's corner is its largest level
        X, _ = domain.project(corners, np.zeros(task.n_poison))
        return Poison(X, far_end(fit.predict(X), domain))
