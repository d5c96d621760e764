from dataclasses import dataclass
from itertools import product
from typing import Literal

from robustreg import AttackTask, Poison
from robustreg_builtin.attacks.gradient.base import Configuration, GradientAttack


@dataclass(frozen=True, kw_only=True)
class OptP(GradientAttack):
    """The paper's optimisation attack. Finds the best of its eight configurations by a race."""

    init: Literal["auto", "invflip", "bflip"] = "auto"
    optimize: Literal["auto", "x", "xy"] = "auto"
    objective: Literal["auto", "train", "validation"] = "auto"

    def poison(self, task: AttackTask) -> Poison:
        objectives = ("validation", "train") if self.targets is None else ("validation",)
        grid = product(
            _choices(self.init, ("bflip", "invflip")),
            _choices(self.optimize, ("xy", "x")),
            _choices(self.objective, objectives),
        )
        return self.climb(task, [Configuration(*setting) for setting in grid])


def _choices(setting: str, everything: tuple[str, ...]) -> tuple[str, ...]:
    return everything if setting == "auto" else (setting,)
