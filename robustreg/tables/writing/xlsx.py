"""Writes cells as a workbook, and says which of them a workbook cannot hold as they are."""

import io
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from typing import Any

from robustreg.errors import InputError
from robustreg.output import reached
from robustreg.tables.cells import SHOWN_DIGITS, Row, Uncomputed
from robustreg.tables.reading.styles import Style, shown_width

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767
_FIRST_DAY = date(1900, 3, 1)  # programs disagree about earlier days, and know none before 1900
_TIME_FORMATS = {
    datetime: "yyyy-mm-dd hh:mm:ss",
    date: "yyyy-mm-dd",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}
_TRUTH_FORMAT = '"TRUE";"TRUE";"FALSE"'  # without it, LibreOffice shows 1 and 0
_HEADER = Style(bold=True, bg_color="#E7ECF2")
_HIGHLIGHT = {"bg_color": "#FFE0DB", "font_color": "#7A1208"}
_USUAL_FONT_SIZE = 11  # points: a column's width counts characters of this size
_WIDEST, _SUMMARY_WIDTH = 70, 110  # characters: longer text is wrapped
_FILLED = 0.95  # of a wrapped line, since words are not split
_LINE_SPACING, _TALLEST = 1.4, 409  # times the font's size; points
_MARGIN, _FILTER_BUTTON = 2, 3  # characters
_MOST_CELLS_IN_MEMORY = 500_000  # a larger sheet goes row by row through a temporary file
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")
# XlsxWriter takes <r>...</r> for markup, and misses the second escape in _x0041_x0042_.
_MISREAD = re.compile(r"^<r>.*</r>$|_x[0-9A-Fa-f]{4}_x[0-9A-Fa-f]{4}_", re.DOTALL)


class _Exact(float):
    """XlsxWriter formats numbers with 16 digits, and a float may need 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).removesuffix(".0")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How a workbook presents its rows. Columns count from 0.

    ``styles`` has for a column the style of each cell, the header's first. A row is highlighted
    if it is true in the column ``highlight``. ``choices`` are offered as a list in their column.
    The lines of ``summary`` make a second sheet.
    """

    name: str = "rows"
    styles: Mapping[int, Sequence[Style | None]] = field(default_factory=dict)
    highlight: int | None = None
    choices: Mapping[int, Sequence[str]] = field(default_factory=dict)
    summary: Sequence[str] = ()


def _check_size(rows: int, columns: int) -> None:
    """Refuses a table that no sheet can hold. ``rows`` does not count the header."""
    for size, limit, what in ((rows + 1, _MOST_ROWS, "rows"), (columns, _MOST_COLUMNS, "columns")):
        if size > limit:
            raise InputError(f"A workbook holds {limit:,} {what}, not {size:,}. Write a .csv file.")


def workbook_bytes(
    header: Row, rows: Iterable[Row], count: int, layout: Layout
) -> tuple[bytes, list[str]]:
    """The file with these ``count`` rows, and a note on each kind of cell that had to change."""
    _check_size(count, len(header))
    is_large = count * len(header) > _MOST_CELLS_IN_MEMORY
    file = io.BytesIO()
    with _workbook(file, {"constant_memory" if is_large else "in_memory": True}) as book:
        sheet = _Sheet(book, _sheet_name(layout.name), _WIDEST)
        for at, name in enumerate(header):
            style = layout.styles.get(at, [None])[0] or Style()
            style = style if style.bold or style.bg_color else _HEADER
            style = style._replace(align=style.align or "center")
            sheet.write(0, at, name, style, _FILTER_BUTTON)
        for line, row in enumerate(rows, 1):
            reached(f"row {line:,} of {count:,}")
            for at, cell in enumerate(row):
                sheet.write(
                    line, at, cell, layout.styles[at][line] if at in layout.styles else None
                )
        sheet.fit_columns()
        _add_controls(book, sheet.cells, layout, count, len(header))
        if layout.summary:
            name = "robustreg summary" if layout.name.casefold() == "summary" else "Summary"
            _add_summary(_Sheet(book, name, _SUMMARY_WIDTH), layout.summary)
    return file.getvalue(), [f"{change}: {n:,}." for change, n in sheet.changes.items() if change]


@contextmanager
def _workbook(file: io.BytesIO, options: dict[str, bool]) -> Iterator[Any]:
    import xlsxwriter

    try:
        with xlsxwriter.Workbook(file, options) as book:
            yield book
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # the OSError of a temporary file, such as a full disk


class _Sheet:
    """Writes cells, and keeps track of how wide each column must be to show them."""

    def __init__(self, book: Any, name: str, widest: int) -> None:
        self.cells, self.changes = book.add_worksheet(name), Counter[str]()
        self._widest, self._widths = widest, dict[int, float]()
        self._largest: dict[tuple[int, Style], Any] = {}  # by column and style, of the numbers
        self._tallest = 0, 0.0  # the last line that was made taller, and its height
        self._format = cache(lambda style: book.add_format(_properties(style)))

    def write(self, line: int, at: int, cell: Any, style: Style | None, extra: int = 0) -> None:
        value, change = _storable(cell)
        self.changes[change] += 1
        style = style or Style()
        if isinstance(value, bool):
            style = style._replace(num_format=_TRUTH_FORMAT)
            self._widen(at, len("FALSE"), style)
        elif isinstance(value, int | float | Decimal):
            if abs(value) >= self._largest.get((at, style), 0):
                self._largest[at, style] = abs(value)
                self._widen(at, shown_width(value, style.num_format) + extra, style)
        elif isinstance(value, date | time | timedelta):
            style = style._replace(num_format=style.num_format or _time_format(value))
            self._widen(at, shown_width(value, style.num_format) + extra, style)
        elif value is not None:
            value = _checked_text(str(value))
            parts = list(map(_text_width, value.split("\n")))
            self._widen(at, max(parts) + extra, style)
            if len(parts) > 1 or parts[0] > self._widest:
                style = style._replace(text_wrap=True)
                self._heighten(line, parts, style)
        _write(self.cells, (line, at), value, self._format(style))

    def fit_columns(self) -> None:
        for at, width in self._widths.items():
            self.cells.set_column(at, at, min(width, self._widest) + _MARGIN)

    def _heighten(self, line: int, parts: list[int], style: Style) -> None:
        """LibreOffice does not make room for wrapped text by itself."""
        size = max(style.font_size or 0, _USUAL_FONT_SIZE)
        room = _FILLED * self._widest * _USUAL_FONT_SIZE / size
        height = sum(math.ceil(part / room) or 1 for part in parts) * size * _LINE_SPACING
        if (line, height) > self._tallest:
            self._tallest = line, height
            self.cells.set_row(line, min(height, _TALLEST))

    def _widen(self, at: int, characters: int, style: Style) -> None:
        width = characters * max((style.font_size or 0) / _USUAL_FONT_SIZE, 1)
        self._widths[at] = max(self._widths.get(at, 0), width)


