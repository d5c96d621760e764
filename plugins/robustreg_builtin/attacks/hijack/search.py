"""The poison sets tried so far, and what the defense made of each."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from robustreg import AttackTask
from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.gradient.objectives import TEMPER, temper
from robustreg_builtin.attacks.greedy import GreedyPoison
from robustreg_builtin.attacks.hijack.leverage import LeveragePoison
from robustreg_builtin.attacks.slices import SlicePoison
from robustreg_builtin.attacks.subpopulation import Subpopulation

Settings = SlicePoison | GreedyPoison | LeveragePoison | Subpopulation

# The chance of taking the best as a parent, else the second best, and so on. Settings are mutated
# early, while it is still open which is the best.
_SETTINGS_BEST_CHANCE, _BEST_CHANCE = 0.4, 0.7
_POPULATION = 10  # lower ranks are almost never selected, and each holds a whole poison set


@dataclass(frozen=True, eq=False)
class Candidate:
    """Poison rows, the ``strategy`` that they stem from, and the ``settings`` that made them.

    ``sources`` says which of the attacker's sources sends each row. By default they take turns.
    """

    X: Array
    y: Array
    strategy: str
    settings: Settings | None = None
    refined: bool = False
    sources: Indices | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the defense made of a candidate.

    ``kept`` covers the training rows, then the poison. ``mse`` is over the validation rows.
    ``damage`` is over ``CleanFit.known``, and discounts huge errors in a few rows, as new rows
    would not repeat them. With a goal, both are the mean shift of its rows in its direction.
    """

    candidate: Candidate
    predictor: Any
    kept: Mask
    mse: float
    damage: float


class Search:
    """Runs the defense on candidates, and keeps the most harmful."""

    def __init__(self, task: AttackTask, fit: CleanFit) -> None:
        self._task, self._fit, self.fits = task, fit, 0
        self._clean_targets = fit.predict(task.goal.X) if task.goal else np.zeros(0)
        self._outcomes: list[Outcome] = []
        self._mutable: list[Outcome] = []
        self._front: list[Outcome] = []  # those that no other beats in both MSE and damage

    def evaluate(self, candidate: Candidate) -> None:
        """Spend one fit of the defense."""
        task = self._task
        assert task.defense is not None
        y = np.append(task.y, candidate.y)
        sources = () if candidate.sources is None else (candidate.sources,)
        result = task.defense(np.vstack([task.X, candidate.X]), y, *sources)
        self.fits += 1
        kept = np.ones(len(y), dtype=bool) if result.inlier_mask is None else result.inlier_mask
        outcome = Outcome(candidate, result.predictor, kept, *self._harm(result.predictor))
        self._outcomes = _most_harmful([*self._outcomes, outcome])
        if candidate.settings:
            self._mutable = _most_harmful([*self._mutable, outcome])
        if not any(_dominates(other, outcome) for other in self._front):
            self._front = [other for other in self._front if not _dominates(outcome, other)]
            self._front.append(outcome)

    def _harm(self, predictor: Any) -> tuple[float, float]:
        task, goal = self._task, self._task.goal
        X, y = (goal.X, self._clean_targets) if goal else self._fit.known
        errors = np.ravel(predictor.predict(X)) - y
        if not np.isfinite(errors).all():
            raise ValueError("The defense that hijack aims at predicts NaN or infinity.")
        if goal:
            shift = goal.sign * float(errors.mean())
            return shift, shift
        y_range = (task.domain.y_upper - task.domain.y_lower) or 1.0
        mse = np.mean(errors[: len(task.y_val)] ** 2)  # the validation rows come first
        return float(mse), float(temper(errors, y_range, TEMPER).mean())

    @property
    def highest_mse(self) -> Outcome:
        return max(self._front, key=attrgetter("mse"))

    def best(self, at_least: float) -> Outcome:
        """The outcome with the most damage among those with ``at_least`` this validation MSE."""
        return max((each for each in self._front if each.mse >= at_least), key=attrgetter("damage"))

    def select(self) -> Outcome:
        """One of the most harmful outcomes, at random."""
        return self._select(self._outcomes, _BEST_CHANCE)

    def select_settings(self) -> Settings | None:
        """The settings of one of the most harmful outcomes that have any, at random."""
        return (
            self._select(self._mutable, _SETTINGS_BEST_CHANCE).candidate.settings
            if self._mutable
            else None
        )

    def _select(self, ranked: list[Outcome], best_chance: float) -> Outcome:
        return ranked[min(self._task.rng.geometric(best_chance), len(ranked)) - 1]


def _most_harmful(outcomes: list[Outcome]) -> list[Outcome]:
    return sorted(outcomes, key=attrgetter("damage"), reverse=True)[:_POPULATION]


def _dominates(one: Outcome, other: Outcome) -> bool:
    return one.mse >= other.mse and one.damage >= other.damage
