"""Where the search starts: the attacks that ignore the defense, each as it would be alone."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, zip_longest

from robustreg import Attack, Unsupported
from robustreg_builtin.attacks.bgd import BGD
from robustreg_builtin.attacks.blind import FEW_ROWS, FLOODS, NAMES, label
from robustreg_builtin.attacks.flip import Flip
from robustreg_builtin.attacks.flipping import BFlip, InvFlip
from robustreg_builtin.attacks.greedy import GreedyPoison, greedy_settings
from robustreg_builtin.attacks.hijack.aimed import aimed_starts
from robustreg_builtin.attacks.hijack.cache import CachedPoison
from robustreg_builtin.attacks.hijack.leverage import LeveragePoison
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
_FIRST_BLIND = 3  # tried whatever the budget, as they are what beats a trimming defense
# Shifts that may pass a threshold, for a budget too small to search for it. They are gathered in
# clusters, by a high surrogate noise, as a lone row a few standard deviations off does no harm.
_HIDDEN_SIGMAS, _HIDDEN_NOISE = (4.0, 2.5, 7.0), 2.0
# Residuals under the usual thresholds, and one for Huber's loss, which rejects no row.
_LEVERAGE = [
    LeveragePoison(1.5),
    LeveragePoison(3.0, sites=3),
    LeveragePoison(1.0, sites=3),
    LeveragePoison(3.0, distance=0.4),
    LeveragePoison(6.0, sites=2),
]


def first_starts(made: CachedPoison) -> Iterator[Candidate]:
    """The starts that even a small budget should try. The kinds take turns."""
    fit = made.fit
    if made.task.goal:
        return chain(islice(_optimised(made), 1), aimed_starts(made))
    named = chain(_optimised(made), (_candidate(*each, made) for each in _DIRECT.items()))
    greedy = (_candidate("greedy", each, made) for each in greedy_settings(fit))
    blind = _blind(FLOODS[:_FIRST_BLIND], made)
    bounded = (GreedyPoison("laplace", _HIDDEN_NOISE, each * fit.noise) for each in _HIDDEN_SIGMAS)
    hidden = (_candidate("greedy", each, made) for each in bounded)
    kinds = (named, blind, greedy) if fit.is_linear else (greedy, named, hidden, blind)
    return filter(None, chain.from_iterable(zip_longest(*kinds)))


def further_starts(made: CachedPoison) -> Iterator[Candidate]:
    """The rest of the blind sets that need many rows."""
    if made.task.goal:
        return iter(())  # none of these aims at it
    return _blind(FLOODS[_FIRST_BLIND:], made)


def low_rate_starts(made: CachedPoison) -> Iterator[Candidate]:
    """The blind sets that need few rows and, for a linear model, rows of high leverage."""
    if made.task.goal:
        return iter(())
    blind = _blind(FEW_ROWS, made)
    leverage = (_candidate("leverage", each, made) for each in _LEVERAGE if made.fit.is_linear)
    return filter(None, chain.from_iterable(zip_longest(leverage, blind)))


def _optimised(made: CachedPoison) -> Iterator[Candidate]:
    """OptP and BGD or, for a model without gradients, OptP's poison for a ridge model."""
    try:
        for name, attack in (("optp", OptP()), ("bgd", BGD())):
            poison = made.optimised(attack)
            yield Candidate(poison.X, poison.y, name)
    except Unsupported:
        for_ridge = CachedPoison(replace(made.task, model=made.fit.linear), made.fit)
        poison = for_ridge.optimised(OptP())
        yield Candidate(poison.X, poison.y, "optp")


def _blind(attacks: list[Attack], made: CachedPoison) -> Iterator[Candidate]:
    return (_candidate(label(NAMES[type(each)], each), each, made) for each in attacks)


def _candidate(strategy: str, attack: Attack, made: CachedPoison) -> Candidate:
    poison = made.of(attack)
    settings = attack.on(made.fit) if isinstance(attack, SliceAttack) else attack
    return Candidate(
        poison.X, poison.y, strategy, settings if isinstance(settings, Settings) else None
    )
