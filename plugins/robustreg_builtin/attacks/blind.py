"""The blind poison sets: those made with no knowledge of the defense."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import fields, replace
from itertools import product, zip_longest
from typing import Any, Literal

from robustreg import Attack, AttackTask, Poison
from robustreg_builtin.attacks.clean_fit import CleanFit, CleanFitAttack
from robustreg_builtin.attacks.cluster import Cluster
from robustreg_builtin.attacks.copies import Copies
from robustreg_builtin.attacks.deny import Deny
from robustreg_builtin.attacks.miscode import Miscode
from robustreg_builtin.attacks.mistakes import Mistakes
from robustreg_builtin.attacks.slices import FalseLine, Shift, Takeover

NAMES: dict[type, str] = {
    Takeover: "takeover",
    Shift: "shift",
    FalseLine: "line",
    Cluster: "cluster",
    Mistakes: "mistakes",
    Deny: "deny",
    Miscode: "miscode",
    Copies: "copies",
}

# Each family lists its most promising settings first.
_TAKEOVERS = [
    *(Takeover(rank) for rank in range(14)),
    *(Takeover(rank, sigmas) for sigmas, rank in product((8.0, 4.0), range(3))),
]
_SHIFTS = [
    Shift(sign * sigmas, rows)
    for sigmas, sign in product((3.0, 5.0, 2.0), (1, -1))
    for rows in ("all", "high" if sign > 0 else "low")
] + [Shift(-4.0, "high"), Shift(4.0, "low")]
_LINES = [
    *(FalseLine(0.0, rows) for rows in ("high", "low")),
    *(FalseLine(slope, stretch=far) for far, slope in product((3.0, 1.0), (0.0, -1.0, 0.5, 2.0))),
]
_CORNERS: tuple[Literal["remote", "high", "low"], ...] = ("remote", "high", "low")
_CLUSTERS = [
    *(Cluster(corner, far) for far, corner in product((1.0, 0.5), _CORNERS)),
    *(Cluster(corner, response="median") for corner in ("high", "low")),
    *(Cluster("random", far) for far in (1.0, 0.5)),
]
_MISTAKES = [
    Mistakes("swap"),
    *(Mistakes("unit", factor) for factor in (10.0, 0.1, 2.2)),  # a digit; pounds for kilograms
    *(Mistakes("stuck", quantile=quantile) for quantile in (0.5, 0.9)),
]
_WRONG_CELLS = [
    *(Deny(), Deny(1), Deny(of="number"), Miscode(), Deny(2), Deny(strength=2.0)),
    *(Miscode(of="number"), Deny(1, "number")),
]
_COPIES = [
    Copies(response="false"),
    Copies(),
    Copies(response="false", sigmas=3.0),
    Copies("random"),
]


def in_turns(*families: Sequence[Attack]) -> list[Attack]:
    """One of each family after another, so that the first few sets differ in kind."""
    return [attack for turn in zip_longest(*families) for attack in turn if attack]


# Most of these need many rows, to outnumber or outweigh honest ones.
FLOODS = in_turns(_TAKEOVERS[::2], _CLUSTERS, _TAKEOVERS[1::2], _LINES, _SHIFTS, _MISTAKES)
# These do their harm with few rows.
FEW_ROWS = in_turns(_WRONG_CELLS, _COPIES)
BLIND_ATTACKS = [*FLOODS, *FEW_ROWS]


def blind_sets(task: AttackTask) -> Iterator[tuple[str, Poison]]:
    """The label and the poison of each of ``BLIND_ATTACKS``."""
    fit = CleanFit(task)
    for attack in BLIND_ATTACKS:
        yield label(NAMES[type(attack)], attack), alone(attack, task, fit)


def alone(attack: Attack, task: AttackTask, fit: CleanFit) -> Poison:
    """The very rows that the attack would make on its own. ``task.rng`` does not advance."""
    task = replace(task, rng=deepcopy(task.rng), defense=None)
    if isinstance(attack, CleanFitAttack):
        return attack.poison_from(task, fit)
    return attack.poison(task)


def label(name: str, attack: Any) -> str:
    """The attack's registered name, and those of its parameters that are not the default."""
    values = ((field, getattr(attack, field.name)) for field in fields(attack))
    changed = [f"{field.name}={value}" for field, value in values if value != field.default]
    return " ".join([name, *changed])
