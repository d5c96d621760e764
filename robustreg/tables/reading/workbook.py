"""A workbook's cells. calamine reads the values, and openpyxl what calamine passes over."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from robustreg.errors import InputError, suggest
from robustreg.tables.cells import Row, Uncomputed, whole
from robustreg.tables.reading.far_cells import without_far_cells
from robustreg.tables.reading.styles import Style, style_of

HEADER_ROWS = 100  # how far down a header is looked for
_FORMULA = rb"<(\w+:)?f[ >/]"
_NO_VALUE = rb"""\bt=["']e["']|f>\s*(<(\w+:)?v\s*(/>|></)|</(\w+:)?c>)"""


@dataclass(frozen=True, eq=False)
class Worksheet:
    """One sheet of the workbook ``content``. Places are (line from 1, column from 0).

    ``spans`` tells over how many columns the merged cell at a place goes.
    """

    content: bytes
    name: str
    rows: list[Row]
    spans: dict[tuple[int, int], int]
    notes: list[str]

    @cached_property
    def _xml(self) -> list[str]:
        if not zipfile.is_zipfile(io.BytesIO(self.content)):
            return []
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            return [name for name in archive.namelist() if re.search(r"sheets/[^/]*\.xml$", name)]

    @property
    def is_xlsx(self) -> bool:
        return bool(self._xml)

    def cell(self, line: int, at: int) -> Any:
        return self.rows[line - 1][at]

    @cached_property
    def styles(self) -> dict[tuple[int, int], Style]:
        """The look of each cell that has one."""
        found, known = {}, dict[Any, Style]()
        for place, cell in self._cells(values=True) if self.is_xlsx else ():
            if cell.has_style:
                if (key := cell.style_array.tobytes()) not in known:
                    known[key] = style_of(cell)
                found[place] = known[key]
        return found

    def formulas(self) -> dict[tuple[int, int], str]:
        cells = self._cells(values=False) if self._holds(_FORMULA) else ()
        return {
            place: str(getattr(cell.value, "text", cell.value))  # an array formula is an object
            for place, cell in cells
            if cell.data_type == "f"
        }

    def without_value(self) -> dict[tuple[int, int], Uncomputed]:
        """Error cells, and formulas that were never calculated. calamine gives both as blanks."""
        if not self._holds(_NO_VALUE):
            return {}
        formulas, found = self.formulas(), {}
        for place, cell in self._cells(values=True):
            if cell.data_type == "e":
                found[place] = Uncomputed(cell.value)
            elif cell.value is None and cell.data_type == "n" and place in formulas:
                found[place] = Uncomputed(formulas[place])
        return found

    def _holds(self, pattern: bytes) -> bool:
        """A quick look, as openpyxl takes many times as long as calamine."""
        if not self.is_xlsx:
            return False
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            return any(re.search(pattern, archive.read(name)) for name in self._xml)

    def _cells(self, values: bool) -> Iterator[tuple[tuple[int, int], Any]]:
        from openpyxl import load_workbook
        from openpyxl.cell.read_only import EMPTY_CELL

        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
            try:
                book = load_workbook(io.BytesIO(self.content), read_only=True, data_only=values)
                sheet = book[self.name]
                sheet.reset_dimensions()  # some programs state them wrongly
                for row in sheet.rows:
                    yield from (((c.row, c.column - 1), c) for c in row if c is not EMPTY_CELL)
            except Exception:  # it is stricter than calamine, and the values are read already
                return


def read_worksheet(content: bytes, name: str | None, is_header: Callable[[Row], bool]) -> Worksheet:
    """The sheet of that name, or else the one that has the header."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        content, strays = without_far_cells(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if name is not None and name not in names:
            raise InputError(f"has no sheet {name!r}. {suggest(name, names)}")
        sheets = {each: book.get_sheet_by_name(each) for each in ([name] if name else names)}
        cells = {each: _values(sheet) for each, sheet in sheets.items()}
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"is no readable workbook ({error}). Save it again as xlsx.") from None
    wanted = [each for each, rows in cells.items() if any(map(is_header, rows[:HEADER_ROWS]))]
    if len(wanted) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, wanted))} all have the target. Choose with --sheet."
        )
    name = wanted[0] if wanted else max(cells, key=lambda each: len(cells[each]))
    notes = [f"Read the sheet {name!r}."] if len(names) > 1 else []
    if places := strays.get(name):
        notes.append(f"Cells far from the table are left out: {places}.")
    sheet = Worksheet(content, name, cells[name], {}, notes)
    _add_uncomputed(sheet)
    _unmerge(sheet, sheets[name].merged_cell_ranges or [])
    return sheet


def _values(sheet: Any) -> list[Row]:
    """One of calamine's sheets as rows of equal width, from the cell A1 to the last filled one."""
    if sheet.start is None:
        return []
    rows, margin = list[Row](), [""] * sheet.start[1]
    try:
        for row in sheet.iter_rows():
            is_blank = row.count("") + row.count(" ") == len(row)
            rows.append([] if is_blank else [*margin, *map(whole, row)])
    except OverflowError:
        raise InputError(
            f"line {len(rows) + 1} of the sheet {sheet.name!r} holds a duration of millions of "
            "years. Correct that cell, or give it the format of a number."
        ) from None
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    return [row or [""] * width for row in rows]


def _add_uncomputed(sheet: Worksheet) -> None:
    found = sheet.without_value()
    if not found:
        return
    height = max(len(sheet.rows), *(line for line, _ in found))
    width = max([*map(len, sheet.rows[:1]), *(at + 1 for _, at in found)])
    sheet.rows.extend([] for _ in range(height - len(sheet.rows)))
    for row in sheet.rows:
        row.extend([""] * (width - len(row)))
    for (line, at), cell in found.items():
        sheet.rows[line - 1][at] = cell
    if lines := [line for (line, _), cell in found.items() if not cell.startswith("#")]:
        sheet.notes.append(
            f"Formulas without a saved value are taken as missing: {len(lines):,}, from line "
            f"{lines[0]}. A spreadsheet program calculates them when it saves the file."
        )


def _unmerge(sheet: Worksheet, ranges: list[Any]) -> None:
    """Repeats a merged cell down its rows. Across columns it is a heading, and stays once."""
    is_repeated = False
    for (top, left), (bottom, right) in ranges:
        rows = [row for row in sheet.rows[top : bottom + 1] if left < len(row)]
        for line, row in enumerate(rows, top + 1):
            if line > top + 1 and any(cell != "" for cell in row):
                row[left], is_repeated = rows[0][left], True
            if right > left:
                sheet.spans[line, left] = right - left + 1
    if is_repeated:
        sheet.notes.append("Cells that are merged down several rows count in each of them.")
