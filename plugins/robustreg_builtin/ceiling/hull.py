"""The convex hull of a domain's rows: an interval for each column, a simplex for each group."""

from dataclasses import dataclass

import numpy as np

from robustreg import Domain, Unsupported
from robustreg_builtin.aliases import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Hull:
    """``groups`` holds the levels that a row may set, and whether it must set one of them."""

    lower: Array
    upper: Array
    groups: list[tuple[Indices, bool]]

    @classmethod
    def of(cls, domain: Domain) -> "Hull":
        """The hull of the rows that ``domain.project`` leaves as they are."""
        grouped = [column for group in domain.groups for column in group.columns]
        if len(set(grouped)) < len(grouped):
            raise Unsupported("A ceiling needs a domain in which no column is in two groups.")
        extremes = np.outer([-np.inf, np.inf], np.ones(len(domain.lower)))
        lower, upper = domain.project(extremes, np.zeros(2))[0]
        groups = []
        for group in domain.groups:
            columns = np.array(group.columns)
            levels = columns[(domain.upper[columns] >= 1) | (upper[columns] == 1)]
            lower[columns] = upper[columns] = 0.0
            lower[levels], upper[levels] = group.required and len(levels) == 1, 1.0
            if len(levels) > 1:
                groups.append((levels, group.required))
        return cls(lower, upper, groups)

    @property
    def ungrouped(self) -> Mask:
        """The columns that take their values whatever the others hold."""
        mask = np.ones(len(self.lower), dtype=bool)
        for levels, _ in self.groups:
            mask[levels] = False
        return mask

    def corner(self, direction: Array) -> Array:
        """The row x with the largest direction·x."""
        row = np.where(direction > 0, self.upper, self.lower)
        for levels, required in self.groups:
            best = levels[direction[levels].argmax()]
            row[levels] = 0.0
            row[best] = required or direction[best] > 0
        return row

    def extent(self, direction: Array, origin: Array) -> tuple[float, float]:
        """The least and the most that direction·(x − origin) can be."""
        least, most = (direction @ (self.corner(sign * direction) - origin) for sign in (-1, 1))
        return float(least), float(most)
