"""Finds the table in a grid: its header, and its rows without titles, blanks and totals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from robustreg.errors import InputError, suggest
from robustreg.tables.cells import MISSING, MISSING_NUMBER, Row, fold, parse_number, tidy
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.delimited import SPACE
from robustreg.tables.reading.grid import Grid, read_grid
from robustreg.tables.reading.header import (
    Header,
    Numbered,
    filled,
    find_header,
    letters,
    numbered_header,
    top_rows,
    used_columns,
)
from robustreg.tables.reading.rows import (
    SEPARATOR,
    TextRows,
    first_cells,
    reshaped,
    widths,
    without,
)
from robustreg.tables.reading.workbook import Worksheet

_UNIT_SAMPLE = 10  # rows that show which columns hold numbers
_LINES_SHOWN = 5
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totale|totaal|average|mean):?")


@dataclass(frozen=True)
class Sheet:
    """A table's cells as the user saved them. ``names`` is ``header`` made tidy and distinct.

    ``name_parts`` holds each name row by row, where the header has several. ``categorical`` names
    the columns that the file declares so. ``places`` are the columns' positions in ``worksheet``.
    """

    header: Row
    names: list[str]
    rows: Sequence[Row]
    lines: list[int]
    delimiter: str | None
    encoding: str
    notes: list[str]
    name_parts: list[list[str]] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    worksheet: Worksheet | None = None
    places: list[int] = field(default_factory=list)

    def column(self, at: int) -> list[Any]:
        """The cells of one column."""
        if (joined := self.joined_column(at)) is not None:
            return joined.split(SEPARATOR)
        return [row[at] for row in self.rows]

    def joined_column(self, at: int) -> str | None:
        """A text file's column as one string, with ``SEPARATOR`` between its cells."""
        return self._joined_columns[at] if self._joined_columns else None

    def release_columns(self) -> None:
        """Frees the memory of the copy that ``column`` works from."""
        self.__dict__.pop("_joined_columns", None)

    @cached_property
    def _joined_columns(self) -> list[str]:
        return self.rows.joined_columns() if isinstance(self.rows, TextRows) and self.rows else []

    def find(self, name: str) -> int:
        """The position of the column that the user means by ``name``."""
        for form in (tidy, fold, letters):
            found = [at for at, cell in enumerate(self.header) if form(cell) == form(name) != ""]
            if len(found) > 1:
                places = " and ".join(str(at + 1) for at in found)
                raise InputError(f"columns {places} are both named {name!r}. Rename one of them.")
            if found:
                return found[0]
        if name in self.names:
            return self.names.index(name)
        found = [at for at, each in enumerate(self.name_parts) if fold(name) in map(fold, each)]
        if len(found) > 1:
            choices = " or ".join(repr(self.names[at]) for at in found)
            raise InputError(f"has several columns under {name!r}. Choose {choices}.")
        if found:
            return found[0]
        raise InputError(f"has no column {name!r}. {suggest(name, self.names)}")


def read_sheet(path: Path, target: str, options: ReadOptions, may_be_alone: bool = False) -> Sheet:
    """With ``may_be_alone``, ``target`` may be the only column, under a header on the first row."""

    def is_header(row: Row) -> bool:
        return filled(row) > 1 if options.no_header else letters(target) in map(letters, row)

    grid = read_grid(path, options, is_header)
    firsts = list(map(fold, first_cells(grid.rows)))
    blank = {at for at, cell in enumerate(firsts) if not cell and not any(map(tidy, grid.rows[at]))}
    rows, lines, firsts = (without(each, blank) for each in (grid.rows, grid.lines, firsts))
    if not rows:
        raise InputError("is empty. Pass a table with a header and rows.")
    top, notes = top_rows(lines, rows), grid.notes
    if any(filled(row) != 1 for _, row in top):
        found = _header(grid, top, rows, target, options)
    elif may_be_alone and is_header(rows[0]):
        found = Header(rows[0], [], 0, 1)
    else:
        raise InputError("has only one column. If it should have more, pass --delimiter.")
    rows, lines, firsts = (each[found.stop :] for each in (rows, lines, firsts))
    if others := _other_rows(found.cells, rows, firsts):
        left_out = lines_text([lines[at] for at in others])
        notes.append(f"Left out as totals, remarks, units or headers: {left_out}.")
        rows, lines = without(rows, others), without(lines, others)
    header, rows = _squared(found.cells, rows, lines, notes, is_aligned=grid.delimiter == SPACE)
    # Empty, nameless columns are margins of the sheet, not part of the table.
    nameless = {at for at, cell in enumerate(header) if not tidy(cell)}
    margins = nameless - used_columns(rows, nameless)
    kept = [at for at in range(len(header)) if at not in margins]
    if margins:
        rows = reshaped(rows, lambda row: [row[at] for at in kept])
    parts = dict(zip(found.cells, found.parts, strict=False))
    header = [header[at] for at in kept]
    return Sheet(
        header,
        distinct_names(header),
        rows,
        lines,
        grid.delimiter,
        grid.encoding,
        notes,
        [parts.get(cell, []) for cell in header],
        grid.categorical,
        grid.worksheet,
        kept,
    )


