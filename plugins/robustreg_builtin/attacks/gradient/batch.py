"""The batch ascent: every step moves many rows, for the price of one refit."""

from collections.abc import Callable

import numpy as np

from robustreg_builtin.aliases import Indices, Rows
from robustreg_builtin.attacks.gradient.bilevel import Bilevel, RowGradient
from robustreg_builtin.attacks.gradient.space import Space

# A move's size is the share of a column's range that it slides, or of the choices that it switches.
_FIRST_SIZE, _LEAST_SIZE = 0.3, 1e-3
_NEW_ROWS_SIZE = 0.05  # the least slide after rows are added, since those have far to go
_GROW, _SHRINK = 1.4, 0.6  # a size holds steady where three steps in five gain
_WHOLE_ROWS = 0.3  # switching all of a row's choices disturbs the fit more, so fewer rows take part
_SETBACK = 0.02  # a step may lose this share of the objective, which gets it off narrow ridges


class BatchAscent:
    """Takes turns between a gradient step on the numbers and two ways of switching levels.

    Rounding after a small gradient step never changes a category, hence the moves of their own.
    Each move has a size that grows when it gains and shrinks when it does not.
    """

    def __init__(
        self, problem: Bilevel, space: Space, start: Rows, move_y: bool, rng: np.random.Generator
    ) -> None:
        self.problem, self._space, self._rng = problem, space, rng
        domain, numeric = space.domain, space.numeric
        self._lower = np.append(domain.lower[numeric], domain.y_lower)
        self._upper = np.append(domain.upper[numeric], domain.y_upper)
        self._span = self._upper - self._lower
        self._span[-1] *= move_y and not domain.y_binary
        self._moves: list[Callable[[RowGradient, float], Rows | None]] = []
        if self._span.any():
            self._moves.append(self._slide)
        if len(space.options):
            self._moves += [self._switch_scattered, self._switch_rows]
        self._sizes = [_FIRST_SIZE] * len(self._moves)
        self.best = self._state = problem.state(*start)
        self.steps = 0

    def extend(self, rows: Rows) -> None:
        """Go on from the best state, with these rows added to it."""
        X, y = np.vstack([self.best.X, rows[0]]), np.append(self.best.y, rows[1])
        self.best = self._state = self.problem.state(X, y, self.best)
        if self._span.any():
            self._sizes[0] = max(self._sizes[0], _NEW_ROWS_SIZE)

    def run(self, steps: int) -> None:
        """Take so many steps. ``best`` is the highest state so far."""
        gradient = None
        for _ in range(steps if self._moves else 0):
            gradient = gradient or self.problem.gradient(self._state)
            turn, self.steps = self.steps % len(self._moves), self.steps + 1
            size = self._sizes[turn]
            moved = self._moves[turn](gradient, size)
            if moved is None:  # too small to change anything
                self._sizes[turn] = min(size * _GROW, 1.0)
                continue
            before, state = self._state.value, self.problem.state(*moved, self._state)
            size *= _GROW if state.value > before else _SHRINK
            self._sizes[turn] = min(max(size, _LEAST_SIZE), 1.0)
            if state.value > before * (1 - _SETBACK):
                self._state, gradient = state, None
            if state.value > self.best.value:
                self.best = state

    def _slide(self, gradient: RowGradient, size: float) -> Rows:
        numeric, X = self._space.numeric, self._state.X.copy()
        point = np.concatenate([X[:, numeric], self._state.y[:, None]], axis=1)
        slope = np.concatenate([gradient.of_columns(numeric), gradient.by_y[:, None]], axis=1)
        slope *= self._span * np.where(slope > 0, point < self._upper, point > self._lower)
        steepest = np.abs(slope).max()
        if not steepest:  # a flat start, such as a lasso with no coefficient left
            slope, steepest = self._rng.uniform(-1, 1, slope.shape), 1.0
        point += slope / steepest * (size * self._span)
        point = np.minimum(np.maximum(point, self._lower), self._upper)
        X[:, numeric] = point[:, :-1]
        return X, point[:, -1]

    def _switch_scattered(self, gradient: RowGradient, size: float) -> Rows | None:
        choices = len(self._space.options)
        picked = self._pick(len(self._state.y) * choices, size)
        return self._switch(gradient, *np.divmod(picked, choices))

    def _switch_rows(self, gradient: RowGradient, size: float) -> Rows | None:
        choices = len(self._space.options)
        rows = self._pick(len(self._state.y), _WHOLE_ROWS * size).repeat(choices)
        return self._switch(gradient, rows, np.arange(len(rows)) % choices)

    def _pick(self, count: int, share: float) -> Indices:
        return self._rng.integers(count, size=max(1, int(share * count)))

    def _switch(self, gradient: RowGradient, rows: Indices, choices: Indices) -> Rows | None:
        """Set each of these choices to the level with the steepest gradient."""
        space, old = self._space, self._state.X
        cells = rows[:, None], space.options[choices]
        best = choices, (gradient.of_cells(*cells) * space.values[choices]).argmax(axis=1)
        X = old.copy()
        X[cells] = 0.0
        X[rows, space.options[best]] = space.values[best]
        return (X, self._state.y) if (old != X).any() else None
