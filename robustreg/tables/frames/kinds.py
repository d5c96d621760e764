"""The kinds of DataFrame column: how each becomes numbers, and numbers become a Series again.

``learn`` takes the training rows and encodes them. ``encode`` takes any later rows. Both give NaN
for a gap. ``decode`` is their inverse, and ``rounded`` moves made-up values to ones that the column
could hold.
"""

import hashlib
import warnings
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.tables.cells import MISSING, MISSING_NUMBER, fold, parse_value, tidy
from robustreg.tables.columns.kinds import (
    MISSING_LEVEL,
    Categorical,
    Scalar,
    decimal_places,
    level_names,
)
from robustreg.tables.reading.dataframe import Distinct

UNSEEN_LEVEL = "(unseen)"
_EPOCH, _DAY = pd.Timestamp("1970-01-01", tz="UTC"), pd.Timedelta(days=1)
_TICKS_A_DAY = (1, 86_400, 86_400_000_000)  # days, seconds and microseconds
_HASH_BYTES = 6  # a float holds this many exactly
_MANY_UNKNOWN = 0.1  # of the rows: rare levels that training missed seldom add up to more
_EXACT_WHOLE = 2**53  # longer codes would be confused as floats


class FrameColumn:
    """What the kinds share. ``names`` has one name for each encoded column."""

    def __init__(self, series: pd.Series) -> None:
        self.dtype, self.names = series.dtype, [str(series.name)]

    def learn(self, series: pd.Series) -> Array:
        raise NotImplementedError

    def encode(self, series: pd.Series) -> Array:
        raise NotImplementedError

    def decode(self, block: Array) -> pd.Series:
        raise NotImplementedError

    def rounded(self, block: Array) -> Array:
        return block

    def text(self, value: float) -> str:
        """An encoded value as the user's frame shows it."""
        return tidy(self.decode(np.array([[value]])).iloc[0]).removesuffix(" 00:00:00")


class Numbers(FrameColumn):
    """A numeric or boolean dtype, nullable or not."""

    def learn(self, series: pd.Series) -> Array:
        block = self.encode(series)
        self._places = decimal_places(block[:, 0])
        return block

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

    def learn(self, series: pd.Series) -> Array:
        block = self.encode(series)
        known = block[~np.isnan(block)]
        fitting = (n for n in _TICKS_A_DAY if (np.round(known * n) / n == known).all())
        self._ticks = next(fitting, _TICKS_A_DAY[-1])
        return block

    def encode(self, series: pd.Series) -> Array:
        if self.dtype.kind == "m":
            elapsed = pd.to_timedelta(series)
        else:
            elapsed = pd.to_datetime(series, utc=True, cache=False).dt.as_unit(
                "us"
            ) - _EPOCH.as_unit("us")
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

    With ``inferred``, spellings that a file's reader would take as one level are one. In later
    rows a code is also known in another type: the text "12" is the level 12.
    """

    def __init__(
        self, series: pd.Series, distinct: Distinct, inferred: Categorical | None = None
    ) -> None:
        super().__init__(series)
        positions = dict(zip(distinct.cells, distinct.first.tolist(), strict=True))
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
        self.names, self._training = level_names(str(series.name), levels), distinct

    def learn(self, series: pd.Series) -> Array:
        distinct = vars(self).pop("_training")  # a fitted estimator keeps no training rows
        return self._one_hot(self._row_codes(distinct))

    def encode(self, series: pd.Series) -> Array:
        return self._one_hot(self._row_codes(Distinct.of(series)))

    def _one_hot(self, codes: Any) -> Array:
        return (np.arange(len(self.names))[:, None] == codes).T

    def respelled(self, series: pd.Series) -> pd.Series:
        """``series`` with each known level as the training rows held it, for the user's model."""
        codes = self._row_codes(Distinct.of(series))
        if series.dtype == self.dtype or not (codes >= 0).any():
            return series
        known = self._examples.take(codes).set_axis(series.index).rename(series.name)
        return known if (codes >= 0).all() else known.astype(object).where(codes >= 0, series.array)

    def _row_codes(self, distinct: Distinct) -> Any:
        """Each row's level, or -1. Warns if many rows have none."""
        series = distinct.series
        found = [self._codes.get(cell, -1) for cell in distinct.cells]
        if -1 in found:
            by_value = self._codes_by_value()
            for at, cell in enumerate(distinct.cells):
                if found[at] < 0:
                    found[at] = self._folded.get(_level(cell), by_value.get(_untyped(cell), -1))
        codes = np.array(found, dtype=np.intp)
        is_new = (codes < 0) & np.array([cell is not None for cell in distinct.cells], dtype=bool)
        if (count := np.count_nonzero(is_new[distinct.codes])) > _MANY_UNKNOWN * len(series):
            warnings.warn(
                f"In the column {series.name!r}, {count:,} of {len(series):,} rows have a category "
                f"that the training rows lack, such as {distinct.cells[is_new.argmax()]!r}. They "
                "are predicted without any category's effect. Check how the column is spelt.",
                stacklevel=2,
            )
        return codes[distinct.codes]

    def _codes_by_value(self) -> dict[Any, int]:
        """The levels by a key that ignores their type, unless two levels share it."""
        pairs = {(_untyped(cell), code) for cell, code in self._codes.items()}
        counts = Counter(value for value, _ in pairs)
        return {value: code for value, code in pairs if counts[value] == 1}

    def decode(self, block: Array) -> pd.Series:
        return _taken(self._examples, block.argmax(axis=1), block.any(axis=1))


