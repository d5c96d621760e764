"""The kinds of DataFrame column: how each becomes numbers, and numbers become a Series again.

``encode`` takes rows that were never seen, and gives NaN for a gap. ``decode`` is its inverse, and
``rounded`` moves made-up values to ones that the column could hold.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.tables.cells import MISSING, MISSING_NUMBER, fold, tidy
from robustreg.tables.columns import (
    MISSING_LEVEL,
    Categorical,
    Scalar,
    decimal_places,
    level_names,
)
from robustreg.tables.frames import cells_of

UNSEEN_LEVEL = "(unseen)"
_EPOCH, _DAY = pd.Timestamp("1970-01-01", tz="UTC"), pd.Timedelta(days=1)
_TICKS_A_DAY = (1, 86_400, 86_400_000_000)  # days, seconds and microseconds
_HASH_BYTES = 6  # a float holds this many exactly


class FrameColumn:
    """What the kinds share. ``names`` has one name for each encoded column."""

    def __init__(self, series: pd.Series) -> None:
        self.dtype, self.names = series.dtype, [str(series.name)]

    def encode(self, series: pd.Series) -> Array:
        raise NotImplementedError

    def decode(self, block: Array) -> pd.Series:
        raise NotImplementedError

    def rounded(self, block: Array) -> Array:
        return block


class Numbers(FrameColumn):
    """A numeric or boolean dtype, nullable or not."""

    def __init__(self, series: pd.Series) -> None:
        super().__init__(series)
        self._places = decimal_places(self.encode(series)[:, 0])

    def encode(self, series: pd.Series) -> Array:
        return pd.to_numeric(series).to_numpy(np.float64, na_value=np.nan)[:, None]

    def decode(self, block: Array) -> pd.Series:
        values = pd.Series(block[:, 0])
        # An integer or boolean dtype cannot hold every value that an attack tries.
        with suppress(TypeError, ValueError), np.errstate(invalid="ignore"):
            typed = values.astype(self.dtype)
            if self.dtype.kind == "f" or np.array_equal(self.encode(typed), block, equal_nan=True):
                return typed
        return values

    def rounded(self, block: Array) -> Array:
        return block if self._places is None else np.round(block, self._places) + 0.0


class Days(FrameColumn):
    """Dates as days since 1970, or durations as days."""

    def __init__(self, series: pd.Series) -> None:
        super().__init__(series)
        known = self.encode(series.dropna())
        fitting = (n for n in _TICKS_A_DAY if (np.round(known * n) / n == known).all())
        self._ticks = next(fitting, _TICKS_A_DAY[-1])

    def encode(self, series: pd.Series) -> Array:
        if self.dtype.kind == "m":
            elapsed = pd.to_timedelta(series)
        else:
            elapsed = pd.to_datetime(series, utc=True).dt.as_unit("us") - _EPOCH.as_unit("us")
        return (elapsed / _DAY.as_unit("us")).to_numpy(np.float64, na_value=np.nan)[:, None]

    def decode(self, block: Array) -> pd.Series:
        ticks = np.round(block[:, 0] * _TICKS_A_DAY[-1])
        if self.dtype.kind == "m":
            return pd.Series(ticks.astype("timedelta64[us]")).astype(self.dtype)
        moments = pd.Series(ticks.astype("datetime64[us]"))
        if zone := getattr(self.dtype, "tz", None):
            moments = moments.dt.tz_localize("UTC").dt.tz_convert(zone)
        return moments.astype(self.dtype)

    def rounded(self, block: Array) -> Array:
        return np.round(block * self._ticks) / self._ticks


class Levels(FrameColumn):
    """One-hot categories. A level that was not seen sets none of the columns.

    With ``inferred``, spellings that a file's reader would take as one level are one.
    """

    def __init__(self, series: pd.Series, inferred: Categorical | None = None) -> None:
        super().__init__(series)
        positions = _positions(series)
        if inferred:
            self._codes = {cell: inferred.codes[cell] for cell in positions}
            self._folded = {_level(cell): code for cell, code in self._codes.items()}
            usual = {code: cell for cell, code in self._codes.items()}
            usual |= {self._codes[cell]: cell for cell in inferred.spellings if cell in positions}
            cells, levels = [usual[code] for code in range(len(usual))], inferred.levels
        else:
            cells = sorted(positions, key=str)
            self._codes, self._folded = {cell: code for code, cell in enumerate(cells)}, {}
            levels = [MISSING_LEVEL if cell is None else tidy(cell) for cell in cells]
        self._examples = series.iloc[[positions[cell] for cell in cells]].reset_index(drop=True)
        self.names = level_names(str(series.name), levels)

    def encode(self, series: pd.Series) -> Array:
        def code(cell: Any) -> int:
            return self._codes.get(cell, self._folded.get(_level(cell), -1))

        return (_mapped(series, code) == np.arange(len(self.names))).astype(np.float64)

    def decode(self, block: Array) -> pd.Series:
        return _taken(self._examples, block.argmax(axis=1), block.any(axis=1))


class Parsed(FrameColumn):
    """Text that holds numbers, dates or yes and no. It is decoded to the nearest cell seen."""

    def __init__(self, series: pd.Series, inferred: Scalar) -> None:
        super().__init__(series)
        self._parse = inferred.parse
        values = self.encode(series)[:, 0]
        self._values, first = np.unique(values, return_index=True)  # a gap comes last
        self._examples = series.iloc[first].reset_index(drop=True)

    def encode(self, series: pd.Series) -> Array:
        return _mapped(series, self._value)

    def decode(self, block: Array) -> pd.Series:
        nearest = self._examples.take(_nearest(self._values, block[:, 0]))
        return nearest.reset_index(drop=True).mask(np.isnan(block[:, 0]))

    def _value(self, cell: Any) -> float:
        if fold(cell) in MISSING or fold(cell) in MISSING_NUMBER:
            return np.nan
        if (value := self._parse(cell)) is None:
            raise InputError(f"{tidy(cell)!r} is unlike the training set's values")
        return value


class Hashed(FrameColumn):
    """Free text, as one number a cell: it means nothing, but can be decoded."""

    def __init__(self, series: pd.Series) -> None:
        super().__init__(series)
        self._values, first = np.unique(self.encode(series)[:, 0], return_index=True)
        self._examples = series.iloc[first].reset_index(drop=True)

    def encode(self, series: pd.Series) -> Array:
        return _mapped(series, _hash)

    def decode(self, block: Array) -> pd.Series:
        at = _nearest(self._values, block[:, 0])
        return _taken(self._examples, at, self._values[at] == block[:, 0])

    def rounded(self, block: Array) -> Array:
        return self._values[_nearest(self._values, block[:, 0])][:, None]


def _hash(cell: Any) -> float:
    text = repr(cell if cell is None else str(cell))
    digest = hashlib.blake2b(text.encode(), digest_size=_HASH_BYTES).digest()
    return int.from_bytes(digest) / 256**_HASH_BYTES


def _level(cell: Any) -> str:
    return "" if fold(cell) in MISSING else fold(cell)


def _positions(series: pd.Series) -> dict[Any, int]:
    """A position for each distinct cell."""
    return {cell: at for at, cell in enumerate(cells_of(series))}


def _mapped(series: pd.Series, function: Callable[[Any], float]) -> Array:
    cells = cells_of(series)
    values = {cell: function(cell) for cell in dict.fromkeys(cells)}
    return np.array([values[cell] for cell in cells], dtype=np.float64)[:, None]


def _nearest(ascending: Array, values: Array) -> Any:
    known = ascending[~np.isnan(ascending)]
    return np.searchsorted((known[1:] + known[:-1]) / 2, values)


def _taken(examples: pd.Series, positions: Any, is_seen: Any) -> pd.Series:
    taken = examples.take(positions).reset_index(drop=True)
    return taken if is_seen.all() else taken.astype(object).where(is_seen, UNSEEN_LEVEL)