def _header(
    grid: Grid, numbered: Numbered, rows: Sequence[Row], target: str, options: ReadOptions
) -> Header:
    if grid.has_names:
        if options.no_header:
            raise InputError("names its columns, as its format does. Leave out --no-header.")
        return Header(numbered[0][1], [], 0, 1)
    if options.no_header:
        found = numbered_header(numbered, rows)
    else:
        spans = grid.worksheet.spans if grid.worksheet else {}
        found = find_header(numbered, target, spans, is_certain=options.no_header is False)
    if found.start:
        what = "first row" if options.no_header else "header"
        line = numbered[found.start][0]
        grid.notes.append(f"The {what} is on line {line}; the lines above are left out.")
    if found.parts:
        lines = [line for line, _ in numbered[found.start : found.stop]]
        grid.notes.append(f"The columns' names are joined from {lines_text(lines)}.")
    return found


def _other_rows(header: Row, rows: Sequence[Row], firsts: list[str]) -> set[int]:
    """The positions of units, repeated headers, comments, and closing totals and footnotes.

    ``firsts`` holds each row's first cell, folded, which rules out most rows at little cost.
    """
    folded, wide = [fold(cell) for cell in header], filled(header) > 2

    def is_remark(row: Row) -> bool:
        if len(row) == len(folded) and all(map(str.__eq__, map(fold, row), folded)):
            return True
        if tidy(row[0]).startswith(("---", "===")) and not "".join(map(tidy, row)).strip("-=+ "):
            return True  # a rule
        return len(row) <= len(header) / 2 and tidy(row[0]).startswith("#")

    found = {
        at
        for at, first in enumerate(firsts)
        if (first == folded[0] or first.startswith(("#", "---", "==="))) and is_remark(rows[at])
    }
    if _are_units(list(rows[:_UNIT_SAMPLE])):
        found.add(0)
    for last in (at for at in reversed(range(len(rows))) if at not in found):
        row = rows[last]
        column, label = next((at, fold(cell)) for at, cell in enumerate(row) if tidy(cell))
        is_footnote = wide and filled(row) == 1 and re.search(r"[^\W\d]{2}|---|```", label)
        # "Average" may well be a category: a total's label stands in no other row.
        is_total = _TOTAL.fullmatch(label) and not any(
            at not in found and column < len(other) and fold(other[column]) == label
            for at, other in enumerate(rows[:last])
        )
        if not (is_footnote or is_total):
            break
        found.add(last)
    return found


def _are_units(rows: list[Row]) -> bool:
    """Whether the first row has words or blanks over all of several columns of numbers."""
    if rows and all(re.match(r"\W*\d|\s*$", str(cell)) for cell in rows[0]):
        return False  # the usual case, which spares a wide table the rest
    columns = [cells for cells in zip(*rows, strict=False) if all(map(parse_number, cells[1:]))]
    tops = [fold(cells[0]) for cells in columns]
    has_words = any(top not in MISSING | MISSING_NUMBER for top in tops)
    return (
        len(rows) > 2
        and len(tops) > 2
        and has_words
        and not any(re.match(r"\W*\d", top) for top in tops)
    )


def _squared(
    header: Row, rows: Sequence[Row], lines: list[int], notes: list[str], is_aligned: bool
) -> tuple[Row, Sequence[Row]]:
    """The header, and the rows cut or padded to its width."""
    width, sizes = len(header), widths(rows)
    if set(sizes) == {width + 1} and all(tidy(row[-1]) for row in rows):
        labels = list(map(tidy, first_cells(rows)))
        is_counted = labels == [str(number + 1) for number in range(len(rows))]
        if is_counted or (is_aligned and len(set(labels)) == len(labels)):
            header, width = ["", *header], width + 1  # R writes no name for its rows' labels
    if not (uneven := [at for at, size in enumerate(sizes) if size != width]):
        return header, rows
    for at in uneven:
        if is_aligned:
            raise InputError(
                f"line {lines[at]} has {sizes[at]} cells between spaces, but the header has "
                f"{width}. Put quotes around values that hold a space and NA in empty cells, or "
                "pass --delimiter."
            )
        if sizes[at] > width and any(map(tidy, rows[at][width:])):
            raise InputError(
                f"line {lines[at]} has {sizes[at]} cells, but the header has {width}. Put quotes "
                "around values that hold the delimiter, or pass --delimiter."
            )
    named = max(at for at, cell in enumerate(header) if tidy(cell)) + 1
    if short := [lines[at] for at in uneven if sizes[at] < named]:
        notes.append(f"Fewer cells than the header, the rest taken as empty: {lines_text(short)}.")
    return header, reshaped(rows, lambda row: row[:width] + [""] * (width - len(row)))


def distinct_names(header: Row) -> list[str]:
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = tidy(cell) or f"column {position}"
        names[f"{name} (column {position})" if name in names else name] = None
    return list(names)


def lines_text(lines: Sequence[int] | set[int]) -> str:
    shown = ", ".join(map(str, sorted(lines)[:_LINES_SHOWN]))
    more = f" and {len(lines) - _LINES_SHOWN:,} more" if len(lines) > _LINES_SHOWN else ""
    return f"{'lines' if len(lines) > 1 else 'line'} {shown}{more}"
