"""Writes cells as delimited text, in which no cell can run as a formula."""

import codecs
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

from robustreg.output import reached, spreadsheet_safe
from robustreg.tables.cells import SHOWN_DIGITS, Row
from robustreg.tables.reading.rows import SEPARATOR, TextRows, batches

# After a separator: what may start a formula. A negative number does not.
_FORMULA_START = re.compile(r"\x00(?![\d\x00]|-[\d.,]*(?:\x00|\Z))(?:\s*[-=+@]|[\t\r])")


class Dialect(NamedTuple):
    delimiter: str = ","
    decimal: str = "."
    has_byte_order_mark: bool = False


def write_delimited(
    file: BinaryIO,
    header: Row,
    rows: Sequence[Row],
    added: Sequence[Sequence[Any]],
    dialect: Dialect,
) -> list[str]:
    """Writes ``rows``, followed by the columns ``added``. Returns what to tell the user."""
    lines = _Lines(dialect)
    mark = codecs.BOM_UTF8 if dialect.has_byte_order_mark else b""
    file.write(mark + f"{lines.of_cells(header)}\r\n".encode())
    own = (
        map(lines.of_text, rows.joined) if isinstance(rows, TextRows) else map(lines.of_cells, rows)
    )
    fields = zip(own, *map(lines.fields, added), strict=True)
    done = 0
    for batch in batches(map(dialect.delimiter.join, fields), len(header)):
        file.write("\r\n".join([*batch, ""]).encode())
        reached(f"row {(done := done + len(batch)):,} of {len(rows):,}")
    note = f"Cells that a spreadsheet would run as formulas, written after a ': {lines.marked:,}."
    return [note] if lines.marked else []


class _Lines:
    """Makes lines as the ``csv`` module does. ``marked`` counts the cells that were made safe."""

    def __init__(self, dialect: Dialect) -> None:
        self.marked, self._dialect = 0, dialect
        self._has_plain_floats = dialect.decimal == "." and dialect.delimiter in ",;|\t"
        self._needs_quotes = re.compile(f'["\r\n{re.escape(dialect.delimiter)}]').search

    def of_cells(self, row: Row) -> str:
        return self._dialect.delimiter.join(map(self.field, row)) or '""'

    def of_text(self, joined: str) -> str:
        """The same line as ``of_cells``. Most rows need no look at their single cells."""
        delimiter = self._dialect.delimiter
        if _FORMULA_START.search(SEPARATOR + joined):
            return self.of_cells(joined.split(SEPARATOR))
        if '"' in joined or "\n" in joined or "\r" in joined:
            return delimiter.join(map(self._quoted, joined.split(SEPARATOR)))
        if delimiter in joined:
            cells = joined.split(SEPARATOR)
            return delimiter.join([f'"{cell}"' if delimiter in cell else cell for cell in cells])
        return joined.replace(SEPARATOR, delimiter)

    def fields(self, column: Sequence[Any]) -> Iterator[str]:
        """``field`` for each cell, without a call for the kinds that fill our own columns."""
        kinds = set(map(type, column))
        if kinds == {bool}:
            return map(("false", "true").__getitem__, column)
        if kinds == {float} and self._has_plain_floats:
            limit = 10.0**SHOWN_DIGITS
            return (repr(x) if -limit < x < limit else self.field(x) for x in column)
        return (self.field(cell) if cell != "" else "" for cell in column)

    def field(self, cell: Any) -> str:
        if isinstance(cell, float):
            if math.isnan(cell):
                return ""
            text = float.__repr__(cell)
            text = text.removesuffix(".0") if abs(cell) >= 10**SHOWN_DIGITS else text
            return self._quoted(text.replace(".", self._dialect.decimal))
        if isinstance(cell, bool):
            return "true" if cell else "false"
        if cell is None or cell == "":
            return ""
        safe = spreadsheet_safe(cell)
        self.marked += safe is not cell
        return self._quoted(str(safe))

    def _quoted(self, text: str) -> str:
        return '"{}"'.format(text.replace('"', '""')) if self._needs_quotes(text) else text
