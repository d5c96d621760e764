"""The default schedule: every step moves many rows, for the price of one refit."""

from collections.abc import Callable

import numpy as np

from robustreg_builtin.aliases import Array, Indices, Rows
from robustreg_builtin.attacks.gradient.problem import Gradient, Problem
from robustreg_builtin.attacks.gradient.space import Space

_Move = tuple[Array, Array, Indices]
_GROW, _SHRINK = 1.4, 0.6
_SETBACK = 0.02  # a step may lose this share of the objective, which gets it off narrow ridges
_PATIENCE, _PROGRESS = 45, 0.01  # the climb ends after this many steps with less than this gain


class BatchAscent:
    """Takes turns between a gradient step on the numbers and two ways of switching levels.

    Rounding after a small gradient step never changes a category, hence the moves of their own.
    Each move has a size that grows when it gains and shrinks when it does not.
    """

    def __init__(
        self, problem: Problem, space: Space, start: Rows, move_y: bool, rng: np.random.Generator
    ) -> None:
        self._problem, self._space, self._rng = problem, space, rng
        domain, numeric = space.domain, space.numeric
        self._lower = np.append(domain.lower[numeric], domain.y_lower)
        self._upper = np.append(domain.upper[numeric], domain.y_upper)
        self._span = self._upper - self._lower
        self._span[-1] *= move_y and not domain.y_binary
        self._moves: list[Callable[[Gradient, float], _Move]] = []
        if self._span.any():
            self._moves.append(self._slide)
        if len(space.options):
            self._moves += [self._switch_scattered, self._switch_rows]
        self._sizes = [0.3] * len(self._moves)
        self.best = self._state = problem.state(*start)
        self._levels = space.levels(start[0])
        self._history = [self.best.value]

    @property
    def steps(self) -> int:
        return len(self._history) - 1

    def run(self, steps: int) -> None:
        """Climb on for at most ``steps`` refits. ``best`` is the highest state so far."""
        gradient = None
        for _ in range(steps):
            if not self._moves or self._has_stalled():
                return
            gradient = gradient or self._problem.gradient(self._state)
            turn = self.steps % len(self._moves)
            X, y, levels = self._moves[turn](gradient, self._sizes[turn])
            before, state = self._state.value, self._problem.state(X, y, self._state)
            factor = _GROW if state.value > before else _SHRINK
            self._sizes[turn] = min(max(self._sizes[turn] * factor, 1e-3), 1.0)
            if state.value > before * (1 - _SETBACK):
                self._state, self._levels, gradient = state, levels, None
            if state.value > self.best.value:
                self.best = state
            self._history.append(self.best.value)

    def _has_stalled(self) -> bool:
        history = self._history
        return len(history) > _PATIENCE and history[-1] <= history[-_PATIENCE] * (1 + _PROGRESS)

    def _slide(self, gradient: Gradient, size: float) -> _Move:
        numeric, X = self._space.numeric, self._state.X.copy()
        point = np.column_stack([X[:, numeric], self._state.y])
        slope = np.column_stack([gradient.of_columns(numeric), gradient.by_y]) * self._span
        slope[np.where(slope > 0, point >= self._upper, point <= self._lower)] = 0.0
        if not slope.any():  # a flat start, such as a lasso with no coefficient left
            slope = self._rng.normal(size=slope.shape)
        point += size / np.abs(slope).max() * slope * self._span
        np.clip(point, self._lower, self._upper, out=point)
        X[:, numeric] = point[:, :-1]
        return X, point[:, -1], self._levels

    def _switch_scattered(self, gradient: Gradient, size: float) -> _Move:
        cells = self._levels.size
        picked = self._rng.choice(cells, max(1, int(size * cells)), replace=False, shuffle=False)
        return self._switch(gradient, *np.divmod(picked, self._levels.shape[1]))

    def _switch_rows(self, gradient: Gradient, size: float) -> _Move:
        count, choices = self._levels.shape
        rows = self._rng.choice(count, max(1, int(0.3 * size * count)), replace=False)
        return self._switch(gradient, rows.repeat(choices), np.tile(np.arange(choices), len(rows)))

    def _switch(self, gradient: Gradient, rows: Indices, choices: Indices) -> _Move:
        """Set each of these choices to the level with the steepest gradient."""
        options, X, levels = self._space.options, self._state.X.copy(), self._levels.copy()
        v, w = (np.append(part, 0.0)[options][choices] for part in (gradient.v, gradient.w))
        slope = gradient.error[rows, None] * v - gradient.by_y[rows, None] * w
        old, new = levels[rows, choices], options[choices, slope.argmax(axis=1)]
        levels[rows, choices] = new
        for columns, value in ((old, 0.0), (new, 1.0)):
            real = columns < self._space.width
            X[rows[real], columns[real]] = value
        return X, self._state.y, levels


BatchClimb = BatchAscent
