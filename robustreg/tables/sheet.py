"""Finds the table in a grid: its header, and its rows without titles, blanks and totals."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from robustreg.errors import InputError, suggest
from robustreg.tables.cells import MISSING, MISSING_NUMBER, fold, parse_number, tidy
from robustreg.tables.grid import Row, read_grid
from robustreg.tables.options import ReadOptions

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|totale|totaal|average|mean):?")


@dataclass(frozen=True)
class Sheet:
    """A table's cells as the user saved them. ``names`` is ``header`` made tidy and distinct."""

    header: Row
    names: list[str]
    rows: list[Row]
    lines: list[int]
    delimiter: str | None
    encoding: str
    notes: list[str]

    def find(self, name: str) -> int:
        """The position of the column that the user means by ``name``."""
        for form in (tidy, fold, _letters):
            found = [at for at, cell in enumerate(self.header) if form(cell) == form(name) != ""]
            if len(found) > 1:
                places = " and ".join(str(at + 1) for at in found)
                raise InputError(f"columns {places} are both named {name!r}. Rename one of them.")
            if found:
                return found[0]
        if name in self.names:
            return self.names.index(name)
        raise InputError(f"has no column {name!r}. {suggest(name, self.names)}")


def _letters(cell: Any) -> str:
    return re.sub(r"[\s_.*:-]", "", fold(cell))


def read_sheet(path: Path, target: str, options: ReadOptions) -> Sheet:
    def has_target(row: Row) -> bool:
        return _letters(target) in map(_letters, row)

    grid = read_grid(path, options, has_target)
    numbered = [
        (line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if any(map(tidy, row))
    ]
    if not numbered:
        raise InputError("is empty. Pass a table with a header and rows.")
    top = [row for _, row in numbered[:100]]
    typical = Counter(map(_filled, top)).most_common(1)[0][0]
    start = max(
        range(len(top)), key=lambda at: (has_target(top[at]), min(_filled(top[at]), typical))
    )
    notes, header, body = grid.notes, top[start], numbered[start + 1 :]
    if start:
        notes.append(f"The header is on line {numbered[start][0]}; the lines above are left out.")
    if max(map(_filled, top)) == 1:
        raise InputError("has only one column. If it should have more, pass --delimiter.")
    body = _data_rows(header, body, notes)
    header = _squared(header, body, notes)
    # Empty, nameless columns are margins of the sheet, not part of the table.
    kept = [at for at, cell in enumerate(header) if tidy(cell) or any(tidy(r[at]) for _, r in body)]
    rows = [row if len(kept) == len(row) else [row[at] for at in kept] for _, row in body]
    header = [header[at] for at in kept]
    lines = [line for line, _ in body]
    return Sheet(header, distinct_names(header), rows, lines, grid.delimiter, grid.encoding, notes)


def _filled(row: Row) -> int:
    return sum(bool(tidy(cell)) for cell in row)


def _data_rows(header: Row, body: list[tuple[int, Row]], notes: list[str]) -> list[tuple[int, Row]]:
    """``body`` without units, repeated headers, comments, and closing totals and footnotes."""
    folded, wide = [fold(cell) for cell in header], _filled(header) > 2

    def is_remark(row: Row) -> bool:
        if fold(row[0]) == folded[0] and [fold(cell) for cell in row] == folded:
            return True
        return len(row) < len(header) / 2 + 0.5 and tidy(row[0]).startswith("#")

    left_out = {line for line, row in body if is_remark(row)}
    if _are_units([row for _, row in body[:10]]):
        left_out.add(body[0][0])
    body = [(line, row) for line, row in body if line not in left_out]
    while body:
        row = body[-1][1]
        at, first = next((at, fold(cell)) for at, cell in enumerate(row) if tidy(cell))
        is_footnote = wide and _filled(row) == 1 and re.search(r"[^\W\d]{2}|---|```", first)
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


def _squared(header: Row, body: list[tuple[int, Row]], notes: list[str]) -> Row:
    """The header, with every row of ``body`` cut or padded in place to its width."""
    width = len(header)
    if body and all(
        len(row) == width + 1 and tidy(row[-1]) and tidy(row[0]) == str(number)
        for number, (_, row) in enumerate(body, 1)
    ):
        header, width = ["", *header], width + 1  # R writes no name for its row numbers
    named = max(at for at, cell in enumerate(header) if tidy(cell)) + 1
    short = []
    for line, row in body:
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
    shown = ", ".join(map(str, sorted(lines)[:5]))
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {shown}{more}"
