"""Ridge refits as an update of the clean fit, for poison with far fewer rows than columns.

In coordinates where the clean rows' Hessian is the identity, let Z be the poison's rows. By the
Woodbury identity their residuals solve (I + ZZᵀ + 1/n) e = the residuals of the clean fit: one
equation for each poison row, where ``Problem`` solves one for each column.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from robustreg import LinearFit, Model, Moments
from robustreg_builtin.aliases import Array
from robustreg_builtin.attacks.gradient.problem import Gradient, Problem, State
from robustreg_builtin.models.base import LinearModel
from robustreg_builtin.models.solvers import cholesky, substitute

_LEAST_COLUMNS = 64  # with fewer, a whole refit costs no more
_MOST_ROWS_PER_COLUMN = 0.75  # likewise, with more poison
_LEAST_PENALTY = 1e-8  # of the total scatter: eigenvalues are only so exact


@dataclass(frozen=True, eq=False)
class LowRankState:
    """``whitened`` is Z: the centred poison, times the clean eigenvectors, times ``scale``."""

    X: Array
    y: Array
    fit: LinearFit
    value: float
    error: Array
    whitened: Array
    scale: Array
    factor: Array


@dataclass(frozen=True, eq=False)
class CleanRidge:
    """The clean rows' eigenvalues and eigenvectors, and Xᵀy in that basis.

    They serve any count of poison, though the penalty grows with it.
    """

    l2: float
    values: Array
    vectors: Array
    xy: Array

    @classmethod
    def of(cls, model: Model, clean: Moments) -> "CleanRidge | None":
        """None where the model is no ridge, or the update would not pay."""
        if not isinstance(model, LinearModel) or len(clean.xy) < _LEAST_COLUMNS:
            return None
        l1, l2 = model.penalty_weights()
        if l1 or clean.n / 2 * l2 <= _LEAST_PENALTY * clean.xx.trace():
            return None
        values, vectors = eigh(clean.xx, driver="evd", check_finite=False)
        return cls(l2, values, np.ascontiguousarray(vectors), clean.xy @ vectors)


@dataclass(frozen=True, eq=False)
class LowRankProblem:
    """The same states and gradients as ``full``, which takes over once the poison is large."""

    full: Problem
    ridge: CleanRidge

    def state(
        self, X: Array, y: Array, near: LowRankState | State | None = None
    ) -> LowRankState | State:
        if len(y) > _MOST_ROWS_PER_COLUMN * X.shape[1]:
            return self.full.state(X, y)
        clean, ridge, vectors = self.full.clean, self.ridge, self.ridge.vectors
        if isinstance(near, LowRankState) and len(near.y) == len(y):
            # A step changes few columns, and only those are multiplied anew.
            scale, columns = near.scale, (X != near.X).any(axis=0).nonzero()[0]
            whitened = (X[:, columns] - near.X[:, columns]) @ vectors[columns]
            whitened *= scale
            whitened += near.whitened
        else:
            scale = (ridge.values + (clean.n + len(y)) / 2 * ridge.l2) ** -0.5
            whitened, known = np.empty(X.shape), 0
            if isinstance(near, LowRankState) and np.array_equal(X[: len(near.y)], near.X):
                known = len(near.y)
                whitened[:known] = near.whitened * (scale / near.scale)
            whitened[known:] = (X[known:] - clean.x_mean) @ vectors * scale
        factor, _ = cholesky(whitened @ whitened.T + 1 / clean.n, 1.0)
        clean_coef = scale * ridge.xy
        error = substitute(factor, y - clean.y_mean - whitened @ clean_coef)
        coef = vectors @ (scale * (clean_coef + error @ whitened))
        fit = LinearFit(coef, clean.y_mean + error.sum() / clean.n - clean.x_mean @ coef)
        return LowRankState(X, y, fit, self.full.value(fit), error, whitened, scale, factor)

    def gradient(self, state: LowRankState | State) -> Gradient:
        if isinstance(state, State):
            return self.full.gradient(state)
        clean, vectors = self.full.clean, self.ridge.vectors
        by_coef, by_intercept = self.full.slope(state.fit)
        slope = (by_coef - by_intercept * clean.x_mean) @ vectors * state.scale
        by_y = substitute(state.factor, state.whitened @ slope + by_intercept / clean.n)
        v = vectors @ (state.scale * (slope - by_y @ state.whitened))
        return Gradient(state.error, by_y, v, state.fit.coef_)
