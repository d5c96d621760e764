"""Writes cells as a workbook, and says which of them a workbook cannot hold as they are."""

import io
import math
import re
from collections import Counter
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from typing import Any

from robustreg.errors import InputError
from robustreg.tables.cells import SHOWN_DIGITS, Row, Uncomputed

Formats = dict[tuple[int, int], str]  # number formats by (row, column), both from 0
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767
_FIRST_DAY = date(1900, 3, 1)  # programs disagree about earlier days, and know none before 1900
_TIME_FORMATS = {
    datetime: "yyyy-mm-dd hh:mm:ss",
    date: "yyyy-mm-dd",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}
_ESCAPED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")
# XlsxWriter takes <r>...</r> for markup, and misses the second escape in _x0041_x0042_.
_MISREAD = re.compile(r"^<r>.*</r>$|_x[0-9A-Fa-f]{4}_x[0-9A-Fa-f]{4}_", re.DOTALL)


class _Exact(float):
    """XlsxWriter formats numbers with 16 digits, and a float may need 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).removesuffix(".0")


def workbook_bytes(rows: list[Row], formats: Formats) -> tuple[bytes, list[str]]:
    """The file, and a note on each kind of cell that had to change."""
    import xlsxwriter

    _check_size(rows)
    file, changes = io.BytesIO(), Counter[str]()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("rows")
        style = cache(lambda code: book.add_format({"num_format": code}) if code else None)
        for line, row in enumerate(rows):
            for at, cell in enumerate(row):
                value, change = _storable(cell)
                changes[change] += 1
                code = formats.get((line, at)) or _time_format(value)
                _write(sheet, (line, at), value, style(code))
    return file.getvalue(), [f"{change}: {n:,}." for change, n in changes.items() if change]


def _check_size(rows: list[Row]) -> None:
    longest = max((len(cell) for row in rows for cell in row if isinstance(cell, str)), default=0)
    for size, limit, what in (
        (len(rows), _MOST_ROWS, "rows"),
        (max(map(len, rows)), _MOST_COLUMNS, "columns"),
        (longest, _MOST_CHARACTERS, "characters in a cell"),
    ):
        if size > limit:
            raise InputError(f"A workbook holds {limit:,} {what}, not {size:,}. Write a .csv file.")


def _storable(cell: Any) -> tuple[Any, str]:
    """What to store for the cell and, if that is something else, the words for it."""
    if isinstance(cell, Uncomputed):
        return str(cell), "Error cells and formulas without a value, written as text"
    if isinstance(cell, str):
        change = "Cells with control characters, which may show as escapes such as _x0001_"
        return cell, change if _ESCAPED.search(cell) else ""
    if isinstance(cell, float) and not math.isfinite(cell):
        return (None, "") if math.isnan(cell) else (str(cell), "Infinite numbers, written as text")
    if isinstance(cell, int | Decimal) and _digits(cell) > SHOWN_DIGITS:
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
        sheet.write_rich_string(*place, *filter(None, runs))
    else:
        sheet.write_string(*place, str(value), style)  # never a formula or a link
