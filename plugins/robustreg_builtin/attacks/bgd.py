from dataclasses import dataclass

from robustreg import AttackTask, Poison
from robustreg_builtin.attacks.gradient.base import GradientAttack
from robustreg_builtin.attacks.gradient.continuation import Configuration


@dataclass(frozen=True, kw_only=True)
class BGD(GradientAttack):
    """The paper's baseline gradient attack: InvFlip, x only, the training objective."""

    def poison(self, task: AttackTask) -> Poison:
        return self._aimed(task)._ascend(task, [Configuration("invflip", "x", "train")])
