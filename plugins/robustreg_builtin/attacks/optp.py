from dataclasses import dataclass
from itertools import product
from typing import Literal

from robustreg import AttackTask, Poison
from robustreg_builtin.attacks.gradient.base import GradientAttack
from robustreg_builtin.attacks.gradient.continuation import Configuration


@dataclass(frozen=True, kw_only=True)
class OptP(GradientAttack):
    """Rows optimised step by step to harm the undefended model most: the paper's main attack.

    It finds the best of its eight configurations.

    Parameters
    ----------
    init : {"auto", "invflip", "bflip"}
        The attack whose rows the poison starts as. ``"auto"`` tries both, and the direction in
        which the ceiling is reached.
    optimize : {"auto", "x", "xy"}
        Whether the responses move too.
    objective : {"auto", "train", "validation"}
        The rows whose error is maximised.
    """

    init: Literal["auto", "invflip", "bflip"] = "auto"
    optimize: Literal["auto", "x", "xy"] = "auto"
    objective: Literal["auto", "train", "validation"] = "auto"

    def poison(self, task: AttackTask) -> Poison:
        if (aimed := self._aimed(task)) is not self:
            return aimed.poison(task)
        objectives = ("validation", "train") if self.targets is None else ("validation",)
        grid = product(
            _choices(self.init, ("bflip", "invflip")),
            _choices(self.optimize, ("xy", "x")),
            _choices(self.objective, objectives),
        )
        configurations = [Configuration(*setting) for setting in grid]
        # The ceiling's direction is that of the validation MSE, with free responses.
        is_like_ceiling = configurations[0][1:] == ("xy", "validation") and self.targets is None
        return self._ascend(task, configurations, self.init == "auto" and is_like_ceiling)


def _choices(setting: str, everything: tuple[str, ...]) -> tuple[str, ...]:
    return everything if setting == "auto" else (setting,)
