"""The adaptive attack: a search over poison sets, each judged by running the defense on it."""

from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

from robustreg import Attack, AttackTask, Poison, Unsupported
from robustreg_builtin.aliases import Count
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.hijack.cache import CachedPoison
from robustreg_builtin.attacks.hijack.disguise import disguised
from robustreg_builtin.attacks.hijack.mutation import mutated, random_candidate
from robustreg_builtin.attacks.hijack.refine import Refiner
from robustreg_builtin.attacks.hijack.search import Search
from robustreg_builtin.attacks.hijack.starts import first_starts, further_starts, low_rate_starts

LINEAR_BUDGET = 220  # some 85 starts, and 135 fits for the search
GENERAL_BUDGET = 40  # a fit of trees or of a network costs about a hundred linear ones
_START_SHARE = 0.5  # a small budget leaves out blind sets rather than the search
_LOW_RATE_SHARE = 0.09  # of the budget, for further starts that must not displace the others
# The shares of the search at which random settings, then their mutations, end. Refinement follows.
_RANDOM_END, _MUTATION_END = 0.15, 0.4
_DISGUISE_SHARE = 0.2  # of the search, where rows have sources


@dataclass(frozen=True)
class Hijack(Attack):
    """Knows the defense, tries many sets of rows against it, and keeps the most harmful set.

    It first tries the attacks that ignore the defense, each exactly as it would be alone, and
    returns nothing with a lower validation MSE than the best of those tried. With a goal, it
    seeks the largest shift of the goal's rows instead. Where rows have sources, it also mixes
    honest-looking rows into its own, and chooses which of them sends each row.

    Parameters
    ----------
    budget : int, optional
        The most times that the defense is fitted. By default 220 for a linear model, and 40 for
        any other, and a fifth more where rows have sources.
    """

    adaptive: ClassVar[bool] = True

    budget: Count | None = None

    def poison(self, task: AttackTask) -> Poison:
        if task.defense is None:
            raise Unsupported("hijack aims at a defense. Name one, such as against='trim'.")
        fit = CleanFit(task)
        budget = self.budget or (LINEAR_BUDGET if fit.is_linear else GENERAL_BUDGET)
        if task.n_sources and not self.budget:
            budget += int(_DISGUISE_SHARE * budget)
        search, made = Search(task, fit), CachedPoison(task, fit)
        for start in islice(first_starts(made), budget):
            search.evaluate(start)
        room = max(int(_START_SHARE * budget) - search.fits, 0)
        for start in islice(further_starts(made), room):
            search.evaluate(start)
        room = min(int(_LOW_RATE_SHARE * budget), budget - search.fits)
        for start in islice(low_rate_starts(made), room):
            search.evaluate(start)
        blind, n_starts = search.highest_mse, search.fits

        refiner = Refiner(task, fit)
        for step in range(n_steps := budget - n_starts):
            parent = search.select_settings()
            if task.n_sources and task.rng.random() < _DISGUISE_SHARE:
                search.evaluate(disguised(search.select(), task, fit))
            elif step >= _MUTATION_END * n_steps:
                search.evaluate(refiner.refined(search.select()))
            elif step >= _RANDOM_END * n_steps and parent:
                search.evaluate(mutated(parent, task, fit))
            else:
                search.evaluate(random_candidate(task, fit))

        best = search.best(at_least=blind.mse)
        measure = "shift" if task.goal else "validation_mse"
        info = {
            "strategy": best.candidate.strategy,
            "refined": best.candidate.refined,
            "fits": search.fits,
            measure: best.mse,
            "best_blind": blind.candidate.strategy,
            f"best_blind_{measure}": blind.mse,
            "blind_tried": n_starts,
        }
        return Poison(best.candidate.X, best.candidate.y, info, best.candidate.sources)
