"""A file of any format as rows of cells, before any of them has a meaning."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from robustreg.errors import InputError
from robustreg.tables.cells import Row
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.arff import is_arff, read_arff
from robustreg.tables.reading.delimited import split_text
from robustreg.tables.reading.text import decode, is_guess, read_bytes
from robustreg.tables.reading.workbook import Worksheet, read_worksheet

MAX_CELLS = 200_000_000  # 1.6 GB of floats


@dataclass
class Grid:
    """``lines`` number the rows as an editor would. Only delimited text has a ``delimiter``.

    In a format that ``has_names``, they are the first row, and it may declare some ``categorical``.
    """

    rows: Sequence[Row]
    lines: list[int]
    delimiter: str | None = None
    encoding: str = "utf-8"
    notes: list[str] = field(default_factory=list)
    has_names: bool = False
    categorical: list[str] = field(default_factory=list)
    worksheet: Worksheet | None = None


def read_grid(path: Path, options: ReadOptions, is_header: Callable[[Row], bool]) -> Grid:
    """The file's cells. Of a workbook, the sheet with a row that ``is_header``."""
    content = read_bytes(path)
    if content.startswith(b"PAR1"):
        return _parquet(content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheet = read_worksheet(content, options.sheet, is_header)
        lines = list(range(1, len(sheet.rows) + 1))
        return Grid(sheet.rows, lines, notes=sheet.notes, worksheet=sheet)
    text, encoding = decode(content, options.encoding)
    if is_arff(text):
        arff = read_arff(text)
        grid = Grid(arff.rows, arff.lines, has_names=True, categorical=arff.coded)
    else:
        grid = Grid(*split_text(text, options.delimiter, is_header))
    grid.encoding = encoding
    if is_guess(encoding) and not options.encoding:
        grid.notes.append(f"Not UTF-8: read as {encoding}. If names look wrong, pass --encoding.")
    return grid


def _parquet(content: bytes) -> Grid:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("reading Parquet needs pyarrow: pip install pyarrow") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise InputError(f"has more than {MAX_CELLS:,} cells. Pass a sample of its rows.")
        table = file.read()
    except MemoryError:
        raise  # pyarrow's is one of its own errors too, but the file is sound
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"is no readable Parquet file ({error}). Save it again.") from None
    columns = list(map(_parquet_cells, table.columns))
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return Grid(rows, list(range(len(rows))), has_names=True)


def _parquet_cells(column: Any) -> list[Any]:
    try:
        cells = column.to_pylist()
    except (OverflowError, ValueError):
        cells = list(map(_parquet_cell, column))
    return [str(cell) if isinstance(cell, list | dict | bytes) else cell for cell in cells]


def _parquet_cell(scalar: Any) -> Any:
    """A date or duration that Python cannot hold becomes text, at which its column then stops."""
    try:
        return scalar.as_py()
    except (OverflowError, ValueError):
        return f"out of range: {getattr(scalar, 'value', '?')} as {scalar.type}"
