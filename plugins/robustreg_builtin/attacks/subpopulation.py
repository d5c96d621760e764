"""Poison that is aimed at a goal: some rows whose predictions are to move one way."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from robustreg import AttackTask, Poison, Unsupported
from robustreg_builtin.aliases import Array, Positive, Rows
from robustreg_builtin.attacks.clean_fit import CleanFit, CleanFitAttack
from robustreg_builtin.attacks.cluster import corners

_FAR = 10.0  # ranges of the response: from this far off, a squared error is nearly linear


def goal_targets(task: AttackTask) -> Rows:
    """The goal's rows, with responses so far the other way that more error means more shift."""
    assert task.goal is not None
    domain = task.domain
    far = domain.y_lower - task.goal.sign * _FAR * ((domain.y_upper - domain.y_lower) or 1.0)
    return task.goal.X, np.full(len(task.goal.X), far)


@dataclass(frozen=True)
class Subpopulation(CleanFitAttack):
    """Needs a goal: rows like its targets, with responses moved in its direction.

    Parameters
    ----------
    sigmas : float, optional
        How far the responses lie from the fit once it has moved, in standard deviations of the
        noise. By default they lie at the end of the range.
    rows : {"targets", "influential"}
        Copy the target rows, or the training rows that move the targets' linear fit most.
    distance : float
        How far the copies are moved towards the corner of the domain with the most influence.
    scatter : float
        The standard deviation of the responses, as a multiple of the clean rows' noise.

    References
    ----------
    Jagielski et al., on poison aimed at one subpopulation, arXiv 2006.14026.
    """

    sigmas: Positive | None = None
    rows: Literal["targets", "influential"] = "targets"
    distance: Annotated[float, Ge(0), Le(1)] = 0.0
    scatter: Annotated[float, Ge(0)] = 0.0

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        if task.goal is None:
            raise Unsupported("subpopulation needs a goal: target rows and a direction.")
        domain, count = task.domain, task.n_poison
        # A unit of residual at x moves the targets' mean by 1/n + (x - mean) @ slopes.
        slopes = fit.solve(task.goal.X.mean(axis=0) - fit.x_mean)
        if self.rows == "targets":
            X = np.resize(task.rng.permutation(task.goal.X), (count, len(slopes)))
            signs = np.ones(count)
        else:
            influences = 1 / len(task.y) + (task.X - fit.x_mean) @ slopes
            best = np.resize(np.argsort(-np.abs(influences)), count)
            X, signs = task.X[best], np.where(influences[best] < 0, -1.0, 1.0)
        X = X + self.distance * (corners(np.outer(signs, slopes), domain) - X)
        X, _ = domain.project(X, signs)
        y = self._responses(task, fit, X, task.goal.sign * signs)
        return Poison(
            *domain.project(X, y + self.scatter * fit.noise * task.rng.normal(size=count))
        )

    def _responses(self, task: AttackTask, fit: CleanFit, X: Array, signs: Array) -> Array:
        if self.sigmas is None:
            return np.where(signs > 0, task.domain.y_upper, task.domain.y_lower)
        residuals = signs * self.sigmas * fit.noise
        moved = fit.influence_of(X).on(X) @ residuals if fit.is_linear else 0.0
        return fit.predict(X) + moved + residuals
