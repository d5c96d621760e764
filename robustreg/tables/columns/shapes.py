"""Reads a long column quickly, through the shapes of its cells.

A cell's shape is its text with each digit replaced by 1, except for a leading 0: $2,450.05 has the
shape $1,111.01. Cells of one shape are numbers in the same way, and a column has few shapes. So
the slow grammar of ``cells`` sees each shape once, and NumPy converts the digits in bulk.
"""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from robustreg.data.arrays import Array
from robustreg.tables.cells import SHOWN_DIGITS, Uncomputed
from robustreg.tables.reading.rows import SEPARATOR

STORED_NUMBER = 1.0  # the shape of every number that a workbook or a frame holds as a number
_ZERO, _ONE, _NINE = b"019"
_WORD = 8  # bytes that are compared at once
_WIDEST = 32  # bytes: longer cells are prose, and are taken one by one
_FEWEST_IN_BULK = 1_000  # cells: for fewer, NumPy's calls cost more than they save
_EXACT_POWER = 22  # the last power of ten that a float holds exactly
_EXPONENT = re.compile(r"\d[eE][-+]?\d")
Reader = Callable[[Any], float | None]


class Shapes(NamedTuple):
    """The distinct shapes in their order of appearance, and which of them each row has."""

    distinct: list[Any]
    ids: np.ndarray

    @classmethod
    def of_text(cls, joined: str) -> "Shapes":
        """The shapes of cells that are joined by ``SEPARATOR``."""
        masked = _masked(joined)
        starts, stops = _bounds(masked)
        if len(starts) < _FEWEST_IN_BULK or (stops - starts).max() > _WIDEST:
            return cls._of_each(_text(masked).split(SEPARATOR))
        from pandas import factorize

        ids = np.zeros(len(starts), np.intp)
        for word in _padded(masked, starts, stops).view(np.uint64).T:
            ids = factorize(ids * len(ids) + factorize(word)[0])[0]
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(ids), prepend=-1))
        distinct = [_text(masked[starts[row] : stops[row]]) for row in firsts]
        return cls(distinct, ids.astype(np.min_scalar_type(len(distinct))))

    @classmethod
    def of(cls, cells: Sequence[Any]) -> "Shapes":
        """The shapes of cells of any type. A date is its own shape, and an error's is None."""
        if set(map(type, cells)) == {str}:
            return cls.of_text(joined_text(cells))

        def shape(cell: Any, as_text: str) -> Any:
            if isinstance(cell, str):
                return None if isinstance(cell, Uncomputed) else as_text
            is_number = isinstance(cell, int | float | Decimal) and math.isfinite(cell)
            return STORED_NUMBER if is_number else cell

        texts = _text(_masked(joined_text(cells))).split(SEPARATOR)
        return cls._of_each(list(map(shape, cells, texts)))

    @classmethod
    def _of_each(cls, shapes: list[Any]) -> "Shapes":
        numbers = {shape: at for at, shape in enumerate(dict.fromkeys(shapes))}
        ids = np.fromiter(map(numbers.__getitem__, shapes), np.min_scalar_type(len(numbers)))
        return cls(list(numbers), ids)


def joined_text(cells: Sequence[Any]) -> str:
    """The cells' text as ``Shapes.of_text`` takes it. A cell that is no text is empty."""
    texts = [cell if isinstance(cell, str) else "" for cell in cells]
    if (joined := SEPARATOR.join(texts)).count(SEPARATOR) < len(texts):
        return joined
    return SEPARATOR.join(text.replace(SEPARATOR, "\ufffd") for text in texts)


