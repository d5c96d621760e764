"""What one column holds: its gaps, its numbers and its other cells, before its kind is decided."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.errors import InputError
from robustreg.tables.cells import (
    MISSING,
    MISSING_NUMBER,
    MOSTLY,
    Number,
    Uncomputed,
    fold,
    parse_number,
    parse_value,
    split_number,
    tidy,
)
from robustreg.tables.columns.shapes import Reader, Shapes, convert, joined_text
from robustreg.tables.reading.sheet import Sheet

MANY_LEVELS = 20  # up to here, text is a category however seldom its levels repeat
_SAMPLE = 2_000  # cells: enough to tell whether most of a column are dates or times


class CellError(InputError):
    """One cell stops the reading. ``problem`` says where and why; the message adds the flags."""

    problem = ""


@lru_cache(maxsize=2**12)  # the columns of a wide table share their shapes
def _number(shape: Any) -> Number | None:
    return split_number(shape)


class Survey:
    """One column of a sheet. ``declared`` are those of its cells that the user calls missing.

    What is counted by shape is quick: ``shapes``, ``numbers`` and ``n_present``. ``counts``,
    ``texts`` and ``present`` hold the distinct cells themselves, and are made when first needed.
    """

    def __init__(self, sheet: Sheet, position: int, declared: Iterable[Any] = ()) -> None:
        self.sheet, self.position, self.name = sheet, position, sheet.names[position]
        self.declared = frozenset(declared)
        joined = self._sheet_text()
        self._rows = Shapes.of(self._undeclared()) if joined is None else Shapes.of_text(joined)
        counts = np.bincount(self._rows.ids, minlength=1).tolist()
        self.shapes = dict(zip(self._rows.distinct, counts, strict=False))
        folded = {shape: fold(shape) for shape in self.shapes}
        self.is_empty = MISSING.issuperset(folded.values())
        self.present_shapes = [
            shape
            for shape, text in folded.items()
            if text not in MISSING and text not in MISSING_NUMBER
        ]
        self.n_present = sum(self.shapes[shape] for shape in self.present_shapes)
        self.numbers = {shape: n for shape in self.present_shapes if (n := _number(shape))}

    def _sheet_text(self) -> str | None:
        return None if self.declared else self.sheet.joined_column(self.position)

    def _undeclared(self) -> list[Any]:
        cells = self.cells()
        return ["" if cell in self.declared else cell for cell in cells] if self.declared else cells

    def _text(self) -> str:
        return self._sheet_text() or joined_text(self._undeclared())

    def cells(self) -> list[Any]:
        return self.sheet.column(self.position)

    @cached_property
    def counts(self) -> Counter[Any]:
        return Counter(self.cells())

    @cached_property
    def texts(self) -> dict[Any, str]:
        """The distinct cells that are not missing, each with its folded text."""
        return {
            cell: text
            for cell in self.counts
            if (text := fold(cell)) not in MISSING
            and cell not in self.declared
            and not isinstance(cell, Uncomputed)
        }

    @cached_property
    def present(self) -> list[Any]:
        """``texts`` without the words that mean "no value" among numbers, such as "none"."""
        return [cell for cell, text in self.texts.items() if text not in MISSING_NUMBER]

    @cached_property
    def sure_numbers(self) -> list[Any]:
        """The shapes that are numbers whatever the rest of the column holds."""
        return [shape for shape, n in self.numbers.items() if not n.word or parse_number(shape)]

    def has_many_values(self) -> bool:
        return len(self.present) > MANY_LEVELS

    def share(self, shapes: Iterable[Any]) -> float:
        """Of the cells that are present, those with these shapes."""
        return sum(self.shapes[shape] for shape in shapes) / max(self.n_present, 1)

    @cached_property
    def sample(self) -> Counter[Any]:
        """The cells that are present, with their counts. Of a long column, an even spread."""
        cells = self.cells()
        if self.n_present < len(cells):
            cells = list(compress(cells, self.has_shape(set(self.present_shapes)).tolist()))
        return Counter(cells[:: math.ceil(len(cells) / _SAMPLE) or 1])

    def mostly(self, test: Callable[[Any], Any]) -> bool:
        passing = sum(count for cell, count in self.sample.items() if test(cell))
        return bool(passing) and passing >= MOSTLY * self.sample.total()

    def decimal_vote(self) -> str | None:
        """The decimal sign under which more shapes are numbers, if there is such a sign."""
        votes = Counter[str]()
        for shape, number in self.numbers.items():
            if number.with_point is None or number.with_comma is None:
                votes["," if number.with_point is None else "."] += self.shapes[shape]
        return votes.most_common(1)[0][0] if votes else None

    def row_values(self, read: Reader) -> Array:
        """Each row's number as ``read`` gives it, and NaN where it gives none."""
        values = [read(shape) if shape in self.numbers else None for shape in self.shapes]
        return convert(self._rows, values, self._text, self.cells, read)

    def values(self, read: Reader, kind: str, advice: str) -> dict[Any, float]:
        """Each distinct cell's value. A cell that is not of this ``kind`` is an error."""
        values = dict.fromkeys(self.counts, math.nan)
        for cell in self.present:
            if (value := read(cell)) is None:
                raise self.error(cell, f"is not {kind} like the rest of its column", advice)
            values[cell] = value
        return values

    def matching(self, missing: Iterable[str | float], decimal: str) -> set[Any]:
        """The cells that --missing names: text by its spelling, and a number by its value."""
        numbers = [n.preferring(decimal) for text in missing if (n := parse_number(text))]
        words = {fold(text) for text in missing if not parse_number(text)}
        cells, found = self.cells(), set()
        if numbers and self.numbers:
            values = self.row_values(lambda cell: parse_value(cell, decimal))
            found = {cells[at] for at in np.flatnonzero(np.isin(values, numbers))}
        if words and len(self.sure_numbers) < len(self.shapes):
            found |= {cell for cell in set(cells) if fold(cell) in words}
        return found

    def has_shape(self, shapes: set[Any]) -> Mask:
        """For each row, whether its cell has one of these shapes."""
        return np.array([shape in shapes for shape in self.shapes])[self._rows.ids]

    def example(self, shape: Any) -> Any:
        """The first cell of that shape."""
        return self.cells()[int(self.has_shape({shape}).argmax())]

    def error(self, cell: Any, problem: str, advice: str) -> CellError:
        line = self.sheet.lines[self.cells().index(cell)]
        problem = f"column {self.name!r}: {tidy(cell)!r} {problem}."
        error = CellError(f"line {line}, {problem} {advice}")
        error.problem = f"row {line}, {problem}"
        return error
