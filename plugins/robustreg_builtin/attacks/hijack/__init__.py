"""The adaptive attack: a search over poison sets, each judged by running the defense on it."""

from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

from annotated_types import Ge

from robustreg import Attack, AttackTask, GradientModel, Poison, Unsupported
from robustreg_builtin.attacks.flip import Flip
from robustreg_builtin.attacks.flipping import BFlip
from robustreg_builtin.attacks.hijack.recipes import Kitchen
from robustreg_builtin.attacks.hijack.refine import Refiner
from robustreg_builtin.attacks.hijack.search import Search
from robustreg_builtin.attacks.optp import OptP
from robustreg_builtin.attacks.statp import StatP
from robustreg_builtin.models.ridge import Ridge

# Shares of the budget by which each stage ends. Refinement takes the rest.
_TAKEOVERS, _SHIFTS, _RANDOM, _VARIED = 0.16, 0.24, 0.4, 0.65


@dataclass(frozen=True)
class Hijack(Attack):
    """Knows the defense: takes over slices, hides under thresholds, and climbs through kept rows.

    ``budget`` is the most times that the defense is fitted. Damage is measured on the validation
    rows. The search starts from OptP's poison, and keeps it unless it finds clearly better.
    """

    adaptive: ClassVar[bool] = True

    budget: Annotated[int, Ge(1)] = 150

    def poison(self, task: AttackTask) -> Poison:
        if task.defense is None:
            raise Unsupported("hijack aims at a defense. Name one, such as against='trim'.")
        search = Search(task, self.budget)
        # A model without gradients is climbed through a stand-in. The defense still fits its own.
        linear = task.model
        if not isinstance(linear, GradientModel):
            linear = Ridge().tuned(task.X, task.y)
        # First, so that the generator gives the very rows that `optp` alone would make.
        first = search.judge(OptP().poison(replace(task, model=linear)), "optp")
        kitchen, refiner = Kitchen(task, linear), Refiner(task, linear)
        for recipes, until in ((kitchen.takeovers(), _TAKEOVERS), (kitchen.shifts(), _SHIFTS)):
            for recipe in recipes:
                if search.spent < until:
                    search.judge(kitchen.cook(recipe), recipe.kind, recipe)
        for name, attack in {"statp": StatP(), "flip": Flip(), "bflip": BFlip()}.items():
            if search.spent < 1:
                search.judge(attack.poison(task), name)
        while search.spent < _VARIED:
            parent = search.promising_recipe() if search.spent >= _RANDOM else None
            recipe = kitchen.vary(parent) if parent else kitchen.invent()
            search.judge(kitchen.cook(recipe), recipe.kind, recipe)
        while search.spent < 1:
            parent_try = search.promising_try()
            search.judge(refiner.move(parent_try), parent_try.kind, refined=True)
        best = search.winner(first)
        info = {"strategy": best.kind, "refined": best.refined, "fits": len(search.tries)}
        return Poison(best.X, best.y, {**info, "validation_mse": best.mse})
