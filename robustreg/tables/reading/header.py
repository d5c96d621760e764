"""Finds a table's header: below any titles, in one row or several, or absent."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from robustreg.errors import InputError
from robustreg.tables.cells import MISSING, MISSING_NUMBER, MOSTLY, Row, fold, parse_number, tidy
from robustreg.tables.reading.workbook import HEADER_ROWS

Numbered = list[tuple[int, Row]]
_PUNCTUATION = re.compile(r"[\s_.*:-]")
_TOP_CELLS, _FEWEST_TOP_ROWS = 20_000, 12  # of a very wide table, fewer rows are looked at
_JUDGED_COLUMNS = 200  # enough to tell a header from data


@dataclass(frozen=True)
class Header:
    """The names, from the rows ``start`` up to ``stop``. ``parts`` holds each name row by row."""

    cells: Row
    parts: list[list[str]]
    start: int
    stop: int


def letters(cell: Any) -> str:
    """A name without the case, spaces and punctuation that people vary."""
    return _PUNCTUATION.sub("", fold(cell))


def filled(row: Row) -> int:
    return sum(bool(tidy(cell)) for cell in row)


def used_columns(rows: Sequence[Row], candidates: Iterable[int]) -> set[int]:
    """Those of the candidates in which some row has a cell."""
    unused = set(wanted := set(candidates))
    for row in rows if unused else ():
        unused -= {at for at in unused if at < len(row) and tidy(row[at])}
        if not unused:
            break
    return wanted - unused


def top_rows(lines: Sequence[int], rows: Sequence[Row]) -> Numbered:
    """The rows among which the header is looked for, with their line numbers."""
    top, cells = Numbered(), 0
    for line, row in zip(lines[:HEADER_ROWS], rows, strict=False):
        if cells > _TOP_CELLS and len(top) >= _FEWEST_TOP_ROWS and filled(top[-1][1]) > 1:
            break
        top.append((line, row))
        cells += len(row)
    return top


def numbered_header(numbered: Numbered, rows: Sequence[Row]) -> Header:
    """The names 1, 2, 3 for a table that has none. Titles and comments may stand above it."""
    top = [row for _, row in numbered]
    width = Counter(map(len, top)).most_common(1)[0][0]
    is_data = (
        filled(row) > 1 and not tidy(row[0]).startswith("#") and any(map(parse_number, row))
        for row in top
    )
    start = next((at for at, found in enumerate(is_data) if found), 0)
    used = used_columns(rows[start:], range(width))
    margin, count = min(used), max(used) - min(used) + 1
    cells = [""] * margin + [str(number) for number in range(1, count + 1)]
    return Header(cells + [""] * (width - len(cells)), [], start, start)


def find_header(
    numbered: Numbered, target: str, spans: dict[tuple[int, int], int], is_certain: bool
) -> Header:
    """The header that holds ``target``. Unless one ``is_certain``, a row of data is refused."""
    lines, top = [line for line, _ in numbered], [row for _, row in numbered]
    typical = Counter(map(filled, top)).most_common(1)[0][0]
    has_target = [letters(target) in map(letters, row) for row in top]
    start = max(range(len(top)), key=lambda at: (has_target[at], min(filled(top[at]), typical)))
    if not any(has_target) and start and _is_data(top, start) and filled(top[start - 1]) > 1:
        start -= not _is_data(top, start - 1)  # a header may have fewer cells than the rows
    if not is_certain and _is_data(top, start):
        first = next(at for at in range(start + 1) if _is_data(top, at))
        if not has_target[start] or first < start or _is_typical(top, start):
            advice = "pass --header" if has_target[first] else f"it has no column {target!r}"
            raise InputError(
                f"line {lines[first]} looks like data. If there is no header, pass --no-header: "
                f"the columns are then called 1, 2, 3 and so on. If it is the header, {advice}."
            )

    def spans_of(at: int) -> dict[int, int]:
        return {column: span for (line, column), span in spans.items() if line == lines[at]}

    stop = start + 1
    while stop < len(top) and _continues(top[start:stop], top[stop:], spans_of(stop - 1)):
        stop += 1
    while start and lines[start - 1] == lines[start] - 1:
        if not _heads(top[start - 1], top[start:stop], spans_of(start - 1)):
            break
        start -= 1
    if stop == start + 1:
        return Header(top[start], [], start, stop)
    width = max(map(len, top[start:stop]))
    rows = [[*map(tidy, row), *[""] * (width - len(row))] for row in top[start:stop]]
    for at in reversed(range(len(rows) - 1)):
        rows[at] = _spread(rows[at], rows[at + 1], spans_of(start + at) if spans else None)
    parts = [list(dict.fromkeys(filter(None, column))) for column in zip(*rows, strict=True)]
    return Header([" ".join(column) for column in parts], parts, start, stop)


def _cell(row: Row, at: int) -> Any:
    return row[at] if at < len(row) else ""


def _is_word(cell: Any) -> bool:
    return fold(cell) not in MISSING | MISSING_NUMBER and not parse_number(cell)


def _numeric_columns(rows: list[Row]) -> dict[int, list[float]]:
    found = {}
    for at in range(min(max(map(len, rows), default=0), _JUDGED_COLUMNS)):
        cells = [cell for row in rows if fold(cell := _cell(row, at)) not in MISSING]
        numbers = [number.preferring(".") for cell in cells if (number := parse_number(cell))]
        if numbers and len(numbers) >= MOSTLY * len(cells):
            found[at] = numbers
    return found


def _is_data(rows: list[Row], at: int) -> bool:
    """Whether the row has numbers, and no words, over the columns of numbers."""
    columns = _numeric_columns(rows[at + 1 :] or rows[:at])
    cells = [_cell(rows[at], column) for column in columns]
    return any(map(parse_number, cells)) and not any(map(_is_word, cells))


def _is_typical(rows: list[Row], at: int) -> bool:
    """Whether a row of numbers is like the rest, as years or 0, 1, 2 over the columns are not."""
    row, others = rows[at], rows[at + 1 :]
    columns = _numeric_columns(others)
    names = [tidy(cell) for cell in row if tidy(cell)]
    if any(names == [str(first + n) for n in range(len(names))] for first in (0, 1)):
        return False
    near = [
        2 * min(values) - max(values) <= number.preferring(".") <= 2 * max(values) - min(values)
        for column, values in columns.items()
        if (number := parse_number(_cell(row, column)))
    ]
    return sum(near) > len(near) / 2


def _are_ambiguous(header: list[Row]) -> bool:
    """Whether two columns have the same name."""
    names = [tuple(fold(_cell(row, at)) for row in header) for at in range(len(header[0]))]
    named = [name for name in names if name[-1]]
    return len(set(named)) < len(named)


def _completes(row: Row, header: list[Row]) -> bool:
    """Whether the row names a column that the header leaves blank."""
    return any(
        _is_word(cell) and not any(tidy(_cell(other, at)) for other in header)
        for at, cell in enumerate(row[: max(map(len, header))])
    )


def _continues(header: list[Row], below: list[Row], spans: dict[int, int]) -> bool:
    """Whether the first row ``below`` is part of the header."""
    row, numeric = below[0], _numeric_columns(below[1:])
    if not numeric or list(map(fold, row)) == list(map(fold, header[-1])):
        return False
    under = {at for left, span in spans.items() for at in range(left, left + span)}
    beside = [at for at, cell in enumerate(header[-1]) if at not in under and tidy(cell)]
    # Under a merged heading even years are names, if the row holds nothing else.
    is_named = bool(under and beside) and all(tidy(_cell(row, at)) for at in under)
    if is_named and all(_cell(row, at) in ("", header[-1][at]) for at in beside):
        return True
    cells = [_cell(row, at) for at in numeric]
    is_text = any(map(_is_word, cells)) and not any(map(parse_number, cells))
    return is_text and (_completes(row, header) or _are_ambiguous(header))


def _heads(row: Row, header: list[Row], spans: dict[int, int]) -> bool:
    """Whether the row above the header is part of it, and no title."""
    first = next(at for at, cell in enumerate(row) if tidy(cell))
    margin = min(next(at for at, cell in enumerate(each) if tidy(cell)) for each in header)
    if filled(row) == 1 and first <= margin:
        return False
    return bool(spans) or _completes(row, header) or _are_ambiguous(header)


def _spread(upper: Row, lower: Row, spans: dict[int, int] | None) -> Row:
    """Each heading over all its columns: as merged, or in text up to the next heading or gap."""
    spread = list(upper)
    for at in range(1, len(upper)):
        if spans is None:
            is_covered = lower[at] and lower[at - 1]
        else:
            is_covered = any(left < at < left + span for left, span in spans.items())
        if is_covered and not upper[at]:
            spread[at] = spread[at - 1]
    return spread
