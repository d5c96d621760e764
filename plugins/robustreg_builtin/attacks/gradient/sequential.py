"""The paper's Algorithm 1 as written: one row at a time, each with a line search."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg import Moments
from robustreg_builtin.aliases import Array, Rows
from robustreg_builtin.attacks.gradient.bilevel import Bilevel, Iterate
from robustreg_builtin.attacks.gradient.objectives import SquaredError
from robustreg_builtin.attacks.gradient.problem import Problem
from robustreg_builtin.attacks.gradient.space import Space
from robustreg_builtin.models.base import LinearModel
from robustreg_builtin.models.solvers import solve_ridge, varying_columns
from robustreg_builtin.models.sparse_solver import KKT_TOLERANCE

_TRIES = 8  # steps without progress, before a row's line search gives up
_ROUNDING = 1e-9  # of the objective: moving a column that the lasso ignores "gains" less than this
_LEAST_RIDGE = 1e-7  # of the largest scatter: with less, updates of the inverse lose their digits
_CONSTANT = 1e-11  # of a column's squared range: more scatter than rounding leaves in a sweep


@dataclass(frozen=True)
class SequentialAscent:
    """``eta`` is the step, ``beta`` its decay, and ``epsilon`` the least gain that counts."""

    problem: Bilevel
    space: Space
    move_y: bool
    eta: float
    beta: float
    epsilon: float

    def run(self, start: Rows, sweeps: int) -> tuple[Iterate, int]:
        """The final state, and how many sweeps over the rows it took."""
        state = self.problem.state(*start)
        for sweep in range(1, sweeps + 1):
            before = state.value
            state = self._compiled_sweep(state) or self._sweep(state)
            if abs(state.value - before) < self.epsilon:
                return state, sweep
        return state, sweeps

    def _sweep(self, state: Iterate) -> Iterate:
        for row in range(len(state.y)):
            state = self._line_search(state, row)
        return state

    def _line_search(self, state: Iterate, row: int) -> Iterate:
        """Walk along the row's gradient while the objective rises at the nearest feasible point."""
        domain, gradient = self.space.domain, self.problem.gradient(state)
        lower = np.append(domain.lower, domain.y_lower)
        upper = np.append(domain.upper, domain.y_upper)
        point = np.append(state.X[row], state.y[row])
        by_x = gradient.of_cells(np.array([row]), np.arange(len(domain.lower)))
        slope = np.append(by_x, gradient.by_y[row] * self.move_y)
        slope *= upper - lower
        slope[np.where(slope > 0, point >= upper, point <= lower)] = 0.0
        if not slope.any():
            return state
        direction = slope / np.abs(slope).max() * (upper - lower)
        step, failures = self.eta, 0
        while failures < _TRIES:
            ahead = point + step * direction
            X, y = state.X.copy(), state.y.copy()
            X[[row]], y[[row]] = domain.project(ahead[None, :-1], ahead[-1:])
            moved = self.problem.state(X, y, state)
            gain = moved.value - state.value
            if gain > _ROUNDING * state.value:
                state, point = moved, ahead
            else:
                step, failures = step * self.beta, failures + 1
            if abs(gain) < self.epsilon:
                break
        return state

    def _compiled_sweep(self, state: Any) -> Iterate | None:
        """The same as ``_sweep``, many times as fast. None unless the model is a penalised one."""
        problem, space, domain = self.problem, self.space, self.space.domain
        if not (
            isinstance(problem, Problem)
            and isinstance(problem.model, LinearModel)
            and isinstance(problem.objective, SquaredError)
        ):
            return None
        moments, weights = state.moments, problem.model.penalty_weights()
        l1, l2 = (moments.n / 2 * weight for weight in weights)
        if not l1 and l2 <= _LEAST_RIDGE * moments.xx.diagonal().max():
            return None
        # Imported here, since importing numba takes half a second.
        from robustreg_builtin.attacks.gradient import compiled_sweep as compiled

        spans, identity = domain.upper - domain.lower, np.eye(len(moments.xy))
        if l1:
            matrix = moments.xx.copy()
        else:
            _, hessian = solve_ridge(moments.xx, moments.xy, l2, varying_columns(moments))
            matrix = np.ascontiguousarray(hessian.solve(identity).T)
        tolerance = KKT_TOLERANCE * np.sqrt(moments.yy * (moments.xx.diagonal() + spans**2))
        limits = tolerance, _CONSTANT * spans**2
        training = compiled.Training(
            float(moments.n), _means(moments), matrix, moments.xy.copy(), l1, l2, *limits
        )
        own, penalty = problem.objective.rows, weights if problem.penalised else (0.0, 0.0)
        objective = compiled.Objective(
            float(own.n), _means(own), own.xx, own.xy, float(own.yy), *penalty
        )
        bounds = np.append(domain.lower, domain.y_lower), np.append(domain.upper, domain.y_upper)
        feasible = compiled.Feasible(
            *bounds, space.numeric, space.options, space.values, bool(domain.y_binary)
        )
        search = compiled.LineSearch(
            self.move_y, float(self.eta), float(self.beta), float(self.epsilon), _TRIES, _ROUNDING
        )
        rows = np.ascontiguousarray(np.column_stack([state.X, state.y]))
        if not compiled.sweep(rows, state.fit.coef_.copy(), training, objective, feasible, search):
            return None
        return problem.state(rows[:, :-1].copy(), rows[:, -1].copy(), state)


def _means(moments: Moments) -> Array:
    return np.append(moments.x_mean, moments.y_mean)
