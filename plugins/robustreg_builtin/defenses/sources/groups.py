"""Turns sources into groups of rows that are large enough to judge, and gives each its votes."""

import numpy as np

from robustreg_builtin.aliases import Array, Indices

_FEWEST_ROWS = 5  # a smaller source says too little about itself, and costs a forger nothing
_LARGEST = 15  # the median of so many sizes is honest unless 8 sources send floods


def grouped(sources: Indices, rng: np.random.Generator) -> Indices:
    """Each row's group, from 0 up. A source is a group, and the smallest are pooled at random.

    A forger who opens a new source for each row thus gets no more groups than its rows fill.
    """
    sizes = np.bincount(sources)
    pooled = np.flatnonzero(sizes[sources] < _FEWEST_ROWS)
    groups = sources.copy()
    if len(pooled):
        large = sizes[sizes >= _FEWEST_ROWS]
        count = max(round(len(pooled) / _usual_size(large)), 1) if len(large) else 1
        groups[pooled] = len(sizes) + rng.permutation(len(sizes))[sources[pooled]] % count
    return np.unique(groups, return_inverse=True)[1]


def votes_of(groups: Indices) -> Array:
    """One vote a row, up to the usual size of a large group. Further rows add none."""
    sizes = np.bincount(groups)
    return np.minimum(sizes, _usual_size(sizes))


def members(groups: Indices) -> list[Indices]:
    """The rows of each group."""
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def _usual_size(sizes: Indices) -> float:
    return float(np.median(np.sort(sizes)[-_LARGEST:]))
