"""Minimise ½wᵀGw − bᵀw + l1‖w‖₁ + ½·l2‖w‖² exactly, given only the Gram matrix G and b."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from robustreg import Moments
from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.models.solvers import Hessian

KKT_TOLERANCE = 1e-10  # as a share of the strongest correlation with the response
_SWEEPS = 15  # of coordinate descent: beyond these, the exact method settles signs more cheaply
# The first keeps collinear columns solvable. Moments that have had rows removed can be a little
# indefinite, and need more.
DAMPINGS = (1e-11, 1e-8, 1e-5)


def solve_lasso(
    moments: Moments, l1: float, l2: float, varying: Indices, start: Array | None
) -> tuple[Array, Hessian]:
    """Coordinate descent finds most of the signs, and an active-set method the exact optimum."""
    from robustreg_builtin.models import active_set  # importing numba takes half a second

    gram, b = np.ascontiguousarray(moments.xx), np.ascontiguousarray(moments.xy)
    w, tolerance = np.zeros_like(b), np.full_like(b, np.inf)
    spread = np.sqrt(gram.diagonal()[varying] + l2)
    strongest = np.abs(b[varying] / spread).max(initial=0)
    if not strongest:
        return w, Hessian(np.empty((0, 0)), varying[:0])
    tolerance[varying] = KKT_TOLERANCE * strongest * spread
    if start is not None:
        w[varying] = start[varying]
    active_set.descend(gram, b, l1, l2, varying, w, _SWEEPS)
    for damping in DAMPINGS:
        # Small coefficients come last: they are the likeliest to leave, and are cheap to remove.
        active = np.argsort(-np.abs(w))
        factor, size, optimal = active_set.pivot(gram, b, l1, l2, damping, tolerance, w, active)
        if optimal:
            break
    else:
        message = "The lasso did not converge. Try a larger lam."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return w, Hessian(np.asfortranarray(factor[:size, :size]), active[:size])
