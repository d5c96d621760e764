"""Gradient refinement: moves the poison as if the defense would keep the same clean rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from robustreg import AttackTask, Moments
from robustreg_builtin.aliases import Array, Mask, Rows
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.gradient.batch import BatchAscent
from robustreg_builtin.attacks.gradient.objectives import TEMPER, TemperedError
from robustreg_builtin.attacks.gradient.problem import Problem, State
from robustreg_builtin.attacks.gradient.space import Space
from robustreg_builtin.attacks.hijack.search import Candidate, Outcome
from robustreg_builtin.attacks.subpopulation import goal_targets
from robustreg_builtin.robust import robust_scale

# The defense's threshold is unknown, so each move draws its size from a range.
_THRESHOLD_QUANTILES = 0.9, 1.0  # of the residuals that the defense let through
_PUSH = 0.05, 0.6  # of the threshold
_POOL = 0.2, 1.5  # how many real rows are copied from, over the number of poison rows
_MOVING_SHARES = 0.15, 0.4, 1.0  # of the poison that was kept
_RESCALE = 0.25  # the standard deviation of the factor's logarithm
_ASCENT_STEPS = 9  # after more, the defense no longer keeps the same rows


@dataclass(frozen=True, eq=False)
class _Linearised:
    """The linear problem on the rows that the defense kept, around one candidate."""

    candidate: Candidate
    problem: Problem
    state: State
    kept: Mask
    fitted: Array
    threshold: float

    def influence(self, X: Array) -> Array:
        """How much the attacker gains from a higher response at each of these rows."""
        return self.problem.gradient(replace(self.state, X=X, y=np.zeros(len(X)))).by_y


class Refiner:
    """Makes random moves along the gradient of the linear fit to the kept rows."""

    def __init__(self, task: AttackTask, fit: CleanFit) -> None:
        self._task, self._fit, self._rng = task, fit, task.rng
        self._space, self._clean = Space(task.domain), fit.moments
        rows, power = (goal_targets(task), 1.0) if task.goal else (fit.known, TEMPER)
        self._objective = TemperedError(*rows, self._clean, fit.y_range or 1.0, power)
        self._last: tuple[Candidate | None, Callable[[_Linearised], Rows]] = None, self._push

    def refined(self, outcome: Outcome) -> Candidate:
        """One random move. Rejected poison always takes part, having nothing to lose."""
        rng, parent, at = self._rng, outcome.candidate, self._linearise(outcome)
        moves = self._push, self._push, self._relocate, self._ascend, self._rescale
        # A move that has just gained is likelier than any other to gain again.
        move = self._last[1] if parent is self._last[0] else moves[rng.integers(len(moves))]
        X, y = move(at)
        moving = ~at.kept | (rng.random(len(y)) < rng.choice(_MOVING_SHARES))
        X, y = np.where(moving[:, None], X, parent.X), np.where(moving, y, parent.y)
        if at.kept.any() and move == self._push:
            copied = rng.choice(np.flatnonzero(at.kept), np.count_nonzero(~at.kept))
            X[~at.kept], y[~at.kept] = X[copied], y[copied]
        X, y = self._task.domain.project(X, y)
        child = Candidate(X, y, parent.strategy, refined=True, sources=parent.sources)
        self._last = child, move
        return child

    def _linearise(self, outcome: Outcome) -> _Linearised:
        task, parent = self._task, outcome.candidate
        clean_kept, kept = np.split(outcome.kept, [len(task.y)])
        clean = Moments.of(task.X[clean_kept], task.y[clean_kept])
        problem = Problem(self._fit.linear, clean if clean.n else self._clean, self._objective)
        fitted = np.ravel(outcome.predictor.predict(np.vstack([task.X, parent.X])))
        residuals = np.append(task.y, parent.y) - fitted
        passed = np.abs(residuals[outcome.kept] if outcome.kept.any() else residuals)
        quantile = np.quantile(passed, self._rng.uniform(*_THRESHOLD_QUANTILES))
        threshold = max(float(quantile), robust_scale(residuals))
        state = problem.state(parent.X[kept], parent.y[kept])
        return _Linearised(parent, problem, state, kept, fitted, threshold)

    def _push(self, at: _Linearised) -> Rows:
        """The same rows, with each response a step further the harmful way."""
        X, y = at.candidate.X, at.candidate.y
        return X, y + self._rng.uniform(*_PUSH) * at.threshold * np.sign(at.influence(X))

    def _rescale(self, at: _Linearised) -> Rows:
        """The same rows, all nearer to the clean fit or all farther from it."""
        X, clean = at.candidate.X, self._fit.predict(at.candidate.X)
        return X, clean + (at.candidate.y - clean) * self._rng.lognormal(0, _RESCALE)

    def _relocate(self, at: _Linearised) -> Rows:
        """Copies of the real rows with the most influence, each just inside the threshold."""
        influence, count = at.influence(self._task.X), len(at.kept)
        pool = np.argsort(-np.abs(influence))[: max(1, int(count * self._rng.uniform(*_POOL)))]
        rows = self._rng.choice(pool, count)
        return self._task.X[rows], at.fitted[rows] + at.threshold * np.sign(influence[rows])

    def _ascend(self, at: _Linearised) -> Rows:
        """OptP's own steps, with the responses then pulled back to the threshold."""
        start = at.candidate.X, at.candidate.y
        ascent = BatchAscent(at.problem, self._space, start, True, self._rng)
        ascent.run(int(self._rng.integers(1, _ASCENT_STEPS + 1)))
        X, y = ascent.best.X, ascent.best.y
        if at.kept.all():
            return X, y
        fitted = at.state.fit.predict(X)
        return X, fitted + np.clip(y - fitted, -at.threshold, at.threshold)
