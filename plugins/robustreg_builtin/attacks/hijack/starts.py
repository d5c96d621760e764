"""Where the search starts: the attacks that ignore the defense, each as it would be alone."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, zip_longest

import joblib

from robustreg import Attack, AttackTask, Poison, Unsupported
from robustreg_builtin.attacks.bgd import BGD
from robustreg_builtin.attacks.blind import BLIND_ATTACKS, NAMES, alone, label
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.flip import Flip
from robustreg_builtin.attacks.flipping import BFlip, InvFlip
from robustreg_builtin.attacks.greedy import GreedyPoison, greedy_settings
from robustreg_builtin.attacks.hijack.search import Candidate, Settings
from robustreg_builtin.attacks.optp import OptP
from robustreg_builtin.attacks.slices import SliceAttack
from robustreg_builtin.attacks.statp import StatP
from robustreg_builtin.attacks.valflip import ValFlip

_DIRECT = {
    "valflip": ValFlip(),
    "flip": Flip(),
    "statp": StatP(),
    "bflip": BFlip(),
    "invflip": InvFlip(),
}
_FIRST_BLIND = 4  # tried whatever the budget: they turn a defense against honest rows
# Shifts that may pass a threshold, for a budget too small to search for it. They are gathered in
# clusters, by a high surrogate noise, as a lone row a few standard deviations off does no harm.
_HIDDEN_SIGMAS, _HIDDEN_NOISE = (4.0, 2.5, 7.0), 2.0
_CACHE_SIZE = 24  # the optimised starts of a few rates and models
_cache: dict[tuple[type, str], Poison] = {}


def first_starts(task: AttackTask, fit: CleanFit) -> Iterator[Candidate]:
    """The starts that even a small budget should try. The kinds take turns."""
    named = chain(_optimised(task, fit), _direct(task, fit))
    greedy = (_candidate("greedy", each, task, fit) for each in greedy_settings(fit))
    blind = _blind(BLIND_ATTACKS[:_FIRST_BLIND], task, fit)
    bounded = (GreedyPoison("laplace", _HIDDEN_NOISE, each * fit.noise) for each in _HIDDEN_SIGMAS)
    hidden = (_candidate("greedy", each, task, fit) for each in bounded)
    kinds = (named, blind, greedy) if fit.is_linear else (greedy, named, hidden, blind)
    return filter(None, chain.from_iterable(zip_longest(*kinds)))


def further_starts(task: AttackTask, fit: CleanFit) -> Iterator[Candidate]:
    """The rest of the blind sets."""
    return _blind(BLIND_ATTACKS[_FIRST_BLIND:], task, fit)


def _optimised(task: AttackTask, fit: CleanFit) -> Iterator[Candidate]:
    """OptP and BGD or, for a model without gradients, OptP's poison for a ridge model."""
    try:
        for name, attack in (("optp", OptP()), ("bgd", BGD())):
            poison = _cached(attack, task, fit)
            yield Candidate(poison.X, poison.y, name)
    except Unsupported:
        poison = _cached(OptP(), replace(task, model=fit.linear), fit)
        yield Candidate(poison.X, poison.y, "optp")


def _direct(task: AttackTask, fit: CleanFit) -> Iterator[Candidate]:
    return (_candidate(name, attack, task, fit) for name, attack in _DIRECT.items())


def _blind(attacks: list[Attack], task: AttackTask, fit: CleanFit) -> Iterator[Candidate]:
    return (_candidate(label(NAMES[type(each)], each), each, task, fit) for each in attacks)


def _candidate(strategy: str, attack: Attack, task: AttackTask, fit: CleanFit) -> Candidate:
    poison = alone(attack, task, fit)
    settings = attack.on(fit) if isinstance(attack, SliceAttack) else attack
    return Candidate(
        poison.X, poison.y, strategy, settings if isinstance(settings, Settings) else None
    )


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
