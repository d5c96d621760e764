"""The threat model in which every row has a known source, and the attacker holds a few sources."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from robustreg.data.arrays import Array, Codes
from robustreg.errors import InputError

_SIZE_EVENNESS = 2.0  # a Dirichlet parameter: of 16 sources, the largest is ten times the smallest
_OWN_CLUSTER_SHARE = 0.7  # of the rows go to their cluster's source, and the others to any source


def source_codes(labels: Iterable[Hashable | None]) -> Codes:
    """A number for each row's source, from 0 up in the order of first appearance.

    Nothing shows that two rows without a label (None) share a source, so each gets its own number.
    """
    known: dict[Hashable, int] = {}
    keys = (object() if label is None else label for label in labels)
    return np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Sources:
    """The source of each clean row. The attacker holds the sources numbered below ``n_forged``."""

    clean: Codes
    n_forged: int

    def of_poison(self, n_poison: int, chosen: Codes | None = None) -> Codes:
        """The source of each poison row. Unless the attacker has chosen, its sources take turns."""
        return np.arange(n_poison) % self.n_forged if chosen is None else chosen


@dataclass(frozen=True)
class SourceThreat:
    """How clean rows are assigned to sources, and how many sources the attacker holds.

    ``cover`` is the share of the clean rows that arrive through the attacker's sources.
    """

    by: Literal["random", "cluster", "column"]
    honest: int
    forged: int | Literal["each row"]
    cover: float

    def __str__(self) -> str:
        honest = {
            "random": f"{self.honest} honest, dealt at random",
            "cluster": f"{self.honest} honest, dealt by cluster",
            "column": "honest ones from a column",
        }[self.by]
        forged = "a new one for each forged row"
        if self.forged != "each row":
            forged = f"{self.forged} forged"
        if self.cover:
            forged += f", which also send {self.cover:.0%} of the clean rows"
        return f"{honest}; {forged}"

    def assign(self, X: Array, column: Codes | None, n_poison: int, seed: int) -> Sources:
        """The sources of the clean rows ``X``. ``column`` holds their real sources, if any."""
        rng = np.random.default_rng(seed)
        n_forged = max(n_poison, 1) if self.forged == "each row" else self.forged
        honest = n_forged + self._honest_sources(X, column, rng)
        is_cover = rng.random(len(X)) < self.cover
        return Sources(np.where(is_cover, rng.integers(n_forged, size=len(X)), honest), n_forged)

    def _honest_sources(self, X: Array, column: Codes | None, rng: np.random.Generator) -> Codes:
        if self.by == "column":
            if column is None:
                raise InputError("The data set names no column of sources.")
            return column
        if self.by == "random":
            shares = rng.dirichlet(np.full(self.honest, _SIZE_EVENNESS))
            return rng.choice(self.honest, len(X), p=shares)
        clusters = _clusters(X, min(self.honest, len(X)), rng)
        is_own = rng.random(len(X)) < _OWN_CLUSTER_SHARE
        return np.where(is_own, clusters, rng.integers(self.honest, size=len(X)))


def _clusters(X: Array, count: int, rng: np.random.Generator) -> Codes:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        # With few distinct rows some clusters stay empty, and their sources are merely small.
        warnings.simplefilter("ignore", ConvergenceWarning)
        seed = np.random.RandomState(rng.bit_generator)
        return KMeans(count, n_init=1, random_state=seed).fit_predict(X).astype(np.intp)
