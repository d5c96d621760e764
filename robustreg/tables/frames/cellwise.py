"""An encoding for certificates, in which a cell's meaning depends on no other cell.

``Encoding`` infers each column's kind and fills its gaps from all rows, so one added row can change
every other. Here each cell alone decides whether it is a number, a gap or a level.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.tables.cells import (
    MISSING,
    SHOWN_DIGITS,
    fold,
    parse_number,
    tidy,
)
from robustreg.tables.dates import date_orders, parse_date
from robustreg.tables.frames.encoding import Encoding
from robustreg.tables.reading.dataframe import cells_of
from robustreg.tables.table import check_width

_TRUTH = {"false": 0.0, "true": 1.0}  # a boolean's value, should it have been written as text
# What pandas reads as a number, unless another cell makes the whole column text.
_FLOAT = re.compile(r"[-+]?(inf|infinity|(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)", re.ASCII)
_MICROSECONDS_A_DAY = 86_400_000_000


def meaning(cell: Any, decimal: str | None = None, order: str | None = None) -> float | str:
    """The cell's number, NaN for a gap, or else its level.

    Another row can change a column's dtype, so a value means the same in every type that may hold
    it: 3, 3.0 and "3" are one number, and a time is the same in milliseconds and in nanoseconds.
    Without ``order``, a date such as 1/2/2030 is a level: only other cells could tell its month.
    """
    if (text := fold(cell)) in MISSING:
        return math.nan
    try:
        number = _number(cell, text, decimal, order)
    except (OverflowError, ValueError):  # too large for a float, or for a date
        return math.nan
    if number is None:
        return tidy(cell)
    return number + 0.0 if math.isfinite(number) else math.nan  # adding 0 turns -0.0 into 0.0


def _number(cell: Any, text: str, decimal: str | None, order: str | None) -> float | None:
    if isinstance(cell, datetime | timedelta):
        return _days(cell)
    if isinstance(cell, Number):
        value = complex(cell)  # type: ignore[call-overload]
        return None if value.imag else value.real
    if text in _TRUTH:
        return _TRUTH[text]
    if decimal != "," and _FLOAT.fullmatch(text):
        return _as_pandas_reads(text)
    if number := parse_number(cell):
        return number.value(decimal) if decimal else number.preferring(".")
    return parse_date(cell, order or "dmy") if order or not date_orders(cell) else None


def _as_pandas_reads(text: str) -> float:
    """Before version 3, pandas rounds a long number otherwise than Python does."""
    if len(text) > SHOWN_DIGITS or "e" in text:
        with suppress(ValueError):
            return float(pd.to_numeric(text))
    return float(text)


def _days(cell: datetime | timedelta) -> float:
    """Days since 1970, or of a duration. Whole microseconds keep the unit out of the arithmetic."""
    moment = pd.Timestamp(cell) if isinstance(cell, datetime) else pd.Timedelta(cell)
    ticks = moment.to_numpy()
    nanoseconds_a_tick = np.timedelta64(1, moment.unit) // np.timedelta64(1, "ns")
    microseconds = int(ticks.astype(np.int64)) * int(nanoseconds_a_tick) // 1000
    return microseconds / _MICROSECONDS_A_DAY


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
