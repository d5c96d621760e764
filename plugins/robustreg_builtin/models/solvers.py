"""Minimise ½wᵀGw − bᵀw + ½·l2‖w‖², given only the Gram matrix G and b.

Each solver returns w and its factorised Hessian, which the gradient attacks use again. LAPACK is
called directly: at these sizes scipy's checks and copies cost as much as the arithmetic.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from robustreg import Moments
from robustreg_builtin.aliases import Array, Indices

_RANK_TOLERANCE = 1e-11  # share of a column's variance that others must leave unexplained
_ROUNDING = 1e-13  # of a mean, which leaves a constant column this much relative spread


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
            solution[self.active] = self._substitute(vector[self.active])
        if self.null is not None:
            solution -= self.null @ (self.null.T @ solution)
        return solution

    def _substitute(self, vector: Array) -> Array:
        if vector.ndim == 1:
            return substitute(self.factor, vector)
        if vector.size < self.factor.size:
            return lapack.dpotrs(self.factor, vector, lower=1)[0]
        # For many columns, multiplying by the inverse factor is twice as quick as solving.
        inverse = lapack.dtrtri(self.factor, lower=1)[0]
        half = blas.dtrmm(1.0, inverse, vector, lower=1)
        return blas.dtrmm(1.0, inverse, half, lower=1, trans_a=1, overwrite_b=1)


def substitute(factor: Array, vector: Array) -> Array:
    """Solve with a lower Cholesky factor. For one vector this is twice as quick as ``dpotrs``."""
    return blas.dtrsv(factor, blas.dtrsv(factor, vector, lower=1), lower=1, trans=1, overwrite_x=1)


def varying_columns(moments: Moments) -> Indices:
    """The columns that are not constant."""
    return np.flatnonzero(moments.xx.diagonal() > moments.n * (_ROUNDING * moments.x_mean) ** 2)


def solve_ridge(gram: Array, b: Array, l2: float, varying: Indices) -> tuple[Array, Hessian]:
    if l2 > _RANK_TOLERANCE * gram.diagonal().max():
        factor, failed = cholesky(gram.copy(), l2)
        if not failed:
            hessian = Hessian(factor, slice(None))
            return hessian.solve(b), hessian
    return solve_least_squares(gram + l2 * np.eye(len(b)) if l2 else gram, b, varying)


def solve_least_squares(gram: Array, b: Array, varying: Indices) -> tuple[Array, Hessian]:
    """The minimum-norm solution. ``varying`` lists the columns that are not constant."""
    if not len(varying):
        return np.zeros_like(b), Hessian(np.empty((0, 0)), varying)
    # Rank is judged at unit diagonal, so that it does not depend on the columns' units.
    scale = np.sqrt(gram.diagonal()[varying])
    unit = block_of(gram, varying)
    unit /= scale
    unit /= scale[:, None]
    factor, pivots, rank, _ = lapack.dpstrf(unit.T, tol=_RANK_TOLERANCE, lower=1, overwrite_a=1)
    order = varying[pivots - 1]
    factor = np.asfortranarray(factor[:, :rank] * scale[pivots - 1, None])
    leading, null = np.asfortranarray(factor[:rank]), None
    if rank < len(varying):
        null = np.zeros((len(b), len(varying) - rank))
        null[order[:rank]] = -lapack.dtrtrs(leading, factor[rank:].T, lower=1, trans=1)[0]
        null[order[rank:], np.arange(len(varying) - rank)] = 1.0
        null = np.linalg.qr(null)[0]
    hessian = Hessian(leading, order[:rank], null)
    return hessian.solve(b), hessian


def block_of(matrix: Array, indices: Indices) -> Array:
    return matrix.take(indices, axis=0).take(indices, axis=1)


def cholesky(matrix: Array, diagonal: Array | float) -> tuple[Array, int]:
    """Factorise ``matrix + diagonal`` in place."""
    matrix.reshape(-1)[:: len(matrix) + 1] += diagonal
    return lapack.dpotrf(matrix.T, lower=1, overwrite_a=1, clean=0)
