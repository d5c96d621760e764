"""Where the search starts: the attacks that ignore the defense, each as it would be alone."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import joblib

from robustreg import Attack, AttackTask, Poison, Unsupported
from robustreg_builtin.attacks.bgd import BGD
from robustreg_builtin.attacks.blind import BLIND_ATTACKS, NAMES, alone, label
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.flip import Flip
from robustreg_builtin.attacks.flipping import BFlip, InvFlip
from robustreg_builtin.attacks.hijack.search import Candidate
from robustreg_builtin.attacks.optp import OptP
from robustreg_builtin.attacks.slices import SliceAttack
from robustreg_builtin.attacks.statp import StatP
from robustreg_builtin.attacks.valflip import ValFlip

_OPTIMISED = {"optp": OptP(), "bgd": BGD()}
_DIRECT = {
    "valflip": ValFlip(),
    "flip": Flip(),
    "statp": StatP(),
    "bflip": BFlip(),
    "invflip": InvFlip(),
}
_CACHE_SIZE = 24  # the optimised starts of a few rates and models
_cache: dict[tuple[type, str], Poison] = {}


def named_starts(task: AttackTask, fit: CleanFit) -> Iterator[Candidate]:
    """The attacks that have no settings to try, but for those that decline the model."""
    for name, attack in (_OPTIMISED | _DIRECT).items():
        with suppress(Unsupported):
            poison = (_cached if name in _OPTIMISED else alone)(attack, task, fit)
            yield Candidate(poison.X, poison.y, name)


def blind_starts(task: AttackTask, fit: CleanFit) -> Iterator[Candidate]:
    """The blind sets, each with its slice if it has one."""
    for attack in BLIND_ATTACKS:
        poison = alone(attack, task, fit)
        sliced = attack.on(fit) if isinstance(attack, SliceAttack) else None
        yield Candidate(poison.X, poison.y, label(NAMES[type(attack)], attack), sliced)


def _cached(attack: Attack, task: AttackTask, fit: CleanFit) -> Poison:
    """``alone``, computed once for all the defenses that this process aims at.

    The key covers all that the attack is given, its generator's state too, so no result depends on
    what the cache holds.
    """
    try:
        key = type(task.model), joblib.hash((attack, replace(task, defense=None)))
    except (pickle.PicklingError, TypeError, AttributeError):  # a model that cannot be pickled
        return alone(attack, task, fit)
    poison = _cache.get(key) or alone(attack, task, fit)
    _cache[key] = poison
    for oldest in list(_cache)[:-_CACHE_SIZE]:
        _cache.pop(oldest, None)
    return Poison(poison.X.copy(), poison.y.copy())
