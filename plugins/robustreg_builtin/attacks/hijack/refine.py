"""Gradient refinement: moves the poison as if the defense would keep the same clean rows."""

import numpy as np

from robustreg import AttackTask, GradientModel, Moments, Poison
from robustreg_builtin.aliases import Array, Rows
from robustreg_builtin.attacks.gradient.batch import BatchClimb
from robustreg_builtin.attacks.gradient.goals import TEMPER, TemperedError
from robustreg_builtin.attacks.gradient.problem import Problem, State
from robustreg_builtin.attacks.gradient.space import Space
from robustreg_builtin.attacks.hijack.search import Try
from robustreg_builtin.robust import robust_scale

_CLIMB_STEPS = 9


class Refiner:
    def __init__(self, task: AttackTask, model: GradientModel) -> None:
        self._task, self._model, self._rng = task, model, task.rng
        self._space, self._clean = Space(task.domain), Moments.of(task.X, task.y)
        reach = (task.domain.y_upper - task.domain.y_lower) or 1.0
        self._goal = TemperedError(task.X_val, task.y_val, self._clean, reach, TEMPER)

    def move(self, tried: Try) -> Poison:
        """One random move. Rejected poison always takes part, having nothing to lose."""
        task, rng = self._task, self._rng
        clean_kept, kept = np.split(tried.kept, [len(task.y)])
        clean = Moments.of(task.X[clean_kept], task.y[clean_kept])
        problem = Problem(self._model, clean if clean.n else self._clean, self._goal)
        state = problem.state(tried.X[kept], tried.y[kept])
        residuals = np.append(task.y, tried.y) - tried.fitted
        # The largest residuals that were let through show where the defense's threshold lies.
        passed = np.abs(residuals[tried.kept if tried.kept.any() else slice(None)])
        edge = max(np.quantile(passed, rng.uniform(0.9, 1)), robust_scale(residuals))
        move = (self._push, self._push, self._relocate, self._climb)[rng.integers(4)]
        X, y = move(tried, problem, state, edge)
        moving = ~kept | (rng.random(len(kept)) < rng.choice([0.15, 0.4, 1.0]))
        X, y = np.where(moving[:, None], X, tried.X), np.where(moving, y, tried.y)
        if kept.any() and move == self._push:
            models = rng.choice(np.flatnonzero(kept), np.count_nonzero(~kept))
            X[~kept], y[~kept] = X[models], y[models]
        return Poison(*task.domain.project(X, y))

    def _push(self, tried: Try, problem: Problem, state: State, edge: float) -> Rows:
        """The same rows, with each response a step further the harmful way."""
        step = self._rng.uniform(0.05, 0.6) * edge
        return tried.X, tried.y + step * np.sign(_levers(problem, state, tried.X))

    def _relocate(self, tried: Try, problem: Problem, state: State, edge: float) -> Rows:
        """Copies of the real rows with the most leverage, each just inside the threshold."""
        levers, count = _levers(problem, state, self._task.X), len(tried.y)
        best = np.argsort(-np.abs(levers))[: max(1, int(count * self._rng.uniform(0.2, 1.5)))]
        rows = self._rng.choice(best, count)
        return self._task.X[rows], tried.fitted[rows] + edge * np.sign(levers[rows])

    def _climb(self, tried: Try, problem: Problem, state: State, edge: float) -> Rows:
        """OptP's own steps, with the responses then pulled back to the threshold."""
        climb = BatchClimb(problem, self._space, (tried.X, tried.y), True, self._rng)
        climb.run(int(self._rng.integers(1, _CLIMB_STEPS + 1)))
        X, y = climb.best.X, climb.best.y
        if tried.kept.all():
            return X, y
        fitted = state.fit.predict(X)
        return X, fitted + np.clip(y - fitted, -edge, edge)


def _levers(problem: Problem, state: State, X: Array) -> Array:
    """How much the attacker's objective gains from a higher response at each of these rows."""
    probe = State(X, np.zeros(len(X)), state.moments, state.fit, state.value)
    return problem.gradient(probe).lever