class Parsed(FrameColumn):
    """Text that holds numbers, dates or yes and no. It is decoded to the nearest cell seen."""

    def __init__(self, series: pd.Series, distinct: Distinct, inferred: Scalar) -> None:
        super().__init__(series)
        self._parse, self._training = inferred.parse, (distinct, inferred.values)

    def learn(self, series: pd.Series) -> Array:
        distinct, known = vars(self).pop("_training")  # a fitted estimator keeps no training rows
        block = distinct.mapped(lambda cell: known[cell] if cell in known else self._value(cell))
        self._values, self._examples = _examples(series, block, distinct)
        return block

    def encode(self, series: pd.Series) -> Array:
        return Distinct.of(series).mapped(self._value)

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

    def learn(self, series: pd.Series) -> Array:
        distinct = Distinct.of(series)
        block = distinct.mapped(_hash)
        self._values, self._examples = _examples(series, block, distinct)
        return block

    def encode(self, series: pd.Series) -> Array:
        return Distinct.of(series).mapped(_hash)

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


def _untyped(cell: Any) -> float | str:
    """The same for 12, 12.0 and "12", and for True and "true"."""
    number = None if isinstance(cell, bool) else parse_value(cell, ".")
    is_bare = not isinstance(cell, str) or cell.strip().lstrip("-").replace(".", "", 1).isdigit()
    return number if is_bare and number is not None and abs(number) < _EXACT_WHOLE else fold(cell)


def _examples(series: pd.Series, block: Array, distinct: Distinct) -> tuple[Array, pd.Series]:
    """The encoded values in ascending order, a gap last, and a cell that holds each."""
    values, at = np.unique(block[distinct.first, 0], return_index=True)
    return values, series.iloc[distinct.first[at]].reset_index(drop=True)


def _nearest(ascending: Array, values: Array) -> Any:
    known = ascending[~np.isnan(ascending)]
    return np.searchsorted((known[1:] + known[:-1]) / 2, values)


def _taken(examples: pd.Series, positions: Any, is_seen: Any) -> pd.Series:
    taken = examples.take(positions).reset_index(drop=True)
    return taken if is_seen.all() else taken.astype(object).where(is_seen, UNSEEN_LEVEL)
