"""The default schedule: raise the rate one per cent at a time, with a batch ascent at each stage.

No stage looks ahead to the final count. So with one seed, the attack at a higher rate passes
through the attack at every lower one, and can hold on to its harm. Ascents that start afresh at
each rate end in optima that differ by orders of magnitude where the design is nearly singular.
"""

from collections.abc import Iterator
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robustreg import AttackTask
from robustreg_builtin.aliases import Rows
from robustreg_builtin.attacks.flipping import BFlip, InvFlip
from robustreg_builtin.attacks.gradient.batch import BatchAscent
from robustreg_builtin.attacks.gradient.bilevel import Bilevel, Iterate
from robustreg_builtin.attacks.gradient.formulation import Formulation
from robustreg_builtin.attacks.gradient.space import Space
from robustreg_builtin.ceiling.start import worst_rows
from robustreg_builtin.models.base import LinearModel

_FLIPS = {"invflip": InvFlip(), "bflip": BFlip()}
_FULL_STAGE = 20  # `steps` are spent by this per cent, the paper's highest rate
_ROUND_SHARE = 0.15  # of `steps`, for each round of successive halving
# The best optimum changes with the rate, so fresh starts challenge the ascent at these per cents.
_RESTARTS = (1, 4, 10, 20, 40)
_RESTART_COLUMNS = 100  # on a wider table a fresh start is dear, and too short to catch up
_TOLERATED_FALL = 1.05  # in the MSE, which the tempered objective may trade for broader harm


class Configuration(NamedTuple):
    init: str
    optimize: str
    objective: str


@dataclass(frozen=True, eq=False)
class Candidate:
    """An ascent in one configuration. ``start`` names where its first rows came from."""

    configuration: Configuration
    start: str
    ascent: BatchAscent


class Outcome(NamedTuple):
    """The poison, the candidate that led in the end, and the steps that lead there."""

    rows: Rows
    leader: Candidate
    steps: int


class _Progress(NamedTuple):
    """After a stage: the ascents, leader first, the poison so far, and the highest MSE so far."""

    field: list[Candidate]
    kept: Iterate
    highest: float


def flipped_rows(task: AttackTask, init: str) -> Rows:
    """The rows that the attack ``init`` alone would make. The task's generator is left as it is."""
    made = _FLIPS[init].poison(replace(task, rng=deepcopy(task.rng)))
    return made.X, made.y


