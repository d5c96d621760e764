"""A CSV, TSV, workbook or Parquet file as rows of cells, before any of them has a meaning."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from robustreg.errors import InputError, suggest
from robustreg.tables.options import ReadOptions
from robustreg.tables.text import decode, is_guess, read_bytes

MAX_CELLS = 200_000_000
Row = list[Any]


@dataclass
class Grid:
    """``lines`` number the rows as an editor would. Only text files have a ``delimiter``."""

    rows: list[Row]
    lines: list[int]
    delimiter: str | None = None
    encoding: str = "utf-8"
    notes: list[str] = field(default_factory=list)


def read_grid(path: Path, options: ReadOptions, is_wanted: Callable[[Row], bool]) -> Grid:
    """The file's cells. Of a workbook, the sheet with a row that ``is_wanted``."""
    content = read_bytes(path)
    if content.startswith(b"PAR1"):
        return _parquet(content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, options.sheet, is_wanted)
    text, encoding = decode(content, options.encoding)
    grid = _delimited(text, options.delimiter)
    grid.encoding = encoding
    if is_guess(encoding) and not options.encoding:
        grid.notes.append(f"Not UTF-8: read as {encoding}. If names look wrong, pass --encoding.")
    return grid


def _delimited(text: str, delimiter: str | None) -> Grid:
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text)  # Excel's own first line
    if declared:
        text = text[declared.end() :]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter)
    delimiter = delimiter or (declared[1] if declared else _sniff(text[:1_000_000]))
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character or 'tab', not {delimiter!r}.")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    grid = Grid([], [], delimiter)
    # A quote that is never closed swallows this last line, and so gives itself away.
    reader, line = _reader(text + "\n\x00", delimiter), 1
    for row in reader:
        grid.rows.append(row)
        grid.lines.append(line)
        line = reader.line_num + 1  # type: ignore[attr-defined]
    last_line = grid.lines.pop()
    if grid.rows.pop() != ["\x00"]:
        raise InputError(f'line {last_line} opens a quote (") that is never closed. Close it.')
    return grid


def _reader(text: str, delimiter: str) -> Iterator[Row]:
    # Spaces before an opening quote are skipped, unless that would change a value for nothing.
    spaced = delimiter == " " or f'{delimiter} "' in text
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=spaced)


def _sniff(text: str) -> str:
    """The delimiter under which the most lines have the same width."""

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in islice(_reader(text, delimiter), 200))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    return max("\t;|,", key=agreement)


def _workbook(content: bytes, sheet: str | None, is_wanted: Callable[[Row], bool]) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None and sheet not in names:
            raise InputError(f"has no sheet {sheet!r}. {suggest(sheet, names)}")
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in ([sheet] if sheet else names)
        }
    except CalamineError as error:
        raise InputError(f"is no readable workbook ({error}). Save it again as xlsx.") from None
    wanted = [name for name, rows in sheets.items() if any(map(is_wanted, rows[:100]))]
    if len(wanted) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, wanted))} all have the target. Choose with --sheet."
        )
    name = wanted[0] if wanted else max(sheets, key=lambda name: len(sheets[name]))
    rows = [[_whole(cell) for cell in row] for row in sheets[name]]
    notes = [f"Read the sheet {name!r}."] if len(names) > 1 else []
    return Grid(rows, list(range(1, len(rows) + 1)), notes=notes)


def _whole(cell: Any) -> Any:
    """A workbook stores 3 as 3.0."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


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
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"is no readable Parquet file ({error}). Save it again.") from None
    columns = [
        [
            str(cell) if isinstance(cell, list | dict | bytes) else cell
            for cell in column.to_pylist()
        ]
        for column in table.columns
    ]
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return Grid(rows, list(range(len(rows))))
