"""Reads a long column quickly, through the shapes of its cells.

A cell's shape is its text with each digit replaced by 1, except for a leading 0: $2,450.05 has the
shape $1,111.01. Cells of one shape are numbers in the same way, and a column has few shapes. So
the slow grammar of ``cells`` sees each shape once, and the digits are converted in bulk.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from robustreg.data.arrays import Array
from robustreg.tables.cells import Uncomputed
from robustreg.tables.rows import SEPARATOR

STORED_NUMBER = 1.0  # the shape of every number that a workbook or a frame holds as a number
_ZERO, _ONE, _NINE = b"019"
_NO_DIGITS = bytes(set(range(256)) - set(f"0123456789{SEPARATOR}".encode()))
_EXPONENT = re.compile(r"\d[eE][-+]?\d")


def shapes_of_text(joined: str) -> list[str]:
    """The shapes of cells that are joined by ``SEPARATOR``."""
    codes = np.frombuffer(joined.encode(errors="surrogatepass"), np.uint8).copy()
    is_digit = (codes >= _ZERO) & (codes <= _NINE)
    is_leading_zero = codes == _ZERO
    is_leading_zero[1:] &= ~is_digit[:-1]
    np.putmask(codes, is_digit & ~is_leading_zero, _ONE)
    return codes.tobytes().decode(errors="surrogatepass").split(SEPARATOR)


def shapes_of(cells: Sequence[Any]) -> list[Any]:
    """The shapes of cells of any type. That of a date is the date, and that of an error None."""
    if set(map(type, cells)) == {str}:
        shapes = shapes_of_text(SEPARATOR.join(cells))
        if len(shapes) == len(cells):  # or some cell holds the separator
            return shapes
    texts = [cell for cell in cells if isinstance(cell, str)]
    joined = SEPARATOR.join(text.replace(SEPARATOR, "\ufffd") for text in texts)
    next_text = iter(shapes_of_text(joined)).__next__

    def shape(cell: Any) -> Any:
        if isinstance(cell, str):
            text = next_text()
            return None if isinstance(cell, Uncomputed) else text
        is_number = isinstance(cell, int | float | Decimal) and math.isfinite(cell)
        return STORED_NUMBER if is_number else cell

    return list(map(shape, cells))


def convert(
    cells: list[Any],
    shapes: Callable[[], list[Any]],
    values: Mapping[Any, float | None],
    read: Callable[[Any], float | None],
) -> Array:
    """What ``read`` gives for each cell, NaN for None. ``values`` has its result by shape."""
    methods = {shape: _method(shape, value) for shape, value in values.items()}
    distinct = list(dict.fromkeys(methods.values()))
    if len(distinct) == 1:
        return _converted(cells, distinct[0], read)
    numbers = {shape: distinct.index(method) for shape, method in methods.items()}
    groups = np.fromiter(map(numbers.__getitem__, shapes()), np.intp, len(cells))
    found, objects = np.empty(len(cells)), np.fromiter(cells, object, len(cells))
    for number, method in enumerate(distinct):
        members = groups == number
        found[members] = _converted(objects[members].tolist(), method, read)
    return found


def _method(shape: Any, value: float | None) -> str | tuple[float, int]:
    """How to convert cells of this shape: a name, or the sign and exponent to give their digits."""
    if value is None:
        return "missing"
    with suppress(ValueError):
        if float(shape) == value:
            return "float"
    if (
        value
        and (digits := re.sub("[^0-9]", "", shape).lstrip("0"))
        and not _EXPONENT.search(shape)
    ):
        exponent = round(math.log10(abs(value)) - math.log10(int(digits)))
        if float(f"{digits}e{exponent}") == abs(value):
            return math.copysign(1, value), exponent
    return "one by one"


def _converted(cells: list[Any], method: Any, read: Callable[[Any], float | None]) -> Array:
    if method == "missing":
        return np.full(len(cells), np.nan)
    if method == "float":
        return np.fromiter(map(float, cells), np.float64, len(cells))
    if method == "one by one":
        known = {cell: read(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], dtype=np.float64)
    sign, exponent = method
    digits = SEPARATOR.join([*cells, ""]).encode().translate(None, _NO_DIGITS)
    numbers = digits.replace(SEPARATOR.encode(), b"e%d " % exponent).split()
    return sign * np.fromiter(map(float, numbers), np.float64, len(cells))
