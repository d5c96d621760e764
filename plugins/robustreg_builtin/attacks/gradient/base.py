"""What BGD and OptP share: their settings, and the choice of a schedule."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from annotated_types import Gt, Le, Lt

from robustreg import Attack, AttackTask, Poison
from robustreg_builtin.aliases import Count, Positive
from robustreg_builtin.attacks.gradient.checkpoints import run_resumed
from robustreg_builtin.attacks.gradient.continuation import (
    Configuration,
    Continuation,
    flipped_rows,
)
from robustreg_builtin.attacks.gradient.formulation import Formulation
from robustreg_builtin.attacks.gradient.objectives import TEMPER
from robustreg_builtin.attacks.gradient.sequential import SequentialAscent
from robustreg_builtin.attacks.gradient.space import Space
from robustreg_builtin.attacks.subpopulation import goal_targets

_STEPS = 320  # a budget, for every model: on a wide table more steps still do more harm


@dataclass(frozen=True, kw_only=True)
class GradientAttack(Attack):
    """Gradient ascent on the poison, through the model's refit.

    Parameters
    ----------
    schedule : {"batch", "sequential"}
        Move many rows with each refit, or one at a time as the paper's Algorithm 1 does.
    steps : int, optional
        The batch schedule's steps at rate 0.2, by default 320. They grow with the rate's root.
    temper : float
        The power with which the batch schedule's validation objective counts a squared error
        beyond the response's range: 1 is the plain MSE.
    eta, beta, epsilon : float
        The step, its decay and the tolerance of Algorithm 1's line search.
    sweeps : int
        The most passes of Algorithm 1 over the rows.
    targets : array-like or pair of them, optional
        Takes the objective over chosen rows: positions in (or a mask over) the rows that the
        objective names, or a pair (X, y). Default: the rows of the goal, if there is one.
    """

    schedule: Literal["batch", "sequential"] = "batch"
    steps: Count | None = None
    temper: Annotated[float, Gt(0), Le(1)] = TEMPER
    eta: Positive = 1.0
    beta: Annotated[float, Gt(0), Lt(1)] = 0.75
    epsilon: Positive = 1e-5
    sweeps: Count = 30
    targets: Any = None

    def _aimed(self, task: AttackTask) -> Self:
        """This attack, with the task's goal as its ``targets`` if it has none of its own."""
        if task.goal is None or self.targets is not None:
            return self
        return replace(self, targets=goal_targets(task))

    def _ascend(
        self, task: AttackTask, configurations: list[Configuration], aims_at_ceiling: bool = False
    ) -> Poison:
        """Poison from the best of ``configurations``, of which the likeliest comes first."""
        best, is_batch = configurations[0], self.schedule == "batch"
        power = self.temper if is_batch else 1.0
        info: dict[str, Any] = {"candidates": len(configurations)}
        if is_batch or len(configurations) > 1:
            search = configurations, self.steps or _STEPS, aims_at_ceiling and is_batch

            def begin(task: AttackTask) -> Continuation:
                formulation = Formulation(task, configurations[0].objective, power, self.targets)
                return Continuation(task, formulation, *search)

            if self.targets is None:
                settings = power, *configurations, *search[1:]
                rows, leader, steps = run_resumed(task, settings, begin)
            else:
                rows, leader, steps = begin(task).run(task.n_poison)
            best = leader.configuration
        if is_batch:
            info |= {"start": leader.start, "steps": steps}
        else:
            line_search = best.optimize == "xy", self.eta, self.beta, self.epsilon
            formulation = Formulation(
                task, configurations[0].objective, power, self.targets, low_rank=False
            )
            problem = formulation.problem(best.objective)
            ascent = SequentialAscent(problem, Space(task.domain), *line_search)
            state, info["sweeps"] = ascent.run(flipped_rows(task, best.init), self.sweeps)
            rows = state.X, state.y
        if self.targets is not None:
            best = best._replace(objective="targets")
        return Poison(*rows, best._asdict() | info)
