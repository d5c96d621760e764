"""Reads a file for a certificate: no row decides how another is read.

The ordinary reader judges titles, totals, decimal signs and kinds of column from all rows. Here
every line below the header is a row, and what would need a guess is refused.
"""

import math
from collections.abc import Callable
from datetime import date
from pathlib import Path

import pandas as pd

from robustreg.errors import InputError
from robustreg.tables.cells import (
    CREDIT,
    DEBIT,
    Row,
    fold,
    parse_number,
    parse_truth,
    split_number,
    tidy,
)
from robustreg.tables.dates import date_orders, full_year, parse_date, parse_time, short_year
from robustreg.tables.frames.cellwise import meaning
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.arff import is_arff
from robustreg.tables.reading.grid import Grid, read_grid
from robustreg.tables.reading.header import letters
from robustreg.tables.reading.literal_text import agreed, split_lines
from robustreg.tables.reading.sheet import Sheet, distinct_names
from robustreg.tables.reading.text import decode, is_guess, read_bytes
from robustreg.tables.reading.workbook import HEADER_ROWS

_BINARY_FORMATS = (b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how Parquet and workbooks begin


def read_literally(path: Path, column: str, options: ReadOptions) -> Sheet:
    """The rows below the first line that names ``column``."""

    def is_header(row: Row) -> bool:
        return bool(options.no_header) or letters(column) in map(letters, row)

    grid = _grid(path, options, is_header)
    if is_guess(grid.encoding) and not options.encoding:
        raise InputError(f"is not UTF-8. Name its encoding, perhaps --encoding {grid.encoding}.")
    body = [pair for pair in zip(grid.lines, grid.rows, strict=True) if any(map(tidy, pair[1]))]
    if not body:
        raise InputError("is empty. Pass a table with a header and rows.")
    if options.no_header and not grid.has_names:
        # A workbook's rows are padded to the longest, so there only the filled cells count.
        width_of = len if grid.delimiter else _filled_width
        width = agreed((width_of(row) for _, row in body), "their number of cells")
        header: Row = [str(number + 1) for number in range(width)]
    else:
        start = next((at for at, (_, row) in enumerate(body[:HEADER_ROWS]) if is_header(row)), 0)
        header, body = body[start][1], body[start + 1 :]
    if not body:
        raise InputError("has no rows below its header.")
    for line, row in body:
        if any(map(tidy, row[len(header) :])):
            raise InputError(
                f"line {line} has {len(row)} cells, but the table has {len(header)} columns. Put "
                "quotes around values that hold the delimiter, or pass --delimiter."
            )
    rows = [(row + [""] * len(header))[: len(header)] for _, row in body]
    lines, names = [line for line, _ in body], distinct_names(header)
    places = list(range(len(header)))
    manner = grid.delimiter, grid.encoding, grid.notes
    return Sheet(header, names, rows, lines, *manner, [], grid.categorical, grid.worksheet, places)


def _grid(path: Path, options: ReadOptions, is_header: Callable[[Row], bool]) -> Grid:
    """Only delimited text needs a reader of its own: other formats mark where each cell ends."""
    content = read_bytes(path)
    if not content.startswith(_BINARY_FORMATS):
        text, encoding = decode(content, options.encoding)
        if not is_arff(text):
            split = split_lines(text, options.delimiter, is_header, not options.no_header)
            return Grid(*split, encoding=encoding)
    return read_grid(path, options, is_header)


def _filled_width(row: Row) -> int:
    return max(at + 1 for at, cell in enumerate(row) if tidy(cell))


def literal_column(sheet: Sheet, at: int, options: ReadOptions, kind: str = "") -> pd.Series:
    """Numbers, NaN and levels. ``kind`` may fix it as categorical, numeric or the response."""
    gaps = {fold(cell) for cell in options.missing}
    gaps_by_value = {meaning(cell, options.decimal or ".") for cell in options.missing}

    def read(line: int, cell: object) -> float | str:
        value = _meaning(cell, options)
        if value != value or fold(cell) in gaps or value in gaps_by_value:
            return math.nan
        if kind == "categorical":  # marked, or it would be taken for a number again
            return f"level {value if isinstance(value, float) else tidy(cell)}"
        where = f"line {line}, column {sheet.names[at]!r}: {tidy(cell)!r}"
        if flag := _needed_flag(cell, options):
            raise InputError(f"{where} can be read in two ways. Pass {flag}.")
        if kind == "response" and isinstance(value, str):
            if (truth := parse_truth(cell)) is None:
                raise InputError(f"{where} is no number. Correct it, or pass it to --missing.")
            return truth
        return math.nan if kind == "numeric" and isinstance(value, str) else value

    seen: dict[tuple[type, object], float | str] = {}
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        if (key := (type(row[at]), row[at])) not in seen:
            seen[key] = read(line, row[at])
    return pd.Series([seen[type(row[at]), row[at]] for row in sheet.rows])


def _meaning(cell: object, options: ReadOptions) -> float | str:
    """A flag holds for every row alike, so it may settle what the cell leaves open."""
    decimal, order = options.decimal or ".", options.date_order
    number, negative = split_number(cell), {fold(mark).strip(".") for mark in options.negative}
    value = None
    if number and negative and number.mark in {*negative, CREDIT, DEBIT}:
        value = number.times(-1 if number.mark in negative else 1).value(decimal)
    elif options.first_year and short_year(cell, order or "dmy") is not None:
        value = parse_date(cell, order or "dmy", options.first_year)
    elif options.time_format:
        value = parse_time(cell, options.time_format)
    return meaning(cell, decimal, order) if value is None else value + 0.0


def _needed_flag(cell: object, options: ReadOptions) -> str | None:
    if not isinstance(cell, str):
        return None
    number = parse_number(cell) if "," in cell and not options.decimal else None
    if number and number.with_comma is not None:
        return "--decimal . or --decimal ,"
    if date_orders(cell) and not options.date_order:
        return "--date-order dmy, mdy or ymd"
    year = short_year(cell, options.date_order or "dmy")
    if year is not None and not options.first_year and full_year(year) > date.today().year:
        return "--first-year, with the earliest year that two digits can mean"
    if (marked := split_number(cell)) and marked.mark in (CREDIT, DEBIT) and not options.negative:
        return "--negative CR or --negative DR"
    return None