def convert(
    shapes: Shapes,
    values: Sequence[float | None],
    joined: Callable[[], str],
    cells: Callable[[], list[Any]],
    read: Reader,
) -> Array:
    """What ``read`` gives for each cell, NaN for None. ``values`` has its result for each shape."""
    found = np.full(len(shapes.ids), np.nan)
    pairs = list(zip(shapes.distinct, values, strict=True))
    in_bulk = len(found) >= _FEWEST_IN_BULK
    places = [_place_values(shape, value) if in_bulk and value else None for shape, value in pairs]
    if any(places):
        found = _from_digits(_bytes(joined()), shapes.ids, places)
    readers = [
        None if value is None or place else _quickest(shape, value) or read
        for (shape, value), place in zip(pairs, places, strict=True)
    ]
    if distinct := set(filter(None, readers)):
        objects = np.fromiter(cells(), object, len(found))
        for reader in distinct:
            rows = np.array([each is reader for each in readers])[shapes.ids]
            found[rows] = np.array(list(map(reader, objects[rows].tolist())), np.float64)
    return found


class _PlaceValues(NamedTuple):
    """A cell's value is the sum of its digits times ``weights``, times and over powers of ten."""

    weights: list[float]
    times: float
    over: float


def _place_values(shape: Any, value: float) -> _PlaceValues | None:
    """None unless that sum is exact, so that only the last step rounds, as ``float`` does."""
    if not isinstance(shape, str) or _EXPONENT.search(shape):
        return None
    codes = _bytes(shape).tolist()
    digits = re.sub("[^0-9]", "", shape)
    if len(codes) > _WIDEST or len(digits) > SHOWN_DIGITS or "1" not in digits:
        return None
    power = round(math.log10(abs(value)) - math.log10(int(digits)))
    if abs(power) > _EXACT_POWER or float(f"{digits}e{power}") != abs(value):
        return None
    powers = iter(range(len(digits) - 1, -1, -1))
    weights = [float(10 ** next(powers)) if code in (_ZERO, _ONE) else 0.0 for code in codes]
    times, over = 10 ** max(power, 0), 10 ** max(-power, 0)
    return _PlaceValues(weights, math.copysign(times, value), float(over))


def _from_digits(codes: np.ndarray, ids: np.ndarray, places: list[_PlaceValues | None]) -> Array:
    """NaN for the shapes without place values."""
    width = max(len(place.weights) for place in places if place)
    weights, factors = np.zeros((width, len(places))), np.full((2, len(places)), np.nan)
    for at, place in enumerate(places):
        if place:
            weights[: len(place.weights), at], factors[:, at] = place.weights, place[1:]
    digits = np.append(codes, np.zeros(width, np.uint8)) - np.uint8(_ZERO)
    starts, ids = _bounds(codes)[0], ids.astype(np.intp)
    total = np.zeros(len(ids))
    for offset, by_shape in enumerate(weights):
        total += by_shape.take(ids) * digits[offset:].take(starts)
    return total * factors[0].take(ids) / factors[1].take(ids)


def _with_decimal_comma(cell: str) -> float:
    return float(cell.replace(",", "."))


@lru_cache(maxsize=2**12)
def _quickest(shape: Any, value: float) -> Reader | None:
    """A reader without the grammar, if one gives this shape's value."""
    for reader in (float, _with_decimal_comma):
        with suppress(ValueError):
            if reader(shape) == value:
                return reader
    return None


def _bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)


def _text(codes: np.ndarray) -> str:
    return codes.tobytes().decode(errors="surrogatepass")


def _masked(joined: str) -> np.ndarray:
    codes = _bytes(joined)
    is_digit = (codes >= _ZERO) & (codes <= _NINE)
    is_leading_zero = codes == _ZERO
    is_leading_zero[1:] &= ~is_digit[:-1]
    return codes - (is_digit & ~is_leading_zero) * (codes - np.uint8(_ONE))


def _bounds(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each cell starts and stops."""
    separators = np.flatnonzero(codes == 0)
    return np.append(0, separators + 1), np.append(separators, len(codes))


def _padded(codes: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """A row of bytes for each cell, filled up with zeros to whole words."""
    width = _WORD * math.ceil(max((stops - starts).max(), 1) / _WORD)
    codes = np.append(codes, np.zeros(width + 1, np.uint8))
    is_inside = np.tri(width + 1, width, -1, dtype=np.uint8).take(stops - starts, axis=0)
    return np.lib.stride_tricks.sliding_window_view(codes, width)[starts] * is_inside
