"""Minimise ½wᵀGw − bᵀw + l1‖w‖₁ + ½·l2‖w‖² exactly, given only the Gram matrix G and b."""

import warnings

import numpy as np
from scipy.linalg import lapack
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import enet_path

from robustreg import Moments
from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.models.solvers import Hessian, block_of, cholesky

_DAMPING = 1e-10  # keeps the lasso's Newton system solvable when active columns are collinear
_KKT_TOLERANCE = 1e-10
# Early guesses at the active set are often collinear, and damping keeps their solutions near.
_GUESS_DAMPINGS = (1e-2, 1e-3, 1e-4, _DAMPING, _DAMPING)
_NEAR = 0.15  # a start is near if no more than this share of its coefficients would be new
_SWEEPS = 150


def solve_lasso(
    moments: Moments, l1: float, l2: float, live: Indices, start: Array | None
) -> tuple[Array, Hessian]:
    """An active-set Newton method. From a nearby ``start`` it needs only a few small solves."""
    gram, b = moments.xx, moments.xy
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
    if np.count_nonzero(np.abs(pull[w == 0]) > l1) > 10 + _NEAR * np.count_nonzero(w):
        w[live] = descend(moments, l1, l2, _SWEEPS)[live]
        pull, loss = measure(w)
    if w.any():
        guess, hessian = _guess(gram, b, l1, l2, w, pull, tolerance)
        if hessian is not None:
            return guess, hessian
        if (measured := measure(guess))[1] < loss:
            w, (pull, loss) = guess, measured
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
            assert hessian is not None
            return moved, hessian  # no step gains more than rounding error
        w, pull, loss = moved, new_pull, new_loss
    warnings.warn("The lasso did not converge. Try a larger lam.", ConvergenceWarning, stacklevel=2)
    assert hessian is not None
    return w, hessian


def _guess(
    gram: Array, b: Array, l1: float, l2: float, w: Array, pull: Array, tolerance: Array
) -> tuple[Array, Hessian | None]:
    """Add and drop many coefficients at once. Usually quickest, but it may go round in circles.

    The Hessian comes back only with an optimum.
    """
    signs = np.sign(w)
    for damping in _GUESS_DAMPINGS:
        entering = (signs == 0) & (np.abs(pull) - l1 > tolerance)
        signs[entering] = np.sign(pull[entering])
        active = np.flatnonzero(signs)
        if not len(active):
            break
        block = block_of(gram, active)
        anchor = damping * block.diagonal()
        factor, failed = cholesky(block, l2 + anchor)
        if failed:
            break
        target = b[active] - l1 * signs[active] + anchor * w[active]
        w = np.zeros_like(w)
        w[active] = lapack.dpotrs(factor, target, lower=1)[0]
        pull = b - gram @ w - l2 * w
        crossed = w * signs < 0
        if crossed.any():
            signs[crossed] = w[crossed] = 0.0
            pull[crossed] = 0.0  # so that they sit out the next round
        elif damping == _DAMPING:
            excess = np.where(signs == 0, np.abs(pull) - l1, np.abs(pull - l1 * signs))
            if (excess <= tolerance).all():
                return w, Hessian(factor, active)
    return w, None


def _newton(
    gram: Array, b: Array, l1: float, l2: float, w: Array, signs: Array, careful: bool
) -> tuple[Array, Hessian]:
    """The optimum with these signs, dropping coefficients that would change theirs.

    Dropping all of them at once is quick, but may raise the loss. The careful way stops at the
    first to reach zero, and cannot.
    """
    active = np.flatnonzero(signs)
    current, signs, block = w[active], signs[active], block_of(gram, active)
    solution = np.zeros_like(w)
    while len(active):
        damping = _DAMPING * block.diagonal()
        factor, failed = cholesky(block.copy(), l2 + damping)
        while failed:  # moments that have had rows removed can be a little indefinite
            damping = 100 * damping
            factor, failed = cholesky(block.copy(), l2 + damping)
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
            block_of(block, kept),
        )
    return solution, Hessian(np.empty((0, 0)), active)


def descend(moments: Moments, l1: float, l2: float, sweeps: int) -> Array:
    """Where scikit-learn's coordinate descent arrives, from zero."""
    # Given the Gram matrix, the solver reads only the shape of X and the length of y.
    X, y = np.zeros((1, len(moments.xy)), order="F"), np.sqrt([moments.yy])
    penalty = {"alphas": [l1 + l2], "l1_ratio": l1 / (l1 + l2)}
    known = {"precompute": moments.xx, "Xy": moments.xy, "check_input": False}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return enet_path(X, y, tol=1e-9, max_iter=sweeps, **penalty, **known)[1][:, 0]
