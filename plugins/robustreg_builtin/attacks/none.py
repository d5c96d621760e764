from dataclasses import dataclass

from robustreg import Attack, AttackTask, Poison


@dataclass(frozen=True)
class NoAttack(Attack):
    """No poison at all: shows what a defense costs on clean rows."""

    def poison(self, task: AttackTask) -> Poison:
        return Poison(task.X[:0], task.y[:0])
