"""Cuts a data set into the rows that each party may see."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustreg.data.arrays import Codes, Rows
from robustreg.data.dataset import Data


class Sizes(NamedTuple):
    train: int
    validation: int
    test: int

    @classmethod
    def thirds(cls, rows: int) -> "Sizes":
        return cls((rows + 2) // 3, (rows + 1) // 3, rows // 3)


@dataclass(frozen=True, eq=False)
class Split:
    """Disjoint rows. ``spare`` is as many as ``train``, or None where too few are left over.

    ``positions`` holds where the rows of each of these four parts stand in the data set.
    """

    train: Rows
    validation: Rows
    test: Rows
    spare: Rows | None
    positions: list[Codes]

    @classmethod
    def of(cls, data: Data, sizes: Sizes, seed: int) -> "Split":
        order = np.random.default_rng(seed).permutation(len(data.y))
        parts = np.split(order, np.cumsum([*sizes, sizes.train]))[:4]
        train, validation, test, spare = ((data.X[rows], data.y[rows]) for rows in parts)
        return cls(train, validation, test, spare if len(spare[1]) == sizes.train else None, parts)
