"""Ridge refits as an update of the clean fit, for poison with far fewer rows than columns.

In coordinates where the clean rows' Hessian is the identity, let Z be the poison's rows. By the
Woodbury identity their residuals solve (I + ZZᵀ + 1/n) e = the residuals of the clean fit: one
equation for each poison row, where ``Problem`` solves one for each column.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from robustreg import LinearFit, Model, Moments
from robustreg_builtin.aliases import Array
from robustreg_builtin.attacks.gradient.problem import Gradient, Problem, State
from robustreg_builtin.models.base import LinearModel
from robustreg_builtin.models.solvers import cholesky, substitute

_LEAST_COLUMNS = 64  # with fewer, a whole refit costs no more
_MOST_ROWS_PER_COLUMN = 0.75  # likewise, with more poison
_FEW_ROWS = 0.3  # of the poison: where a step changes no more, their products alone are updated
_LEAST_PENALTY = 1e-8  # of the total scatter: eigenvalues are only so exact


@dataclass(frozen=True, eq=False)
class LowRankState:
    """``whitened`` is Z: the centred poison, times the clean eigenvectors, times ``scale``.

    ``gram`` is ZZᵀ, and ``rotated`` is the fit in the basis of the eigenvectors, ``vectors``.
    """

    X: Array
    y: Array
    rotated: LinearFit
    value: float
    error: Array
    whitened: Array
    gram: Array
    scale: Array
    factor: Array
    vectors: Array

    @cached_property
    def fit(self) -> LinearFit:
        """Most states are rejected on their value, and never need this."""
        return LinearFit(self.vectors @ self.rotated.coef_, self.rotated.intercept_)


@dataclass(frozen=True, eq=False)
class CleanRidge:
    """The clean rows' eigenvalues and eigenvectors, and Xᵀy and their mean in that basis.

    They serve any count of poison, though the penalty grows with it.
    """

    l2: float
    values: Array
    vectors: Array
    xy: Array
    x_mean: Array

    @classmethod
    def of(cls, model: Model, clean: Moments) -> "CleanRidge | None":
        """None where the model is no ridge, or the update would not pay."""
        if not isinstance(model, LinearModel) or len(clean.xy) < _LEAST_COLUMNS:
            return None
        l1, l2 = model.penalty_weights()
        if l1 or clean.n / 2 * l2 <= _LEAST_PENALTY * clean.xx.trace():
            return None
        values, vectors = eigh(clean.xx, driver="evd", check_finite=False)
        return cls(
            l2, values, np.ascontiguousarray(vectors), clean.xy @ vectors, clean.x_mean @ vectors
        )


@dataclass(frozen=True, eq=False)
class LowRankProblem:
    """The same states and gradients as ``full``, which takes over once the poison is large."""

    full: Problem
    ridge: CleanRidge

    @cached_property
    def _rotated(self) -> Problem:
        """For the value and slope of a rotated fit. A rotation leaves ridge's penalty as it is."""
        return replace(self.full, objective=self.full.objective.rotated(self.ridge.vectors))

    def state(
        self, X: Array, y: Array, near: LowRankState | State | None = None
    ) -> LowRankState | State:
        if len(y) > _MOST_ROWS_PER_COLUMN * X.shape[1]:
            return self.full.state(X, y)
        clean, ridge = self.full.clean, self.ridge
        if isinstance(near, LowRankState) and len(near.y) == len(y):
            scale, (whitened, gram) = near.scale, self._updated(near, X)
        else:
            scale = (ridge.values + (clean.n + len(y)) / 2 * ridge.l2) ** -0.5
            whitened, known = np.empty(X.shape), 0
            if isinstance(near, LowRankState) and np.array_equal(X[: len(near.y)], near.X):
                known = len(near.y)
                whitened[:known] = near.whitened * (scale / near.scale)
            whitened[known:] = (X[known:] - clean.x_mean) @ ridge.vectors * scale
            gram = whitened @ whitened.T
        factor, _ = cholesky(gram + 1 / clean.n, 1.0)
        clean_coef = scale * ridge.xy
        error = substitute(factor, y - clean.y_mean - whitened @ clean_coef)
        coef = scale * (clean_coef + error @ whitened)
        fit = LinearFit(coef, clean.y_mean + error.sum() / clean.n - ridge.x_mean @ coef)
        value = self._rotated.value(fit)
        return LowRankState(X, y, fit, value, error, whitened, gram, scale, factor, ridge.vectors)

    def _updated(self, near: LowRankState, X: Array) -> tuple[Array, Array]:
        """Z and ZZᵀ. A step changes few columns or few rows, and only those are multiplied anew."""
        changed = X != near.X
        rows, columns = changed.any(axis=1).nonzero()[0], changed.any(axis=0).nonzero()[0]
        basis = self.ridge.vectors[columns]
        if len(rows) > _FEW_ROWS * len(X):
            basis *= near.scale
            whitened = (X[:, columns] - near.X[:, columns]) @ basis
            whitened += near.whitened
            return whitened, whitened @ whitened.T
        whitened, gram = near.whitened.copy(), near.gram.copy()
        whitened[rows] += (X[rows] - near.X[rows])[:, columns] @ basis * near.scale
        gram[:, rows] = products = whitened @ whitened[rows].T
        gram[rows] = products.T
        return whitened, gram

    def gradient(self, state: LowRankState | State) -> Gradient:
        if isinstance(state, State):
            return self.full.gradient(state)
        by_coef, by_intercept = self._rotated.slope(state.rotated)
        slope = (by_coef - by_intercept * self.ridge.x_mean) * state.scale
        by_y = substitute(state.factor, state.whitened @ slope + by_intercept / self.full.clean.n)
        v = self.ridge.vectors @ (state.scale * (slope - by_y @ state.whitened))
        return Gradient(state.error, by_y, v, state.fit.coef_)
