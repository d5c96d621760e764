"""The poison sets tried so far, and what the defense made of each."""

from dataclasses import dataclass

import numpy as np

from robustreg import AttackTask, Poison
from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.attacks.gradient.goals import TEMPER, temper
from robustreg_builtin.attacks.hijack.recipes import Recipe

_MARGIN = 1.1  # a smaller gain on the validation rows is too often lost on new ones


@dataclass(frozen=True, eq=False)
class Try:
    """``kept`` and ``fitted`` cover the training rows, then the poison rows."""

    X: Array
    y: Array
    kind: str
    recipe: Recipe | None
    refined: bool
    kept: Mask
    fitted: Array
    mse: float
    damage: float


class Search:
    def __init__(self, task: AttackTask, budget: int) -> None:
        self._task, self._budget = task, budget
        self.tries: list[Try] = []

    @property
    def spent(self) -> float:
        return len(self.tries) / self._budget

    def judge(
        self, poison: Poison, kind: str, recipe: Recipe | None = None, refined: bool = False
    ) -> Try:
        """Spend one fit of the defense."""
        task = self._task
        assert task.defense is not None
        X, y = np.vstack([task.X, poison.X]), np.append(task.y, poison.y)
        result = task.defense(X, y)
        kept = np.ones(len(y), dtype=bool) if result.inlier_mask is None else result.inlier_mask
        fitted = np.ravel(result.predictor.predict(X))
        errors = np.ravel(result.predictor.predict(task.X_val)) - task.y_val
        if not (np.isfinite(fitted).all() and np.isfinite(errors).all()):
            raise ValueError("The defense that hijack aims at predicts NaN or infinity.")
        reach = (task.domain.y_upper - task.domain.y_lower) or 1.0
        mse, damage = float(np.mean(errors**2)), float(temper(errors, reach, TEMPER).mean())
        tried = Try(poison.X, poison.y, kind, recipe, refined, kept, fitted, mse, damage)
        self.tries.append(tried)
        return tried

    def promising_recipe(self) -> Recipe | None:
        cooked = [tried for tried in self.tries if tried.recipe]
        return self._pick(cooked, 0.4).recipe if cooked else None

    def promising_try(self) -> Try:
        return self._pick(self.tries, 0.8)

    def winner(self, incumbent: Try) -> Try:
        better = [
            tried
            for tried in self.tries
            if tried.damage > _MARGIN * incumbent.damage and tried.mse > _MARGIN * incumbent.mse
        ]
        return max(better, key=_damage, default=incumbent)

    def _pick(self, tries: list[Try], greed: float) -> Try:
        """The best with probability ``greed``, else the next best with that probability, ..."""
        ranked = sorted(tries, key=_damage, reverse=True)
        return ranked[min(self._task.rng.geometric(greed), len(ranked)) - 1]


def _damage(tried: Try) -> float:
    return tried.damage
