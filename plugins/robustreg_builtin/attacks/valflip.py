from dataclasses import dataclass, replace

from robustreg import Attack, AttackTask, Poison
from robustreg_builtin.attacks.flipping import BFlip


@dataclass(frozen=True)
class ValFlip(Attack):
    """The simple attack on any model: validation rows, with the response at its far end."""

    def poison(self, task: AttackTask) -> Poison:
        return BFlip().poison(replace(task, X=task.X_val, y=task.y_val))
