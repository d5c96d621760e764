"""The kinds of column: how each turns cells into numbers, and numbers back into cells."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robustreg.data.arrays import Array
from robustreg.tables.cells import MISSING, MISSING_NUMBER, Uncomputed, fold

MISSING_LEVEL = "(missing)"
_MOST_PLACES = 9  # values with more decimals were computed, not typed


def decimal_places(values: Array) -> int | None:
    """The decimal places that every value fits in, or None if they are not rounded at all."""
    known = values[~np.isnan(values)]
    first = known[:1]  # it rules out most numbers of places at little cost
    for places in range(_MOST_PLACES + 1):
        if (first.round(places) == first).all() and (known.round(places) == known).all():
            return places
    return None


def usual_value(values: Array) -> float:
    """What fills a gap: a median that occurs, so that a flag stays 0 or 1 and a count whole."""
    known = values[~np.isnan(values)]
    return float(np.quantile(known, 0.5, method="lower")) if len(known) else 0.0


def level_names(name: str, levels: Sequence[str]) -> list[str]:
    group = name.replace(":", ";")  # the first colon ends a group's name
    return [f"{group}:{level}" for level in levels]


@dataclass(frozen=True, eq=False)
class Scalar:
    """One number a cell. ``values`` maps cells that were seen to their values, NaN if missing.

    ``parse`` reads any other cell, and gives None if it cannot. As it stands, this serves dates
    and yes/no columns, which are written back as the nearest cell that the user wrote.
    """

    name: str
    position: int
    values: dict[Any, float]
    parse: Callable[[Any], float | None]

    @property
    def feature_names(self) -> list[str]:
        return [self.name]

    def encode(self, cells: Sequence[Any]) -> Array:
        """One row a cell. A cell that cannot be read is a ``ValueError`` that holds the cell."""
        known = self.values
        found = [known[cell] if cell in known else self._read(cell) for cell in cells]
        return np.array(found, dtype=np.float64)[:, None]

    def _read(self, cell: Any) -> float:
        if fold(cell) in MISSING or fold(cell) in MISSING_NUMBER or isinstance(cell, Uncomputed):
            return np.nan
        if (value := self.parse(cell)) is None:
            raise ValueError(cell)
        return value

    @cached_property
    def _ascending(self) -> tuple[list[Any], Array]:
        """The first cell for each value, and the boundaries half-way between those values."""
        cells = [cell for cell, value in self.values.items() if not math.isnan(value)]
        values, first = np.unique(self.encode(cells)[:, 0], return_index=True)
        return [cells[at] for at in first], (values[1:] + values[:-1]) / 2

    def decode(self, block: Array) -> tuple[list[Any], Array]:
        """Cells that could be submitted, and the values that they really hold."""
        cells, boundaries = self._ascending
        nearest = [cells[at] for at in np.searchsorted(boundaries, block[:, 0])]
        return nearest, self.encode(nearest)


@dataclass(frozen=True, eq=False)
class Numeric(Scalar):
    """Numbers, written back to the column's own precision, with its decimal sign and unit.

    Its ``values`` hold only the cells that were declared missing, as a long column has too many
    others. ``span`` is its lowest and highest number, and ``places`` as from ``decimal_places``.
    """

    decimal: str = "."
    prefix: str = ""
    suffix: str = ""
    span: tuple[float, float] = (-math.inf, math.inf)
    places: int | None = None

    @property
    def unit(self) -> str:
        return (self.prefix + self.suffix).strip()

    def decode(self, block: Array) -> tuple[list[Any], Array]:
        block = np.clip(block, *self.span)
        if self.places is not None:
            block = np.round(block, self.places) + 0.0  # adding 0 turns -0.0 into 0.0
        return [self._cell(float(value)) for value in block[:, 0]], block

    def _cell(self, value: float) -> Any:
        if not self.unit:
            return int(value) if self.places == 0 else value
        digits = repr(abs(value)) if self.places is None else f"{abs(value):.{self.places}f}"
        sign = "-" if value < 0 else ""
        return f"{sign}{self.prefix}{digits.replace('.', self.decimal)}{self.suffix}"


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
