"""A region that holds every fit that poison can cause. docs/guarantees.md has the proof.

Poison enters the normal equations only through g = Σ rᵢ(xᵢ − mean, 1), where rᵢ is a poison row's
residual at the poisoned fit. The unknowns are the change of the fit and s = Σ|rᵢ|, in coordinates
in which the proof's ellipsoid is the unit ball.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from robustreg import AttackTask
from robustreg_builtin.aliases import Array
from robustreg_builtin.ceiling.hull import Hull
from robustreg_builtin.ceiling.semidefinite import Inequality

_RANK_TOLERANCE = 1e-12  # a smaller singular value, of columns of length 1, is rounding
_UNSEEN = 1e-10  # validation rows that reach less far along such a direction do not depend on it


class Undetermined(Exception):
    """The clean rows leave open a coefficient that matters. The argument is its column."""


@dataclass(frozen=True, eq=False)
class Region:
    """The quantities of the proof, as forms: see ``semidefinite``.

    Attributes
    ----------
    hull : Hull
        Where a poison row can lie.
    mean, coef : ndarray
        The clean rows' column means, and their ridge fit ŵ.
    errors : ndarray
        Each validation row's error, over the square root of their number.
    gradient, net, total : ndarray
        The clean rows' gradient G, which the poison must cancel; Σ rᵢ; and s.
    slack : ndarray
        How far an ℓ₁ penalty lets each entry of G differ from g.
    energy : Inequality
        The normal equations, multiplied with the change of the fit.
    """

    hull: Hull
    mean: Array
    coef: Array
    errors: Array
    gradient: Array
    net: Array
    total: Array
    slack: Array
    energy: Inequality

    @classmethod
    def of(cls, task: AttackTask, l1: float, l2: float) -> "Region":
        """The region for the objective MSE + l1·‖w‖₁ + l2·½‖w‖²."""
        hull, n, k = Hull.of(task.domain), len(task.y), task.n_poison
        # A constant column must centre to exactly 0, or its rounding would pass for data.
        mean = np.where(np.ptp(task.X, axis=0) > 0, task.X.mean(axis=0), task.X[0])
        y_mean = task.y.mean()
        X, X_val, y = task.X - mean, task.X_val - mean, task.y - y_mean
        low, high = task.domain.y_lower - y_mean, task.domain.y_upper - y_mean
        slack, ridge = (n + k) * l1 / 2, (n + k) * l2 / 2
        if slack:
            most_coef = (y @ y + k * max(-low, high) ** 2) / (4 * slack)
            ridge += slack / (most_coef or 1.0)
        whiten, to_gradient = _whitened(X, X_val, _basis(task.X, hull, bool(slack)), ridge)
        coef = whiten @ (y @ X @ whiten)

        least, most = hull.extent(coef, mean)
        largest, allowance = max(high - least, most - low), slack * np.abs(coef).sum()
        radius = np.sqrt(k * largest**2 / 4 + allowance)
        axes = np.eye(whiten.shape[1] + 3)
        change, shift, one = radius * axes[:-3], radius * axes[-3] / np.sqrt(n), axes[-1]
        total = radius * np.sqrt(k) * axes[-2] + k * largest / 2 * one
        gradient, net = to_gradient @ change, n * shift
        errors = (
            X_val @ (whiten @ change) + shift + np.outer(X_val @ coef + y_mean - task.y_val, one)
        )

        # ‖v‖² − 1 ≤ excess·ξ, and any form is the difference of two squares.
        gain = (high - low) / 2 * total + (high + low) / 2 * net - coef @ gradient
        excess = (gain - largest * total - allowance * one) / (radius**2 or 1.0)
        energy = Inequality((excess - one) / 2, (excess + one) / 2, ball=1.0)
        errors /= np.sqrt(len(errors))
        return cls(hull, mean, coef, errors, gradient, net, total, slack * one, energy)

    def inequalities(self) -> list[Inequality]:
        """All that is known of the unknowns, beside the unit ball."""
        free = self.hull.ungrouped & self.gradient.any(axis=1)
        lower, upper = self.hull.lower - self.mean, self.hull.upper - self.mean
        found = [self.energy, Inequality(self.net, self.total)]
        found += [self._between(self.gradient[j], lower[j], upper[j], 1) for j in free.nonzero()[0]]
        extent, size = self.hull.extent(self.coef, self.mean), np.abs(self.coef).sum()
        found.append(self._between(self.coef @ self.gradient, *extent, size))
        for levels, _ in self.hull.groups:
            sums = self.gradient[levels] + np.outer(self.mean[levels], self.net)
            reach = self.total + np.sqrt(len(levels)) * self.slack
            left, right = [sums, self.total / np.sqrt(2)], [reach, self.net / np.sqrt(2)]
            found.append(Inequality(np.vstack(left), np.vstack(right)))
        return found

    def _between(self, along: Array, low: float, high: float, size: float) -> Inequality:
        """Limits G along a direction of ℓ₁ norm ``size``, on which the domain spans low to high."""
        reach = (high - low) / 2 * self.total + size * self.slack
        return Inequality(along - (high + low) / 2 * self.net, reach)


def _basis(X: Array, hull: Hull, has_l1: bool) -> Array:
    """Columns that span every w that a fit can have, whatever the poison."""
    basis = np.eye(X.shape[1])
    basis[:, (hull.lower == hull.upper) & (hull.lower == X).all(axis=0)] = 0.0
    for levels, required in hull.groups:
        if required and not has_l1 and (X[:, levels].sum(axis=1) == 1).all():
            basis[levels[0], levels] -= 1.0  # the shortest w sums to 0 over such a group
    return basis[:, basis.any(axis=0)]


def _whitened(X: Array, X_val: Array, basis: Array, ridge: float) -> tuple[Array, Array]:
    """T with TᵀHT = I, and HT, for H = XᵀX + ridge·I. Forming H would square the errors."""
    root = np.vstack([np.linalg.qr(X, mode="r"), np.sqrt(ridge) * np.eye(X.shape[1])])
    lengths = linalg.norm(design := root @ basis, axis=0)
    lengths[lengths == 0] = 1.0
    left, values, right = np.linalg.svd(design / lengths, full_matrices=False)
    known, directions = values > _RANK_TOLERANCE, basis / lengths @ right.T
    reach = np.abs(X_val @ directions[:, ~known])
    if (reach > _UNSEEN).any():
        row, direction = np.unravel_index(reach.argmax(), reach.shape)
        raise Undetermined(int(np.abs(X_val[row] * directions[:, ~known][:, direction]).argmax()))
    return directions[:, known] / values[known], root.T @ left[:, known]
