"""Writes rows of cells in the manner of the table that they came from."""

import bz2
import csv
import gzip
import io
import lzma
import math
import re
from collections.abc import Callable
from datetime import datetime, time
from pathlib import Path
from typing import Any

from robustreg.errors import InputError
from robustreg.output import atomic, spreadsheet_safe
from robustreg.tables.columns import Numeric
from robustreg.tables.grid import Row
from robustreg.tables.table import Table

_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
_WORKBOOK_ROWS, _WORKBOOK_CHARACTERS = 1_048_576, 32_767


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


def write_rows(out: Path, header: Row, rows: list[Row], like: Table) -> None:
    """``header`` and ``rows`` start with the columns of ``like``."""
    if _kind(out) in (".xlsx", ".parquet"):
        rows = _typed(rows, like)
    if _kind(out) == ".parquet":
        header = [*like.sheet.names, *header[len(like.sheet.names) :]]
    write_cells(out, [header, *rows], like.sheet.delimiter, like.decimal, like.sheet.encoding)


def write_cells(
    out: Path,
    rows: list[Row],
    delimiter: str | None = ",",
    decimal: str = ".",
    encoding: str = "utf-8",
) -> None:
    """Writes ``rows``, the header first, in the format that ``out`` names."""
    if _kind(out) == ".xlsx":
        content = _workbook(rows)
    elif _kind(out) == ".parquet":
        content = _parquet(rows[0], rows[1:])
    else:
        content = _delimited(rows, _kind(out), delimiter or ",", decimal, encoding)
    out.parent.mkdir(parents=True, exist_ok=True)
    with atomic(out) as partial:
        partial.write_bytes(_PACKERS.get(out.suffix.lower(), bytes)(content))


def _kind(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in _PACKERS else path).suffix.lower()


def _delimited(rows: list[Row], kind: str, delimiter: str, decimal: str, encoding: str) -> bytes:
    def text(cell: Any) -> Any:
        if isinstance(cell, bool):
            return str(cell).lower()
        if isinstance(cell, float):
            return "" if math.isnan(cell) else repr(cell).replace(".", decimal)
        return spreadsheet_safe(cell)

    if kind == ".tsv" or (kind, delimiter) == (".csv", "\t"):
        delimiter = "\t" if kind == ".tsv" else ";" if decimal == "," else ","
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows(map(text, row) for row in rows)
    # A file that was not plain UTF-8 came from Excel, which needs the mark to read UTF-8.
    return file.getvalue().encode("utf-8" if encoding == "utf-8" else "utf-8-sig")


def _typed(rows: list[Row], like: Table) -> list[Row]:
    """Numbers that a text file held as text become numbers, for formats that have types."""
    rows = [list(row) for row in rows]
    for column in [*like.features, like.response] if like.sheet.delimiter else []:
        if not isinstance(column, Numeric) or column.unit:
            continue
        # Leading zeros and long runs of digits would not survive as numbers.
        if any(re.match(r"\s*(0\d|\d{16})", str(cell)) for cell in column.values):
            continue
        for row in rows:
            if isinstance(cell := row[column.position], str):
                value = column.values[cell]
                row[column.position] = (
                    None if math.isnan(value) else int(value) if column.places == 0 else value
                )
    return rows


def _workbook(rows: list[Row]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    too_long = any(
        isinstance(c, str) and len(c) > _WORKBOOK_CHARACTERS for row in rows for c in row
    )
    if too_long or len(rows) > _WORKBOOK_ROWS:
        raise InputError(
            "A workbook cannot hold so many rows, or so long a cell. Write a .csv file."
        )
    book, file = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("rows")

    def stored(cell: Any) -> Any:
        if isinstance(cell, datetime | time) and cell.tzinfo:
            cell = cell.isoformat()
        if isinstance(cell, float) and not math.isfinite(cell):
            cell = "" if math.isnan(cell) else str(cell)
        if not isinstance(cell, str) or not cell:
            return None if cell == "" else cell
        text = WriteOnlyCell(
            sheet, ILLEGAL_CHARACTERS_RE.sub(lambda m: f"_x{ord(m[0]):04X}_", cell)
        )
        text.data_type = "s"  # never a formula
        return text

    for row in rows:
        sheet.append([stored(cell) for cell in row])
    book.save(file)
    return file.getvalue()


def _parquet(names: list[str], rows: list[Row]) -> bytes:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("Writing Parquet needs pyarrow: pip install pyarrow") from None

    def array(cells: tuple[Any, ...]) -> Any:
        for attempt in (cells, [None if cell == "" else cell for cell in cells]):
            try:
                return pyarrow.array(attempt)
            except (pyarrow.ArrowException, OverflowError):
                continue
        return pyarrow.array([None if cell is None else str(cell) for cell in cells])

    file = io.BytesIO()
    pyarrow.parquet.write_table(
        pyarrow.table(list(map(array, zip(*rows, strict=True))), names), file
    )
    return file.getvalue()
