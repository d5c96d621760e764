"""Finds the table in a grid: its header, and its rows without titles, blanks and totals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from robustreg.errors import InputError, suggest
from robustreg.tables.cells import MISSING, MISSING_NUMBER, Row, fold, parse_number, tidy
from robustreg.tables.delimited import SPACE
from robustreg.tables.grid import Grid, read_grid
from robustreg.tables.header import Header, Numbered, filled, find_header, letters, numbered_header
from robustreg.tables.options import ReadOptions
from robustreg.tables.workbook import HEADER_ROWS, Worksheet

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
    rows: list[Row]
    lines: list[int]
    delimiter: str | None
    encoding: str
    notes: list[str]
    name_parts: list[list[str]] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    worksheet: Worksheet | None = None
    places: list[int] = field(default_factory=list)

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


def read_sheet(path: Path, target: str, options: ReadOptions) -> Sheet:
    def is_header(row: Row) -> bool:
        return filled(row) > 1 if options.no_header else letters(target) in map(letters, row)

    grid = read_grid(path, options, is_header)
    numbered = [
        (line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if any(map(tidy, row))
    ]
    if not numbered:
        raise InputError("is empty. Pass a table with a header and rows.")
    if max(filled(row) for _, row in numbered[:HEADER_ROWS]) == 1:
        raise InputError("has only one column. If it should have more, pass --delimiter.")
    found, notes = _header(grid, numbered, target, options), grid.notes
    body = _data_rows(found.cells, numbered[found.stop :], notes)
    header = _squared(found.cells, body, notes, is_aligned=grid.delimiter == SPACE)
    # Empty, nameless columns are margins of the sheet, not part of the table.
    kept = [at for at, cell in enumerate(header) if tidy(cell) or any(tidy(r[at]) for _, r in body)]
    rows = [row if len(kept) == len(row) else [row[at] for at in kept] for _, row in body]
    parts = dict(zip(found.cells, found.parts, strict=False))
    header = [header[at] for at in kept]
    return Sheet(
        header,
        distinct_names(header),
        rows,
        [line for line, _ in body],
        grid.delimiter,
        grid.encoding,
        notes,
        [parts.get(cell, []) for cell in header],
        grid.categorical,
        grid.worksheet,
        kept,
    )


def _header(grid: Grid, numbered: Numbered, target: str, options: ReadOptions) -> Header:
    if grid.has_names:
        if options.no_header:
            raise InputError("names its columns, as its format does. Leave out --no-header.")
        return Header(numbered[0][1], [], 0, 1)
    if options.no_header:
        found = numbered_header(numbered)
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


def _data_rows(header: Row, body: Numbered, notes: list[str]) -> Numbered:
    """``body`` without units, repeated headers, comments, and closing totals and footnotes."""
    folded, wide = [fold(cell) for cell in header], filled(header) > 2

    def is_remark(row: Row) -> bool:
        if fold(row[0]) == folded[0] and [fold(cell) for cell in row] == folded:
            return True
        if tidy(row[0]).startswith(("---", "===")) and not "".join(map(tidy, row)).strip("-=+ "):
            return True  # a rule
        return len(row) <= len(header) / 2 and tidy(row[0]).startswith("#")

    left_out = {line for line, row in body if is_remark(row)}
    if _are_units([row for _, row in body[:_UNIT_SAMPLE]]):
        left_out.add(body[0][0])
    body = [(line, row) for line, row in body if line not in left_out]
    while body:
        row = body[-1][1]
        at, first = next((at, fold(cell)) for at, cell in enumerate(row) if tidy(cell))
        is_footnote = wide and filled(row) == 1 and re.search(r"[^\W\d]{2}|---|```", first)
        # "Average" may well be a category: a total's label stands in no other row.
        is_total = _TOTAL.fullmatch(first) and not any(
            at < len(other) and fold(other[at]) == first for _, other in body[:-1]
        )
        if not (is_footnote or is_total):
            break
        left_out.add(body.pop()[0])
    if left_out:
        notes.append(f"Left out as totals, remarks, units or headers: {lines_text(left_out)}.")
    return body


def _are_units(rows: list[Row]) -> bool:
    """Whether the first row has words or blanks over all of several columns of numbers."""
    columns = [cells for cells in zip(*rows, strict=False) if all(map(parse_number, cells[1:]))]
    tops = [fold(cells[0]) for cells in columns]
    has_words = any(top not in MISSING | MISSING_NUMBER for top in tops)
    return (
        len(rows) > 2
        and len(tops) > 2
        and has_words
        and not any(re.match(r"\W*\d", top) for top in tops)
    )


def _squared(header: Row, body: Numbered, notes: list[str], is_aligned: bool) -> Row:
    """The header, with every row of ``body`` cut or padded in place to its width."""
    width = len(header)
    if body and all(len(row) == width + 1 and tidy(row[-1]) for _, row in body):
        labels = [tidy(row[0]) for _, row in body]
        is_counted = labels == [str(number + 1) for number in range(len(body))]
        if is_counted or (is_aligned and len(set(labels)) == len(labels)):
            header, width = ["", *header], width + 1  # R writes no name for its rows' labels
    named = max(at for at, cell in enumerate(header) if tidy(cell)) + 1
    short = []
    for line, row in body:
        if is_aligned and len(row) != width:
            raise InputError(
                f"line {line} has {len(row)} cells between spaces, but the header has {width}. Put "
                "quotes around values that hold a space and NA in empty cells, or pass --delimiter."
            )
        if any(map(tidy, row[width:])):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header has {width}. Put quotes "
                "around values that hold the delimiter, or pass --delimiter."
            )
        if len(row) < named:
            short.append(line)
        row[:] = row[:width] + [""] * (width - len(row))
    if short:
        notes.append(f"Fewer cells than the header, the rest taken as empty: {lines_text(short)}.")
    return header


def distinct_names(header: Row) -> list[str]:
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = tidy(cell) or f"column {position}"
        names[f"{name} (column {position})" if name in names else name] = None
    return list(names)


def lines_text(lines: Sequence[int] | set[int]) -> str:
    shown = ", ".join(map(str, sorted(lines)[:_LINES_SHOWN]))
    more = f" and {len(lines) - _LINES_SHOWN:,} more" if len(lines) > _LINES_SHOWN else ""
    return f"line{'s' * (len(lines) > 1)} {shown}{more}"
