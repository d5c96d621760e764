"""Rows of high leverage that pull the fit so far that their own residuals look ordinary.

A few rows cannot outnumber a slice, so at low rates this is what harms a robust fit most.
"""

from dataclasses import dataclass

import numpy as np

from robustreg import AttackTask, Poison
from robustreg_builtin.aliases import Array
from robustreg_builtin.attacks.clean_fit import CleanFit, CleanFitAttack, Influence
from robustreg_builtin.attacks.cluster import corners

_CANDIDATES = 48  # real rows to start from: each is moved, so more of them gain little
_ROUNDS = 3  # of moving them towards a corner; after that, the corners hardly change


@dataclass(frozen=True)
class LeveragePoison(CleanFitAttack):
    """Copies of the few points that move the linear fit most, for a given residual.

    Parameters
    ----------
    sigmas : float
        The residual that the rows keep once the fit has moved, in standard deviations.
    sites : int
        How many points share the rows.
    distance : float
        How far a point may move from a real row towards a corner of the domain, from 0 to 1.
    scatter : float
        The standard deviation of the responses, as a multiple of the clean rows' noise.
    """

    sigmas: float
    sites: int = 1
    distance: float = 1.0
    scatter: float = 0.0

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        sites = min(self.sites, task.n_poison)
        copies = task.n_poison / sites
        X, residuals, change = self._candidates(task, fit, copies)
        errors, chosen = fit.sample[1], []
        squares = np.einsum("ij,ij->j", change, change)
        for _ in range(sites):
            chosen.append(best := (squares + 2 * errors @ change).argmax())
            errors = errors + change[:, best]
        rows = np.resize(chosen, task.n_poison)
        X, residuals = X[rows], residuals[rows]
        y = fit.linear_fit.predict(X) + fit.influence_of(X).on(X) @ residuals + residuals
        y += self.scatter * fit.noise * task.rng.normal(size=len(y))
        return Poison(*task.domain.project(X, y))

    def _candidates(self, task: AttackTask, fit: CleanFit, copies: float) -> tuple[Array, ...]:
        """Points, the residual that each can keep, and how each moves the predictions."""
        rng, domain = task.rng, task.domain
        X = real = task.X[rng.integers(len(task.y), size=_CANDIDATES)]
        signs = rng.choice([-1.0, 1.0], _CANDIDATES)
        # Moving only some features keeps the response that the point needs within its range.
        moved = rng.random(real.shape)[:, fit.feature_of] < rng.random((_CANDIDATES, 1)) * 2
        found = []
        for _ in range(_ROUNDS + 1):
            influence = fit.influence_of(X)
            residuals = self._residuals(task, fit, X, influence, signs, copies)
            change = influence.on(fit.sample[0]) * copies * residuals
            found.append((X.T, residuals, change))
            errors = signs * (change + fit.sample[1][:, None])
            gradients = fit.solve((fit.sample[0] - fit.x_mean).T @ errors).T
            X = real + self.distance * moved * (corners(gradients, domain) - real)
            X, _ = domain.project(X, signs)
        points, residuals, change = (np.hstack(parts) for parts in zip(*found, strict=True))
        return points.T, residuals, change

    def _residuals(
        self,
        task: AttackTask,
        fit: CleanFit,
        X: Array,
        influence: Influence,
        signs: Array,
        copies: float,
    ) -> Array:
        """``sigmas`` in each sign's direction, or less where the response would leave its range."""
        ends = np.where(signs > 0, task.domain.y_upper, task.domain.y_lower)
        most = signs * (ends - fit.linear_fit.predict(X)) / (1 + copies * influence.leverages)
        return signs * np.minimum(self.sigmas * fit.noise, most)
