"""The kinds of column: how each turns cells into numbers, and numbers back into cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robustreg.data.arrays import Array

MISSING_LEVEL = "(missing)"
_MOST_PLACES = 9  # values with more decimals were computed, not typed


def decimal_places(values: Array) -> int | None:
    """The decimal places that every value fits in, or None if they are not rounded at all."""
    known = values[~np.isnan(values)]
    fitting = (
        places
        for places in range(_MOST_PLACES + 1)
        if all((np.round(part, places) == part).all() for part in (known[:1], known))
    )
    return next(fitting, None)


def usual_value(values: Array) -> float:
    """What fills a gap: a median that occurs, so that a flag stays 0 or 1 and a count whole."""
    known = values[~np.isnan(values)]
    return float(np.quantile(known, 0.5, method="lower")) if len(known) else 0.0


def level_names(name: str, levels: Sequence[str]) -> list[str]:
    group = name.replace(":", ";")  # the first colon ends a group's name
    return [f"{group}:{level}" for level in levels]


@dataclass(frozen=True, eq=False)
class Scalar:
    """One number a cell. ``values`` maps each cell that was seen to its value, NaN if missing.

    ``parse`` reads a cell that was not seen. As it stands, this serves dates and yes/no columns,
    which are written back as the nearest cell that the user wrote.
    """

    name: str
    position: int
    values: dict[Any, float]
    parse: Callable[[Any], float | None]

    @property
    def feature_names(self) -> list[str]:
        return [self.name]

    def encode(self, cells: Sequence[Any]) -> Array:
        return np.array([self.values[cell] for cell in cells], dtype=np.float64)[:, None]

    def decode(self, block: Array) -> tuple[list[Any], Array]:
        """Cells that could be submitted, and the values that they really hold."""
        cells = [cell for cell, value in self.values.items() if not np.isnan(value)]
        known = self.encode(cells)[:, 0]
        nearest = [cells[np.abs(known - value).argmin()] for value in block[:, 0]]
        return nearest, self.encode(nearest)


@dataclass(frozen=True, eq=False)
class Numeric(Scalar):
    """Numbers, written back to the column's own precision, with its decimal sign and unit."""

    decimal: str = "."
    prefix: str = ""
    suffix: str = ""

    @property
    def unit(self) -> str:
        return (self.prefix + self.suffix).strip()

    @cached_property
    def places(self) -> int | None:
        return decimal_places(np.array(list(self.values.values())))

    def decode(self, block: Array) -> tuple[list[Any], Array]:
        known = list(self.values.values())
        block = np.clip(block, np.nanmin(known), np.nanmax(known))
        if self.places is not None:
            block = np.round(block, self.places) + 0.0  # adding 0 turns -0.0 into 0.0
        return [self._cell(float(value)) for value in block[:, 0]], block

    def _cell(self, value: float) -> Any:
        if not self.unit:
            return int(value) if self.places == 0 else value
        digits = repr(abs(value)) if self.places is None else f"{abs(value):.{self.places}f}"
        return f"{'-' * (value < 0)}{self.prefix}{digits.replace('.', self.decimal)}{self.suffix}"


@dataclass(frozen=True, eq=False)
class Categorical:
    """One-hot levels. ``codes`` maps each cell to its level, ``spellings`` each level to a cell."""

    name: str
    position: int
    codes: dict[Any, int]
    levels: list[str]
    spellings: list[Any]

    @property
    def feature_names(self) -> list[str]:
        return level_names(self.name, self.levels)

    def encode(self, cells: Sequence[Any]) -> Array:
        block = np.zeros((len(cells), len(self.levels)))
        block[np.arange(len(cells)), [self.codes[cell] for cell in cells]] = 1.0
        return block

    def decode(self, block: Array) -> tuple[list[Any], Array]:
        cells = [self.spellings[code] for code in block.argmax(axis=1)]
        return cells, self.encode(cells)


Column = Scalar | Categorical
