"""An encoding for certificates, in which a cell's meaning depends on no other cell.

``Encoding`` infers each column's kind and fills its gaps from all rows, so one added row can change
every other. Here a cell is a number, a gap or a level by its own looks.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.tables.cells import MISSING, date_orders, fold, parse_date, parse_value, tidy
from robustreg.tables.encoding import Encoding
from robustreg.tables.frames import cells_of
from robustreg.tables.table import check_width

_TRUTH = {"false": 0.0, "true": 1.0}  # a boolean's value, should it have been written as text
_INFINITE = {"inf", "-inf"}  # gaps, as they are in a column of floats


def meaning(cell: Any, decimal: str | None = None, order: str | None = None) -> float | str:
    """The cell's number, NaN for a gap, or else its level.

    Without ``order``, a date such as 1/2/2030 is a level: only other cells could tell its month.
    """
    if isinstance(cell, np.number):
        cell = cell.item()
    if (text := fold(cell)) in MISSING or text in _INFINITE:
        return math.nan
    number = _TRUTH.get(text, parse_value(cell, decimal or "."))
    if number is None and (order or not date_orders(cell)):
        number = parse_date(cell, order or "dmy")
    return tidy(cell) if number is None else number


@dataclass(eq=False)
class CellEncoding(Encoding):
    """A column of numbers for each of the frame's, NaN where it has none, then one for each level.

    Another row's new level adds a column of zeros, and changes nothing else. ``levels`` is sorted,
    and each is a column's position and a text.
    """

    levels: list[tuple[int, str]] = field(default_factory=list)

    @classmethod
    def by_cell(cls, frame: pd.DataFrame) -> "CellEncoding":
        """The encoding with the levels that ``frame`` holds."""
        if frame.empty:
            raise InputError(f"X has shape {frame.shape}. Pass at least one row and one column.")
        self, counts = cls(frame.columns, {}, []), {}
        for at, (label, series) in enumerate(frame.items()):
            numbers, texts = self._read(series)
            if levels := sorted(set(texts.values())):
                self.levels += [(at, level) for level in levels]
                counts[str(label)] = len(levels)
            count = np.count_nonzero(~np.isnan(numbers))
            if count and (levels or isinstance(series.dtype, pd.CategoricalDtype)):
                self.notes.append(
                    f"{label!r} is read cell by cell: {count:,} as numbers or dates, "
                    f"{len(texts):,} as categories."
                )
        check_width(counts, len(frame), "Drop that column, or merge its rare levels.")
        return self

    @property
    def names(self) -> list[str]:
        return [*map(str, self.labels), *(f"{self.labels[at]}:{text}" for at, text in self.levels)]

    @property
    def level_names(self) -> tuple[str, ...]:
        """As ``DefenseTask`` takes them."""
        return tuple(f"{at}:{text}" for at, text in self.levels)

    @property
    def is_numeric(self) -> bool:
        return not self.levels

    def values(self, frame: pd.DataFrame, what: str = "X") -> Array:
        """The encoded rows. A level that training did not hold sets no column."""
        places = {level: place for place, level in enumerate(self.levels, len(self.labels))}
        values = np.zeros((len(frame), len(self.labels) + len(places)))
        for at, (_, series) in enumerate(frame.items()):
            values[:, at], texts = self._read(series)
            known = {row: places[at, text] for row, text in texts.items() if (at, text) in places}
            values[list(known), list(known.values())] = 1.0
        return values

    def encode(self, frame: pd.DataFrame, what: str = "X") -> Array:
        """As ``values``: the gaps are for each fit to fill from its own rows."""
        return self.values(frame, what)

    def _read(self, series: pd.Series) -> tuple[Array, dict[int, str]]:
        """Each row's number, and the levels by row."""
        if series.dtype.kind in "biuf":
            numbers = series.to_numpy(np.float64, na_value=np.nan)
            return np.where(np.isfinite(numbers), numbers, np.nan), {}
        cells = cells_of(series)
        known = {text: meaning(text) for text in {cell for cell in cells if isinstance(cell, str)}}
        found = [known[cell] if isinstance(cell, str) else meaning(cell) for cell in cells]
        numbers = np.array([np.nan if isinstance(each, str) else each for each in found])
        return numbers, {row: each for row, each in enumerate(found) if isinstance(each, str)}
