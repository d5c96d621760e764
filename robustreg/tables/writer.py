"""Writes rows of cells in the manner of the table that they came from."""

import bz2
import csv
import gzip
import io
import lzma
import math
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from robustreg.errors import InputError
from robustreg.output import atomic, spreadsheet_safe
from robustreg.tables.cells import SHOWN_DIGITS, Row, Uncomputed, parse_number, whole
from robustreg.tables.columns import Numeric
from robustreg.tables.delimited import SPACE
from robustreg.tables.sheet import Sheet
from robustreg.tables.table import Table
from robustreg.tables.xlsx import Formats, workbook_bytes

_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
# Leading zeros and long runs of digits would not survive as numbers.
_NO_NUMBER = re.compile(rf"\s*[-+]?(0\d|\d{{{SHOWN_DIGITS + 1}}})")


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


def write_rows(out: Path, header: Row, rows: list[Row], like: Table) -> list[str]:
    """``header`` and ``rows`` start with the columns of ``like``. Returns what to tell the user."""
    sheet, formats, notes = like.sheet, Formats(), list[str]()
    is_copy = len(rows) == len(sheet.rows) and all(
        row[: len(own)] == own for row, own in zip(rows, sheet.rows, strict=True)
    )
    if _kind(out) in (".xlsx", ".parquet") and sheet.delimiter:
        rows, formats = _typed(rows, like)
    if _kind(out) == ".xlsx" and sheet.worksheet:
        formats = _number_formats(sheet, len(rows), is_copy)
    if _kind(out) == ".parquet":
        header = [*sheet.names, *header[len(sheet.names) :]]
        rows, notes = _without_words(rows, like)
    if is_copy and sheet.worksheet:
        notes += _not_copied(sheet)
    manner = sheet.delimiter, like.decimal, sheet.encoding
    return notes + write_cells(out, [header, *rows], *manner, formats)


def write_cells(
    out: Path,
    rows: list[Row],
    delimiter: str | None = ",",
    decimal: str = ".",
    encoding: str = "utf-8",
    formats: Formats | None = None,
) -> list[str]:
    """Writes ``rows``, the header first, in the format that ``out`` names.

    Returns a note on each kind of cell that the format could not hold as it was.
    """
    if _kind(out) == ".xlsx":
        content, notes = workbook_bytes(rows, formats or {})
    elif _kind(out) == ".parquet":
        content, notes = _parquet(rows[0], rows[1:])
    else:
        content, notes = _delimited(rows, _kind(out), delimiter or ",", decimal, encoding)
    out.parent.mkdir(parents=True, exist_ok=True)
    with atomic(out) as partial:
        partial.write_bytes(_PACKERS.get(out.suffix.lower(), bytes)(content))
    return notes


def _kind(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in _PACKERS else path).suffix.lower()


def _delimited(
    rows: list[Row], kind: str, delimiter: str, decimal: str, encoding: str
) -> tuple[bytes, list[str]]:
    def text(cell: Any) -> Any:
        if isinstance(cell, bool):
            return str(cell).lower()
        if isinstance(cell, float) and cell.is_integer() and abs(cell) >= 10**SHOWN_DIGITS:
            return repr(cell).removesuffix(".0").replace(".", decimal)
        if isinstance(cell, float):
            return "" if math.isnan(cell) else repr(cell).replace(".", decimal)
        return spreadsheet_safe(cell)

    delimiter = "\t" if delimiter == SPACE else delimiter  # spaces could not show an empty cell
    if kind == ".tsv" or (kind, delimiter) == (".csv", "\t"):
        delimiter = "\t" if kind == ".tsv" else ";" if decimal == "," else ","
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows(map(text, row) for row in rows)
    marked = sum(spreadsheet_safe(cell) is not cell for row in rows for cell in row)
    note = f"Cells that a spreadsheet would run as formulas, written after a ': {marked:,}."
    # A file that was not plain UTF-8 came from Excel, which needs the mark to read UTF-8.
    content = file.getvalue().encode("utf-8" if encoding == "utf-8" else "utf-8-sig")
    return content, [note] if marked else []


def _bare_numbers(table: Table) -> list[Numeric]:
    columns = [*table.features, table.response]
    return [column for column in columns if isinstance(column, Numeric) and not column.unit]


def _typed(rows: list[Row], like: Table) -> tuple[list[Row], Formats]:
    """Numbers that a text file held as text become numbers, with the decimals that they showed."""
    rows, formats = [list(row) for row in rows], Formats()
    for column in _bare_numbers(like):
        if any(_NO_NUMBER.match(str(cell)) for cell in column.values):
            continue
        last_zero = re.compile(rf"{re.escape(column.decimal)}(\d*0)\s*$")
        for line, row in enumerate(rows, 1):
            cell = row[column.position]
            if isinstance(cell, str) and (value := column.parse(cell)) is not None:
                row[column.position] = whole(value) if column.places == 0 else value
                if decimals := last_zero.search(cell):
                    formats[line, column.position] = "0." + "0" * len(decimals[1])
    return rows, formats


def _without_words(rows: list[Row], like: Table) -> tuple[list[Row], list[str]]:
    """A Parquet column has one type, so among numbers "n/a" becomes null."""
    rows, count = [list(row) for row in rows], 0
    for at in (column.position for column in _bare_numbers(like)):
        words = [row for row in rows if isinstance(row[at], str)]
        if not any(parse_number(row[at]) for row in words):
            for row in words:
                count, row[at] = count + bool(row[at].strip()), None
    return rows, [f"Words for a missing number, written as null: {count:,}."] if count else []


def _number_formats(sheet: Sheet, count: int, is_copy: bool) -> Formats:
    """Each cell's own format or, for new rows, the usual one of its column."""
    known = sheet.worksheet.number_formats() if sheet.worksheet else {}
    formats: Formats = {}
    for at, place in enumerate(sheet.places):
        codes = [known.get((line, place)) for line in sheet.lines]
        codes = codes if is_copy else [Counter(codes).most_common(1)[0][0]] * count
        formats |= {(line, at): code for line, code in enumerate(codes, 1) if code}
    return formats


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


def _parquet(names: list[str], rows: list[Row]) -> tuple[bytes, list[str]]:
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
