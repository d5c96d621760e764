"""Minimise ½wᵀGw − bᵀw + l1‖w‖₁ + ½·l2‖w‖², given only the Gram matrix G and b.

Each solver returns w and its factorised Hessian, which the gradient attacks use again. LAPACK is
called directly: at these sizes scipy's checks and copies cost as much as the arithmetic.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from sklearn.exceptions import ConvergenceWarning

from robustreg_builtin.aliases import Array, Indices

_RANK_TOLERANCE = 1e-11  # share of a column's variance that others must leave unexplained
_DAMPING = 1e-10  # keeps the lasso's Newton system solvable when active columns are collinear
_KKT_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Hessian:
    """A Cholesky factor over the ``active`` coefficients, and a basis of any null space."""

    factor: Array
    active: Indices | slice
    null: Array | None = None

    def solve(self, vector: Array) -> Array:
        """The shortest solution, which is 0 outside the active coefficients."""
        if self.null is not None:
            vector = vector - self.null @ (self.null.T @ vector)
        solution = np.zeros_like(vector)
        if self.factor.size:
            solution[self.active] = lapack.dpotrs(self.factor, vector[self.active], lower=1)[0]
        if self.null is not None:
            solution -= self.null @ (self.null.T @ solution)
        return solution


def solve_ridge(gram: Array, b: Array, l2: float, live: Indices) -> tuple[Array, Hessian]:
    if l2 > _RANK_TOLERANCE * gram.diagonal().max():
        factor, failed = _cholesky(gram.copy(), l2)
        if not failed:
            hessian = Hessian(factor, slice(None))
            return hessian.solve(b), hessian
    return solve_least_squares(gram + l2 * np.eye(len(b)) if l2 else gram, b, live)


def solve_least_squares(gram: Array, b: Array, live: Indices) -> tuple[Array, Hessian]:
    """The minimum-norm solution. ``live`` are the columns that vary."""
    if not len(live):
        return np.zeros_like(b), Hessian(np.empty((0, 0)), live)
    # Rank is judged at unit diagonal, so that it does not depend on the columns' units.
    scale = np.sqrt(gram.diagonal()[live])
    unit = _block(gram, live)
    unit /= scale
    unit /= scale[:, None]
    factor, pivots, rank, _ = lapack.dpstrf(unit.T, tol=_RANK_TOLERANCE, lower=1, overwrite_a=1)
    order = live[pivots - 1]
    factor = np.asfortranarray(factor[:, :rank] * scale[pivots - 1, None])
    leading, null = np.asfortranarray(factor[:rank]), None
    if rank < len(live):
        null = np.zeros((len(b), len(live) - rank))
        null[order[:rank]] = -lapack.dtrtrs(leading, factor[rank:].T, lower=1, trans=1)[0]
        null[order[rank:], np.arange(len(live) - rank)] = 1.0
        null = np.linalg.qr(null)[0]
    hessian = Hessian(leading, order[:rank], null)
    return hessian.solve(b), hessian


def solve_lasso(
    gram: Array, b: Array, l1: float, l2: float, live: Indices, start: Array | None
) -> tuple[Array, Hessian]:
    """An active-set Newton method. From a nearby ``start`` it needs only a few small solves."""
    w, spread = np.zeros_like(b), np.zeros_like(b)
    spread[live] = np.sqrt(gram.diagonal()[live] + l2)
    if start is not None:
        w[live] = start[live]
    tolerance = np.full_like(b, np.inf)
    tolerance[live] = _KKT_TOLERANCE * spread[live] * np.abs(b[live] / spread[live]).max(initial=0)

    def measure(w: Array) -> tuple[Array, float]:
        pull = b - gram @ w - l2 * w
        return pull, l1 * np.abs(w).sum() - w @ (b + pull) / 2

    pull, loss = measure(w)
    hessian = None if w.any() else Hessian(np.empty((0, 0)), live[:0])
    for _ in range(50 + 10 * len(b)):
        signs = np.sign(w)
        excess = np.where(w == 0, np.abs(pull) - l1, np.abs(pull - l1 * signs)) - tolerance
        if hessian is not None and excess.max() <= 0:
            return w, hessian
        entering = np.flatnonzero((w == 0) & (excess > 0))
        room = 10 + np.count_nonzero(w) // 2  # most of a larger crowd would only leave again
        if len(entering) > room:
            entering = entering[np.argsort(-excess[entering] / spread[entering])[:room]]
        signs[entering] = np.sign(pull[entering])
        for careful in (False, True):
            moved, hessian = _newton(gram, b, l1, l2, w, signs, careful)
            new_pull, new_loss = measure(moved)
            if new_loss < loss:
                break
        else:
            return moved, hessian  # no step gains more than rounding error
        w, pull, loss = moved, new_pull, new_loss
    warnings.warn("The lasso did not converge. Try a larger lam.", ConvergenceWarning, stacklevel=2)
    assert hessian is not None
    return w, hessian


def _newton(
    gram: Array, b: Array, l1: float, l2: float, w: Array, signs: Array, careful: bool
) -> tuple[Array, Hessian]:
    """The optimum with these signs, dropping coefficients that would change theirs.

    Dropping all of them at once is quick, but may raise the loss. The careful way stops at the
    first to reach zero, and cannot.
    """
    active = np.flatnonzero(signs)
    current, signs, block = w[active], signs[active], _block(gram, active)
    solution = np.zeros_like(w)
    while len(active):
        damping = _DAMPING * block.diagonal()
        factor, failed = _cholesky(block.copy(), l2 + damping)
        while failed:  # moments that have had rows removed can be a little indefinite
            damping = 100 * damping
            factor, failed = _cholesky(block.copy(), l2 + damping)
        target = lapack.dpotrs(factor, b[active] - l1 * signs + damping * current, lower=1)[0]
        staying = target * signs > 0
        if staying.all():
            solution[active] = target
            return solution, Hessian(factor, active)
        if careful:
            reach = np.full(len(active), np.inf)
            reach[~staying] = 0.0
            np.divide(current, current - target, out=reach, where=~staying & (current != 0))
            current = current + reach.min() * (target - current)
            staying = reach > reach.min()
        kept = np.flatnonzero(staying)
        active, current, signs, block = (
            active[kept],
            current[kept],
            signs[kept],
            _block(block, kept),
        )
    return solution, Hessian(np.empty((0, 0)), active)


def _block(matrix: Array, indices: Indices) -> Array:
    return matrix.take(indices, axis=0).take(indices, axis=1)


def _cholesky(matrix: Array, diagonal: Array | float) -> tuple[Array, int]:
    """Factorise ``matrix + diagonal`` in place."""
    matrix.reshape(-1)[:: len(matrix) + 1] += diagonal
    return lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
