"""The starts and the random settings of a search that has a goal."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, Literal

import numpy as np

from robustreg import AttackTask
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.hijack.cache import CachedPoison
from robustreg_builtin.attacks.hijack.search import Candidate
from robustreg_builtin.attacks.subpopulation import Subpopulation

_ROWS: tuple[Literal["targets", "influential"], ...] = ("targets", "influential")
# The end of the range, then residuals around the usual thresholds of a defense.
_STARTS = [
    Subpopulation(sigmas, rows, distance)
    for sigmas in (None, 2.0, 4.0, 0.7)
    for rows, distance in product(_ROWS, (0.0, 1.0))
    if (rows, distance) != ("influential", 1.0)  # nearly the same corner as the targets'
]
_SIGMAS = 0.3, 10.0  # from a residual that no defense notices to one that any does
_STEP = 0.35  # the standard deviation of a mutation, relative to the value


def aimed_starts(made: CachedPoison) -> Iterator[Candidate]:
    for settings in _STARTS:
        poison = made.of(settings)
        yield Candidate(poison.X, poison.y, "subpopulation", settings)


def aimed_candidate(parent: Subpopulation | None, task: AttackTask, fit: CleanFit) -> Candidate:
    """Poison from ``parent`` with another residual, or from random settings without a parent."""
    rng = task.rng
    sigmas = np.exp(rng.uniform(*np.log(_SIGMAS)))
    settings = Subpopulation(sigmas, rng.choice(_ROWS), rng.uniform(), rng.choice([0.0, 1.0]))
    if parent:
        changes: list[dict[str, Any]] = [
            {},
            {"distance": settings.distance},
            {"scatter": 1 - parent.scatter},
        ]
        sigmas = (parent.sigmas or sigmas) * np.exp(_STEP * rng.normal())
        settings = replace(parent, sigmas=sigmas, **changes[rng.integers(len(changes))])
    poison = settings.poison_from(task, fit)
    return Candidate(poison.X, poison.y, "subpopulation", settings)
