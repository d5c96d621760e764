"""The paper's Algorithm 1 as written: one row at a time, each with a line search."""

from dataclasses import dataclass

import numpy as np

from robustreg import Domain
from robustreg_builtin.aliases import Rows
from robustreg_builtin.attacks.gradient.bilevel import Bilevel, Iterate

_TRIES = 8  # steps without progress, before a row's line search gives up


@dataclass(frozen=True)
class SequentialAscent:
    """``eta`` is the step, ``beta`` its decay, and ``epsilon`` the least gain that counts."""

    problem: Bilevel
    domain: Domain
    move_y: bool
    eta: float
    beta: float
    epsilon: float

    def run(self, start: Rows, sweeps: int) -> tuple[Iterate, int]:
        """The final state, and how many sweeps over the rows it took."""
        state = self.problem.state(*start)
        for sweep in range(1, sweeps + 1):
            before = state.value
            for row in range(len(state.y)):
                state = self._line_search(state, row)
            if abs(state.value - before) < self.epsilon:
                return state, sweep
        return state, sweeps

    def _line_search(self, state: Iterate, row: int) -> Iterate:
        """Walk along the row's gradient while the objective rises at the nearest feasible point."""
        domain, gradient = self.domain, self.problem.gradient(state)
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
            if gain > 0:
                state, point = moved, ahead
            else:
                step, failures = step * self.beta, failures + 1
            if abs(gain) < self.epsilon:
                break
        return state
