"""Keeps the poison of hijack's starts, which is the same for every defense that it aims at.

A key covers all that an attack is given, its generator's state too, so no result depends on what
the cache holds.
"""

import pickle
from dataclasses import replace
from typing import Any

import joblib

from robustreg import Attack, AttackTask, Poison
from robustreg_builtin.attacks.blind import alone
from robustreg_builtin.attacks.clean_fit import CleanFit

# Optimised sets are slow to make and few. The others are quick and many, so only small ones stay.
_OPTIMISED_SETS = 24  # those of a few rates and models
_OTHER_SETS, _OTHER_CELLS = 100, 50_000  # those of one task, in at most 40 MB
_optimised: dict[Any, Poison] = {}
_others: dict[Any, Poison] = {}


class CachedPoison:
    """Makes each attack's poison for one task, exactly as the attack would on its own."""

    def __init__(self, task: AttackTask, fit: CleanFit) -> None:
        self.task, self.fit = task, fit
        self._key: Any
        try:
            self._key = type(task.model), joblib.hash(replace(task, defense=None))
        except (pickle.PicklingError, TypeError, AttributeError):  # a model that cannot be pickled
            self._key = None

    def optimised(self, attack: Attack) -> Poison:
        """The poison of a gradient attack."""
        return self._made(attack, _optimised, _OPTIMISED_SETS)

    def of(self, attack: Attack) -> Poison:
        """The poison of any other attack."""
        if self.task.n_poison * self.task.X.shape[1] > _OTHER_CELLS:
            return alone(attack, self.task, self.fit)
        return self._made(attack, _others, _OTHER_SETS)

    def _made(self, attack: Attack, cache: dict[Any, Poison], size: int) -> Poison:
        if self._key is None:
            return alone(attack, self.task, self.fit)
        key = self._key, repr(attack)
        poison = cache.get(key) or alone(attack, self.task, self.fit)
        cache[key] = poison
        for oldest in list(cache)[:-size]:
            cache.pop(oldest, None)
        return Poison(poison.X.copy(), poison.y.copy())
