from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt, Le

from robustreg import AttackTask, Domain, Poison
from robustreg_builtin.aliases import Array
from robustreg_builtin.attacks.clean_fit import CleanFit, CleanFitAttack
from robustreg_builtin.attacks.flipping import far_end

_WIDTH = 0.02  # of each column's range: tight, yet not to be found by looking for duplicates


@dataclass(frozen=True)
class Cluster(CleanFitAttack):
    """A tight cluster far from the clean rows: bad leverage points.

    Parameters
    ----------
    corner : {"high", "low", "remote", "random"}
        The corner of the domain that it lies towards: that of the highest or the lowest linear
        prediction, the one farthest from the mean row, or any.
    distance : float
        How far it lies from the mean row, as a share of the way to the corner.
    response : {"far", "median"}
        The end of the range farther from the clean fit, or an unremarkable value.
    """

    corner: Literal["high", "low", "remote", "random"] = "remote"
    distance: Annotated[float, Gt(0), Le(1)] = 1.0
    response: Literal["far", "median"] = "far"

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        domain, count = task.domain, task.n_poison
        direction = {
            "high": fit.linear_fit.coef_,
            "low": -fit.linear_fit.coef_,
            "remote": (domain.lower + domain.upper) / 2 - fit.x_mean,
            "random": task.rng.normal(size=len(fit.x_mean)),
        }[self.corner]
        corner = corners(direction[None], domain)[0]
        centre = fit.x_mean + self.distance * (corner - fit.x_mean)
        centre, _ = domain.project(centre[None], np.zeros(1))
        spread = _WIDTH * (domain.upper - domain.lower)
        X = centre + spread * task.rng.normal(size=(count, len(spread)))
        y = far_end(fit.predict(centre), domain)[0] if self.response == "far" else fit.y_median
        return Poison(*domain.project(X, np.full(count, y)))


def corners(directions: Array, domain: Domain) -> Array:
    """For each row of ``directions``, the feasible row that lies farthest that way."""
    found = np.where(directions > 0, domain.upper, domain.lower)
    for group in domain.groups:
        columns = np.array(group.columns)
        possible = np.where(domain.upper[columns] >= 1, directions[:, columns], -np.inf)
        found[:, columns] = columns == columns[possible.argmax(axis=1), None]
    return found