class Continuation:
    """Ascends in the first of ``configurations``, and in another for as long as that leads.

    With ``aims_at_ceiling``, the direction in which the ceiling is reached is one of the starts.
    """

    def __init__(
        self,
        task: AttackTask,
        formulation: Formulation,
        configurations: list[Configuration],
        steps: int,
        aims_at_ceiling: bool,
    ) -> None:
        self._task, self._formulation, self._space = task, formulation, Space(task.domain)
        self._configurations, self._steps = configurations, steps
        self.rng, self._first_rng = task.rng, deepcopy(task.rng)
        self._flips: dict[str, Rows] = {}
        self._done: list[tuple[int, int, int]] = []
        self._progress: _Progress | None = None
        self._restarts = len(configurations) > 1 and task.X.shape[1] <= _RESTART_COLUMNS
        self._aims_at_ceiling = aims_at_ceiling and self._restarts

    def precedes(self, n_poison: int) -> bool:
        """Whether the stages done are the first of those for ``n_poison`` rows, and not all."""
        stages = list(self._stages(n_poison))
        return len(self._done) < len(stages) and self._done == stages[: len(self._done)]

    def run(self, n_poison: int) -> Outcome:
        """Go on to ``n_poison`` rows. It can be called again for a count that it ``precedes``."""
        task = replace(self._task, n_poison=n_poison, rng=self._first_rng)
        inits = {configuration.init for configuration in self._configurations}
        self._flips = {init: flipped_rows(task, init) for init in inits}
        stages, progress = list(self._stages(n_poison)), self._progress
        if progress is None:
            first = self._fresh(self._configurations[0], stages[0][1])
            progress = _Progress([first], first.ascent.best, 0.0)
        for stage in stages[len(self._done) :]:
            progress = self._after(progress, *stage)
        self._done, self._progress = stages, progress
        percent, count, _ = stages[-1]
        if count < n_poison:
            # No steps for these rows, or luck there could outdo the next per cent. They are added
            # to copies, since a later run goes on from the whole per cent.
            copies = [replace(each, ascent=copy(each.ascent)) for each in progress.field]
            progress = self._after(progress._replace(field=copies), percent, n_poison, 0)
        rows = progress.kept.X.copy(), progress.kept.y.copy()
        return Outcome(rows, progress.field[0], sum(steps for _, _, steps in stages))

    def _after(self, progress: _Progress, percent: int, count: int, steps: int) -> _Progress:
        """One stage."""
        field, kept, highest = progress
        for candidate in field:
            self._extend(candidate, count)
            candidate.ascent.run(steps)
        if steps and (rivals := self._rivals(percent, count)):
            field = [*field, self._freed(self._best_of(rivals))]
        field = self._survivors(field)
        best = field[0].ascent.best
        if (mse := self._mse(best)) * _TOLERATED_FALL < highest:
            best = max(best, *self._padded(kept, count, field[0].ascent.problem), key=self._mse)
            mse = self._mse(best)
        return _Progress(field, best, max(highest, mse))

    def _stages(self, n_poison: int) -> Iterator[tuple[int, int, int]]:
        """Each whole per cent up to ``n_poison``, with its count of rows and its steps.

        Steps grow with the root of the rate: each per cent changes the poison less than the last.
        """
        n_clean, spent = len(self._task.y), 0
        for percent in range(1, 100):
            due = max(1, round(n_clean * (percent / 100) / (1 - percent / 100)))
            if due > n_poison and percent > 1:
                break
            count, total = min(due, n_poison), self._steps * (percent / _FULL_STAGE) ** 0.5
            yield percent, count, int(np.ceil(total)) - spent
            spent = int(np.ceil(total))

    def _extend(self, candidate: Candidate, count: int) -> None:
        if (have := len(candidate.ascent.best.y)) < count:
            X, y = self._flips[candidate.configuration.init]
            candidate.ascent.extend((X[have:count], y[have:count]))

    def _survivors(self, field: list[Candidate]) -> list[Candidate]:
        """The best candidate, and then the best with the first configuration's freedom and aim.

        That one usually wins in the end, so an early lead of another does not put it out.
        """
        if len(field) == 1:
            return field
        ranked, first = sorted(field, key=self._damage, reverse=True), self._configurations[0]
        main = next(c for c in ranked if c.configuration._replace(init=first.init) == first)
        return [main] if main is ranked[0] else [ranked[0], main]

    def _rivals(self, percent: int, count: int) -> list[Candidate]:
        first, *others = self._configurations
        restarts = self._restarts and percent in _RESTARTS
        configurations = others if percent == 1 else [first] if restarts else []
        rivals = [self._fresh(configuration, count) for configuration in configurations]
        model = self._task.model
        if restarts and self._aims_at_ceiling and isinstance(model, LinearModel):
            rows = worst_rows(replace(self._task, n_poison=count), *model.penalty_weights())
            if rows is not None:
                rivals.append(self._candidate(first, "ceiling", rows))
        return rivals

    def _best_of(self, rivals: list[Candidate]) -> Candidate:
        """Successive halving: all ascend a little, the worse half leaves, and so on."""
        while True:
            for rival in rivals:
                rival.ascent.run(max(1, int(_ROUND_SHARE * self._steps / len(rivals))))
            if len(rivals) == 1:
                return rivals[0]
            rivals = sorted(rivals, key=self._damage, reverse=True)[: len(rivals) // 2]

    def _freed(self, candidate: Candidate) -> Candidate:
        """Let the responses move where they may: the ascent can still leave them as they are."""
        configuration = candidate.configuration._replace(optimize=self._configurations[0].optimize)
        if configuration == candidate.configuration:
            return candidate
        best = candidate.ascent.best
        return self._candidate(configuration, candidate.start, (best.X, best.y))

    def _padded(self, state: Iterate, count: int, problem: Bilevel) -> list[Iterate]:
        """Two ways to bring poison up to ``count`` rows and keep its harm.

        Rows that lie on the fit leave least squares where it is. Copies of the poison make up for a
        penalty that grows with the rows, and serve where the response can only be a label.
        """
        task, missing = self._task, count - len(state.y)
        fitted = state.fit.predict(task.X)
        middle = (task.domain.y_lower + task.domain.y_upper) / 2
        central = np.full(missing, np.abs(fitted - middle).argmin())
        copies = np.linspace(0, len(state.y) - 1, missing).astype(np.intp)
        paddings = (
            task.domain.project(task.X[central], fitted[central]),
            (state.X[copies], state.y[copies]),
        )
        return [problem.state(np.vstack([state.X, X]), np.append(state.y, y)) for X, y in paddings]

    def _fresh(self, configuration: Configuration, count: int) -> Candidate:
        X, y = self._flips[configuration.init]
        return self._candidate(configuration, configuration.init, (X[:count], y[:count]))

    def _candidate(self, configuration: Configuration, start: str, rows: Rows) -> Candidate:
        problem = self._formulation.problem(configuration.objective)
        move_y = configuration.optimize == "xy"
        ascent = BatchAscent(problem, self._space, rows, move_y, self._task.rng)
        return Candidate(configuration, start, ascent)

    def _damage(self, candidate: Candidate) -> float:
        return self._formulation.damage(candidate.ascent.best.fit)

    def _mse(self, state: Iterate) -> float:
        return self._formulation.mse(state.fit)
