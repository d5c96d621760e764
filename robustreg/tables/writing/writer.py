"""Writes rows of cells in the manner of the table that they came from."""

import bz2
import gzip
import io
import lzma
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from robustreg.errors import InputError
from robustreg.output import atomic
from robustreg.tables.cells import (
    MISSING,
    SHOWN_DIGITS,
    Row,
    Uncomputed,
    fold,
    parse_number,
    split_number,
    whole,
)
from robustreg.tables.columns.kinds import Numeric
from robustreg.tables.reading.delimited import SPACE
from robustreg.tables.reading.sheet import Sheet
from robustreg.tables.reading.styles import Style, number_code
from robustreg.tables.table import Table
from robustreg.tables.writing.csv_writer import Dialect, write_delimited
from robustreg.tables.writing.xlsx import Layout, workbook_bytes

_PACKERS: dict[str, Callable[..., Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", compresslevel=6, fileobj=file),
    ".bz2": lambda file: bz2.open(file, "wb"),  # noqa: SIM115
    ".xz": lambda file: lzma.open(file, "wb"),  # noqa: SIM115
}
# Leading zeros and long runs of digits would not survive as numbers.
_NO_NUMBER = re.compile(rf"\s*[-+]?(0\d|\d{{{SHOWN_DIGITS + 1}}})")
_BARE_NUMBER = re.compile(
    r"[^a-df-zA-DF-Z]*"
)  # without a word such as K or CR, which would be lost
_SPREAD_DIGITS = 3  # a prediction shows at least so many digits of the response's range


@dataclass(frozen=True, eq=False)
class Added:
    """A column to write after the user's own, with a cell for each row. NaN is an empty cell.

    In a workbook it has the ``number_format``, and if it ``highlights``, the rows in which it is
    true are coloured.
    """

    name: str
    cells: Sequence[Any] | np.ndarray
    number_format: str | None = None
    highlights: bool = False


def check_destination(out: Path, source: Path) -> None:
    """Refuses at once what would otherwise fail after the work."""
    if out.exists() and source.exists() and out.samefile(source):
        raise InputError(
            f"--out {out} is the input file, which is never overwritten. Choose another name."
        )
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name a file, such as {out / 'rows.csv'}.")
    if _kind(out) not in ("", ".csv", ".tsv", ".txt", ".xlsx", ".parquet"):
        raise InputError(
            f"--out {out}: cannot write {_kind(out)} files. Use .csv, .tsv, .xlsx or .parquet."
        )
    if not next(folder for folder in out.absolute().parents if folder.exists()).is_dir():
        raise InputError(f"--out {out} lies under a file, not a folder. Choose another place.")


def write_copy(
    out: Path,
    like: Table | Sheet,
    added: Sequence[Added],
    summary: Sequence[str] = (),
    decimal: str = ".",
) -> list[str]:
    """Writes the user's rows with columns added, and returns what to tell the user.

    A workbook gets the lines of ``summary`` as a second sheet. ``decimal`` is the decimal sign of
    a ``Sheet``: a ``Table`` knows its own.
    """
    sheet = like.sheet if isinstance(like, Table) else like
    notes = _not_copied(sheet) if sheet.worksheet else []
    return notes + _write_like(out, like, sheet.rows, added, summary, decimal)


def write_rows(out: Path, header: Row, rows: Sequence[Row], like: Table) -> list[str]:
    """Writes other rows in the columns of ``like``, which ``header`` may add to."""
    width = len(like.sheet.header)
    added = [
        Added(name, [row[at] for row in rows]) for at, name in enumerate(header[width:], width)
    ]
    own = [row[:width] for row in rows]
    if len(own) == len(like.sheet.rows) and own == list(like.sheet.rows):
        return write_copy(out, like, added)
    return _write_like(out, like, own, added, (), like.decimal)


def write_cells(
    out: Path,
    rows: Sequence[Row],
    delimiter: str | None = ",",
    decimal: str = ".",
    encoding: str = "utf-8",
    layout: Layout | None = None,
) -> list[str]:
    """Writes ``rows``, the header first, in the format that ``out`` names.

    Returns a note on each kind of cell that the format could not hold as it was.
    """
    dialect = _dialect(out, delimiter, decimal, encoding)
    return _write(out, rows[0], rows[1:], [], dialect, layout or Layout())


def usual_styles(sheet: Sheet) -> dict[str, Style]:
    """By name, the style that most cells of each column have in the user's workbook."""
    return {name: _usual(_styles_of(sheet, at)) for at, name in enumerate(sheet.names)}


def number_format(like: Table | Sheet, position: int | None = None) -> str | None:
    """The number format for estimates of a table's response, or of a sheet's column."""
    sheet = like.sheet if isinstance(like, Table) else like
    if isinstance(like, Table) and position is None:
        position = like.response.position
    if position is not None and (code := _usual(_styles_of(sheet, position)).num_format):
        return code
    if not isinstance(like, Table) or not isinstance(response := like.response, Numeric):
        return None
    needed = _SPREAD_DIGITS - 1 - math.floor(math.log10(np.nanmax(like.y) - np.nanmin(like.y)))
    if needed > SHOWN_DIGITS:
        return None
    places = max(needed, response.places or 0)
    return number_code(places, response.prefix, response.suffix, grouped=bool(response.unit))


def _write_like(
    out: Path,
    like: Table | Sheet,
    rows: Sequence[Row],
    added: Sequence[Added],
    summary: Sequence[str],
    decimal: str,
) -> list[str]:
    sheet, decimal = (like.sheet, like.decimal) if isinstance(like, Table) else (like, decimal)
    kind, notes, layout = _kind(out), list[str](), Layout(summary=summary)
    header = [*(sheet.names if kind == ".parquet" else sheet.header), *(a.name for a in added)]
    if kind in (".xlsx", ".parquet"):
        is_copy, numbers = rows is sheet.rows, _number_columns(like, decimal)
        styles = _own_styles(sheet, len(rows), is_copy) if kind == ".xlsx" else {}
        rows = [list(row) for row in rows]
        for at, sign in numbers.items():
            if sheet.delimiter:
                styles[at] = [None, *_make_numbers(rows, at, sign)]
        if kind == ".parquet":
            notes = _remove_words(rows, numbers)
        layout = _layout(sheet, styles, added, summary)
    cells = [a.cells.tolist() if isinstance(a.cells, np.ndarray) else a.cells for a in added]
    dialect = _dialect(out, sheet.delimiter, decimal, sheet.encoding)
    return notes + _write(out, header, rows, cells, dialect, layout)


def _write(
    out: Path,
    header: Row,
    rows: Sequence[Row],
    added: Sequence[Sequence[Any]],
    dialect: Dialect,
    layout: Layout,
) -> list[str]:
    whole_rows = ([*row, *more] for row, *more in zip(rows, *added, strict=True))
    with _opened(out) as file:
        if _kind(out) == ".xlsx":
            content, notes = workbook_bytes(header, whole_rows, len(rows), layout)
        elif _kind(out) == ".parquet":
            content, notes = _parquet(header, whole_rows)
        else:
            return write_delimited(file, header, rows, added, dialect)
        file.write(content)
    return notes


@contextmanager
def _opened(out: Path) -> Iterator[BinaryIO]:
    out.parent.mkdir(parents=True, exist_ok=True)
    pack = _PACKERS.get(out.suffix.lower(), lambda file: file)
    with atomic(out) as partial, partial.open("wb") as file, pack(file) as packed:
        yield packed


def _kind(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in _PACKERS else path).suffix.lower()


def _dialect(out: Path, delimiter: str | None, decimal: str, encoding: str) -> Dialect:
    delimiter = "\t" if delimiter == SPACE else delimiter or ","  # spaces cannot show an empty cell
    if _kind(out) == ".tsv":
        delimiter = "\t"
    elif _kind(out) == ".csv" and delimiter == "\t":
        delimiter = ";" if decimal == "," else ","
    # A file that was not plain UTF-8 came from Excel, which needs the mark to read UTF-8.
    return Dialect(delimiter, decimal, has_byte_order_mark=encoding != "utf-8")


def _number_columns(like: Table | Sheet, decimal: str) -> dict[int, str]:
    """The positions of the columns of numbers without a unit, with their decimal signs."""
    if isinstance(like, Table):
        columns = [*like.features, like.response]
        return {c.position: c.decimal for c in columns if isinstance(c, Numeric) and not c.unit}
    return {
        at: decimal
        for at in range(len(like.header))
        if all(
            _bare_value(row[at], decimal) is not None or fold(row[at]) in MISSING
            for row in like.rows
        )
    }


def _bare_value(cell: Any, decimal: str) -> float | None:
    number = parse_number(cell) if _BARE_NUMBER.fullmatch(str(cell)) else None
    return number.value(decimal) if number and not number.unit else None


def _make_numbers(rows: list[Row], at: int, decimal: str) -> list[Style | None]:
    """Turns the column's text into numbers, and returns the styles that show them as they were."""
    styles: list[Style | None] = [None] * len(rows)
    if any(_NO_NUMBER.match(row[at]) for row in rows if isinstance(row[at], str)):
        return styles
    form = re.compile(rf"\W*\d+(?P<groups>(?:[^\w{decimal}]\d+)*)(?:[{decimal}](?P<end>\d*))?\W*")
    values = {}
    for line, row in enumerate(rows):
        if not isinstance(cell := row[at], str):
            continue
        if (value := _bare_value(cell, decimal)) is None:
            if split_number(cell):  # such as 12 CR: a sum of the other cells alone would mislead
                return [None] * len(rows)
        else:
            values[line] = value
            if (parts := form.fullmatch(cell)) and (parts["groups"] or parts["end"]):
                code = number_code(len(parts["end"] or ""), grouped=bool(parts["groups"]))
                styles[line] = Style(code)
    are_whole = all(value.is_integer() for value in values.values())
    for line, value in values.items():
        rows[line][at] = whole(value) if are_whole else value
    return styles


def _remove_words(rows: list[Row], positions: Iterable[int]) -> list[str]:
    """A Parquet column has one type, so among numbers "n/a" becomes null."""
    count = 0
    for at in positions:
        words = [row for row in rows if isinstance(row[at], str)]
        if not any(re.search(r"\d", row[at]) for row in words):
            for row in words:
                count, row[at] = count + bool(row[at].strip()), None
    return [f"Words for a missing number, written as null: {count:,}."] if count else []


def _styles_of(sheet: Sheet, at: int) -> list[Style | None]:
    known = sheet.worksheet.styles if sheet.worksheet else {}
    return [known.get((line, sheet.places[at])) for line in sheet.lines] if known else []


def _usual(styles: Sequence[Style | None]) -> Style:
    return (Counter(styles).most_common(1)[0][0] if styles else None) or Style()


def _own_styles(sheet: Sheet, count: int, is_copy: bool) -> dict[int, list[Style | None]]:
    """The heading's style, then each cell's own or, for new rows, its column's usual one."""
    if not sheet.worksheet or not sheet.worksheet.styles:
        return {}
    styles = {}
    for at, place in enumerate(sheet.places):
        own, above = _styles_of(sheet, at), range(sheet.lines[0] - 1, 0, -1)
        names = (line for line in above if sheet.worksheet.cell(line, place) == sheet.header[at])
        heading = sheet.worksheet.styles.get((next(names, 0), place))
        styles[at] = [heading, *(own if is_copy else [_usual(own)] * count)]
    return styles


def _layout(
    sheet: Sheet,
    styles: dict[int, list[Style | None]],
    added: Sequence[Added],
    summary: Sequence[str],
) -> Layout:
    """The added columns take the font of the user's last column, and the look of its heading."""
    heading, *cells = styles.get(len(sheet.header) - 1, [None])
    font = Style(font_name=_usual(cells).font_name, font_size=_usual(cells).font_size)
    layout = Layout(summary=summary, styles=styles)
    for at, column in enumerate(added, len(sheet.header)):
        styles[at] = [
            heading,
            *[font._replace(num_format=column.number_format)] * len(column.cells),
        ]
        if column.highlights:
            layout = replace(layout, highlight=at)
    return replace(layout, name=sheet.worksheet.name) if sheet.worksheet else layout


def _not_copied(sheet: Sheet) -> list[str]:
    assert sheet.worksheet is not None
    if not sheet.worksheet.is_xlsx:
        return ["Only values were copied: no formulas, error cells or number formats."]
    formulas = sheet.worksheet.formulas()
    count = sum(
        (line, place) in formulas and not isinstance(cell, Uncomputed)
        for line, row in zip(sheet.lines, sheet.rows, strict=True)
        for place, cell in zip(sheet.places, row, strict=True)
    )
    return [f"Formulas, written as their values: {count:,}."] if count else []


def _parquet(names: list[str], rows: Iterable[Row]) -> tuple[bytes, list[str]]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("Writing Parquet needs pyarrow: pip install pyarrow") from None
    notes = []

    def array(name: str, cells: tuple[Any, ...]) -> Any:
        for attempt in (cells, [None if cell == "" else cell for cell in cells]):
            try:
                return pyarrow.array(attempt)
            except (pyarrow.ArrowException, OverflowError):
                continue
        notes.append(f"{name!r} mixes kinds of cell, and is written as text.")
        return pyarrow.array([None if cell is None else str(cell) for cell in cells])

    file = io.BytesIO()
    table = pyarrow.table(list(map(array, names, zip(*rows, strict=True))), names)
    pyarrow.parquet.write_table(table, file)
    return file.getvalue(), notes
