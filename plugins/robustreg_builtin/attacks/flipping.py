"""The paper's two starting points: copies of random training rows with their responses flipped."""

from dataclasses import dataclass

import numpy as np

from robustreg import Attack, AttackTask, Domain, Poison
from robustreg_builtin.aliases import Array, Rows


def far_end(y: Array, domain: Domain) -> Array:
    """For each value, the end of the response's range that lies farther from it."""
    return np.where(y < (domain.y_lower + domain.y_upper) / 2, domain.y_upper, domain.y_lower)


def random_rows(task: AttackTask) -> Rows:
    """As many training rows as the poison may have. A larger budget extends a smaller one."""
    rows = np.resize(task.rng.permutation(len(task.y)), task.n_poison)
    return task.X[rows], task.y[rows]


@dataclass(frozen=True)
class InvFlip(Attack):
    """Copies of random rows with the response mirrored in its range: 1 − y."""

    def poison(self, task: AttackTask) -> Poison:
        X, y = random_rows(task)
        return Poison(*task.domain.project(X, task.domain.y_lower + task.domain.y_upper - y))


@dataclass(frozen=True)
class BFlip(Attack):
    """Copies of random rows with the response at the far end of its range: round(1 − y)."""

    def poison(self, task: AttackTask) -> Poison:
        X, y = random_rows(task)
        return Poison(*task.domain.project(X, far_end(y, task.domain)))