def _properties(style: Style) -> dict[str, Any]:
    from openpyxl.styles.numbers import BUILTIN_FORMATS_REVERSE

    properties = {name: value for name, value in style._asdict().items() if value is not None}
    if style.num_format:  # a built-in format, given by its number, follows the reader's country
        properties["num_format"] = BUILTIN_FORMATS_REVERSE.get(style.num_format, style.num_format)
    return properties | {"valign": "top"}  # so that cells stay beside a wrapped text's first line


def _sheet_name(name: str) -> str:
    """Other formats allow names that Excel does not."""
    return re.sub(r"[][:*?/\\\x00-\x1f]", " ", name)[:31].strip("'") or Layout.name


def _add_controls(book: Any, sheet: Any, layout: Layout, count: int, width: int) -> None:
    """The frozen header, the filter, the highlight and the lists to choose from."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, count, width - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    if not count:
        return
    if layout.highlight is not None:
        flag = xl_rowcol_to_cell(1, layout.highlight, col_abs=True)
        rule = {"type": "formula", "criteria": f"={flag}", "format": book.add_format(_HIGHLIGHT)}
        sheet.conditional_format(1, 0, count, width - 1, rule)
    for at, choices in layout.choices.items():
        message = f"Choose from: {', '.join(choices)}."
        rule = {"validate": "list", "source": list(choices), "error_message": message}
        sheet.data_validation(1, at, count, at, rule)


def _add_summary(sheet: _Sheet, summary: Sequence[str]) -> None:
    for line, text in enumerate(part for each in summary for part in each.split("\n")):
        sheet.write(line, 0, text[:_MOST_CHARACTERS], Style(bold=line == 0))
    sheet.fit_columns()
    sheet.cells.hide_gridlines(2)
    sheet.cells.fit_to_pages(1, 0)


def _checked_text(text: str) -> str:
    if len(text) > _MOST_CHARACTERS:
        raise InputError(
            f"A workbook holds {_MOST_CHARACTERS:,} characters in a cell, not {len(text):,}. "
            "Write a .csv file."
        )
    return text


def _text_width(text: str) -> int:
    """Chinese, Japanese and Korean characters take two places."""
    if text.isascii():
        return len(text)
    return len(text) + sum(unicodedata.east_asian_width(char) in "WF" for char in text)


def _storable(cell: Any) -> tuple[Any, str]:
    """What to store for the cell and, if that is something else, the words for it."""
    if isinstance(cell, Uncomputed):
        return str(cell), "Error cells and formulas without a value, written as text"
    if isinstance(cell, str):
        change = "Cells with control characters, which may show as escapes such as _x0001_"
        return cell, change if _ESCAPED.search(cell) else ""
    if isinstance(cell, float) and not math.isfinite(cell):
        return (None, "") if math.isnan(cell) else (str(cell), "Infinite numbers, written as text")
    is_short = isinstance(cell, int) and abs(cell) < 10**SHOWN_DIGITS
    if isinstance(cell, int | Decimal) and not is_short and _digits(cell) > SHOWN_DIGITS:
        return str(cell), f"Numbers of more than {SHOWN_DIGITS} digits, written as text"
    if isinstance(cell, datetime | time) and cell.tzinfo:
        return cell.isoformat(), "Times with a time zone, written as text"
    if isinstance(cell, date) and cell.toordinal() < _FIRST_DAY.toordinal():
        return cell.isoformat(), "Dates before March 1900, written as text"
    return cell, ""


def _digits(number: int | Decimal) -> int:
    text = f"{abs(Decimal(number)):f}"
    return len((text.rstrip("0") if "." in text else text).replace(".", "").lstrip("0"))


def _time_format(value: Any) -> str | None:
    return next((code for kind, code in _TIME_FORMATS.items() if isinstance(value, kind)), None)


def _write(sheet: Any, place: tuple[int, int], value: Any, style: Any) -> None:
    if value is None or value == "":
        sheet.write_blank(*place, None, style)
    elif isinstance(value, bool):
        sheet.write_boolean(*place, value, style)
    elif isinstance(value, int | float | Decimal):
        sheet.write_number(*place, _Exact(value), style)
    elif isinstance(value, date | time | timedelta):
        sheet.write_datetime(*place, value, style)
    elif _MISREAD.search(str(value)):
        runs = re.split(r"(?<=^<)|(?<=^<r>)|(?<=_)(?=x)", value)  # each is harmless alone
        sheet.write_rich_string(*place, *filter(None, runs), style)
    else:
        sheet.write_string(*place, str(value), style)  # never a formula or a link
