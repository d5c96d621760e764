"""What BGD and OptP share: their settings, their configurations, and the race between those."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from annotated_types import Gt, Le, Lt

from robustreg import Attack, AttackTask, GradientModel, InputError, Moments, Poison, Unsupported
from robustreg_builtin.aliases import Count, Positive, Rows
from robustreg_builtin.attacks.flipping import BFlip, InvFlip
from robustreg_builtin.attacks.gradient.batch import BatchAscent
from robustreg_builtin.attacks.gradient.objectives import (
    TEMPER,
    Objective,
    SquaredError,
    TemperedError,
)
from robustreg_builtin.attacks.gradient.problem import Problem
from robustreg_builtin.attacks.gradient.sequential import SequentialAscent
from robustreg_builtin.attacks.gradient.space import Space

_STARTS = {"invflip": InvFlip(), "bflip": BFlip()}
_STEPS, _SPARSE_STEPS = 320, 200  # a sparse refit costs several smooth ones
_HEAT = 0.3  # each round of the race costs this share of `steps`, and halves the field


class Configuration(NamedTuple):
    init: str
    optimize: str
    objective: str


@dataclass(frozen=True, kw_only=True)
class GradientAttack(Attack):
    """``steps`` and ``temper`` belong to the batch schedule, the other numbers to Algorithm 1.

    ``steps`` bounds the refits of one climb: by default 320, or 200 under an L1 penalty. ``temper``
    is the power with which the validation objective counts a squared error beyond the response's
    range: 1 is the plain MSE.

    ``targets`` takes the objective over chosen rows: positions in (or a mask over) the rows that
    the objective names, or a pair (X, y).
    """

    schedule: Literal["batch", "sequential"] = "batch"
    steps: Count | None = None
    temper: Annotated[float, Gt(0), Le(1)] = TEMPER
    eta: Positive = 1.0
    beta: Annotated[float, Gt(0), Lt(1)] = 0.75
    epsilon: Positive = 1e-5
    sweeps: Count = 30
    targets: Any = None

    def climb(self, task: AttackTask, configurations: list[Configuration]) -> Poison:
        """Poison from the best of ``configurations``."""
        if not isinstance(task.model, GradientModel):
            raise Unsupported(
                f"{type(self).__name__} needs a model with gradients (robustreg.GradientModel), "
                f"such as ridge or lasso, and {type(task.model).__name__} has none."
            )
        problems = self._problems(task, task.model, configurations[0].objective)
        space, starts, climbs = Space(task.domain), {}, {}
        for setting in configurations:
            start = _STARTS[setting.init].poison(task)
            starts[setting] = start.X, start.y
            climbs[setting] = BatchAscent(
                problems[setting.objective],
                space,
                starts[setting],
                setting.optimize == "xy",
                task.rng,
            )
        has_kink = np.abs(task.model.penalty_gradient(np.full(space.width, 1e-200))).max() > 1e-100
        steps = self.steps or (_SPARSE_STEPS if has_kink else _STEPS)
        best = _race(climbs, [problem.objective for problem in problems.values()], steps)
        info: dict[str, Any] = {**best._asdict(), "candidates": len(configurations)}
        if self.schedule == "sequential":
            line_search = best.optimize == "xy", self.eta, self.beta, self.epsilon
            climb = SequentialAscent(problems[best.objective], task.domain, *line_search)
            state, info["sweeps"] = climb.run(starts[best], self.sweeps)
        else:
            climbs[best].run(steps - climbs[best].steps // 2)
            state, info["steps"] = climbs[best].best, climbs[best].steps
        if self.targets is not None:
            info["objective"] = "targets"
        return Poison(state.X, state.y, info)

    def _problems(
        self, task: AttackTask, model: GradientModel, objective: str
    ) -> dict[str, Problem]:
        """The problem that each objective stands for."""
        clean = Moments.of(task.X, task.y)
        goal: Objective
        if self.targets is not None:
            pool = (task.X, task.y) if objective == "train" else (task.X_val, task.y_val)
            goal = SquaredError(Moments.of(*_target_rows(self.targets, pool)))
            return {objective: Problem(model, clean, goal)}
        reach = task.domain.y_upper - task.domain.y_lower
        if self.temper < 1 and self.schedule == "batch" and reach:
            goal = TemperedError(task.X_val, task.y_val, clean, reach, self.temper)
        else:
            goal = SquaredError(Moments.of(task.X_val, task.y_val))
        return {
            "train": Problem(model, clean, SquaredError(clean), penalised=True),
            "validation": Problem(model, clean, goal),
        }


def _race(
    climbs: dict[Configuration, BatchAscent], goals: list[Objective], steps: int
) -> Configuration:
    def damage(setting: Configuration) -> float:
        # An objective flatters its own rows, so each climb answers to the other's rows too.
        return sum(goal.value(climbs[setting].best.fit) for goal in goals)

    field = list(climbs)
    while len(field) > 1:
        for setting in field:
            climbs[setting].run(max(1, int(_HEAT * steps / len(field))))
        field = sorted(field, key=damage, reverse=True)[: len(field) // 2]
    return field[0]


def _target_rows(targets: Any, pool: Rows) -> Rows:
    X, y = pool
    try:
        if len(targets) == 2 and np.ndim(targets[0]) == 2:
            X, y = (np.asarray(part, dtype=np.float64) for part in targets)
        else:
            X, y = X[np.asarray(targets)], y[np.asarray(targets)]
        if y.size and X.shape == (*y.shape, pool[0].shape[1]) and np.isfinite(X.sum() + y.sum()):
            return X, y.ravel()
    except (TypeError, ValueError, IndexError):
        pass
    raise InputError(
        f"targets must be row positions from 0 to {len(pool[1]) - 1}, a mask over those rows, or "
        f"a pair (X, y) of finite rows with {pool[0].shape[1]} columns."
    )
