"""A linear model's bilevel problem (the paper's Eq. 2 and 3), held entirely in moments."""

from dataclasses import dataclass

from robustreg import GradientModel, LinearFit, Moments
from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.attacks.gradient.objectives import Objective

_FEW_COLUMNS = 0.3  # of all: where a step changes no more, the other moments are copied
_FALL_OFF = 4  # any power above 2 outweighs the squared error that a larger coefficient gains


@dataclass(frozen=True, eq=False)
class State:
    """Poison rows, the fit that they lead to, and the attacker's objective at that fit."""

    X: Array
    y: Array
    moments: Moments
    fit: LinearFit
    value: float


@dataclass(frozen=True, eq=False)
class Gradient:
    """The objective's gradient for every poison row, as the four vectors that it is made of.

    For row c, ∂W/∂y is ``by_y[c]`` and ∂W/∂x is ``error[c]·v − by_y[c]·w``.
    """

    error: Array
    by_y: Array
    v: Array
    w: Array

    def of_columns(self, columns: Indices | slice) -> Array:
        return self.error[:, None] * self.v[columns] - self.by_y[:, None] * self.w[columns]

    def of_cells(self, rows: Indices, columns: Indices) -> Array:
        return self.error[rows] * self.v[columns] - self.by_y[rows] * self.w[columns]


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise the ``objective``, plus the model's penalty where ``penalised``.

    The value falls off where a coefficient exceeds its entry of ``largest``. No method's cost
    depends on the number of clean rows or objective rows.
    """

    model: GradientModel
    clean: Moments
    objective: Objective
    penalised: bool = False
    largest: Array | None = None

    def state(self, X: Array, y: Array, near: State | None = None) -> State:
        moments = self._moments(X, y, near)
        fit = self.model.fit_moments(moments, near.fit if near else None)
        return State(X, y, moments, fit, self.value(fit))

    def value(self, fit: LinearFit) -> float:
        penalty = self.model.penalty(fit.coef_) if self.penalised else 0.0
        excess = 1.0 if self.largest is None else (abs(fit.coef_) / self.largest).max(initial=1)
        return (self.objective.value(fit) + penalty) / excess**_FALL_OFF

    def slope(self, fit: LinearFit) -> tuple[Array, float]:
        """The derivatives of ``value`` in the coefficients and in the intercept."""
        by_coef, by_intercept = self.objective.slope(fit)
        if self.penalised:
            by_coef = by_coef + self.model.penalty_gradient(fit.coef_)
        return by_coef, by_intercept

    def gradient(self, state: State) -> Gradient:
        """One adjoint solve serves all rows. See docs/gradient.md for the derivation."""
        moments, w = state.moments, state.fit.coef_
        by_coef, by_intercept = self.slope(state.fit)
        # The intercept is y_mean − x_mean·w, so it is folded into the derivative in w.
        slope = by_coef - by_intercept * moments.x_mean
        v = self.model.solve_hessian(state.fit, moments, slope)
        by_y = state.X @ v - moments.x_mean @ v + by_intercept / moments.n
        return Gradient(state.y - state.fit.predict(state.X), by_y, v, w)

    def _moments(self, X: Array, y: Array, near: State | None) -> Moments:
        """``clean.add(X, y)``, with products only for the columns that differ from ``near``."""
        clean = self.clean
        if near is None or near.X.shape != X.shape:
            return clean.add(X, y)
        columns = (X != near.X).any(axis=0).nonzero()[0]
        if len(columns) > _FEW_COLUMNS * X.shape[1]:
            return clean.add(X, y)
        n, X, y = clean.n + len(y), X - clean.x_mean, y - clean.y_mean
        x_shift, y_shift = X.sum(axis=0) / n, y.sum() / n
        centred, xx = X - x_shift, near.moments.xx.copy()
        xx[columns] = products = clean.xx[columns] + X[:, columns].T @ centred
        xx[:, columns] = products.T
        xy, yy = clean.xy + y @ centred, clean.yy + y @ (y - y_shift)
        return Moments(n, clean.x_mean + x_shift, clean.y_mean + y_shift, xx, xy, yy)
