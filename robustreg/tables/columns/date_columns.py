"""Reads a column of dates or times. What one cell leaves open, the others may settle."""

from collections import Counter
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from robustreg.tables import dates
from robustreg.tables.cells import MOSTLY
from robustreg.tables.columns.kinds import Scalar
from robustreg.tables.columns.shapes import STORED_NUMBER
from robustreg.tables.columns.survey import Survey
from robustreg.tables.dates import CENTURY, parse_date, parse_time
from robustreg.tables.options import ReadOptions

_ADVICE = "Correct it, or pass that text to --missing, or the column to --drop."
_COMPACT_SHAPES = {STORED_NUMBER, *("1" * size for size in (6, 8, 12, 14))}  # 202401, 20240131, ...
_FEWEST_COMPACT = 5  # fewer distinct numbers may be valid dates by chance
_HOURS, _MINUTES = 24, 60
_EARLIEST_USUAL_HOUR = 6  # times of day gather later than this, and durations mostly below it
_CLEAR_GAP = 10  # years without a date, which show where a column's century starts
_NEAR_FUTURE = 15  # years: a column whose middle lies further ahead belongs a century earlier
_DAYS_A_YEAR = 365.25
_MUCH_SHORTER = 3  # a span of time that shrinks by this factor suggests the other order


def holds_compact_dates(column: Survey) -> bool:
    """Whether a column of whole numbers holds dates such as 20240131."""
    if column.share(_COMPACT_SHAPES & column.numbers.keys()) < MOSTLY:
        return False
    if not any(map(dates.looks_like_date, column.cells()[:: len(column.sheet.rows) // 20 + 1])):
        return False
    is_date = column.mostly(lambda cell: parse_date(cell, "dmy") is not None)
    return is_date and len(column.present) >= _FEWEST_COMPACT


def holds_times(column: Survey) -> bool:
    """10.03.04 is a date or a time. Among real times, most have minutes that are no month."""
    if _is_stopwatch(column):
        return True
    if all(not number.word for number in column.numbers.values()) and (
        column.share(column.numbers) >= MOSTLY
    ):
        return False
    if not column.mostly(lambda cell: parse_time(cell) is not None):
        return False
    if column.mostly(dates.time_units):
        # With one unit these are numbers, and a lone m may be metres, months or millions.
        cells = list(map(dates.time_units, column.sample))
        units = {unit for units in cells for unit in units}
        is_mixed = len({unit[0] for unit in units}) > 1
        return is_mixed and ("m" not in units or any(len(units) > 1 for units in cells))
    return not column.mostly(lambda cell: isinstance(cell, str) and parse_date(cell, "dmy"))


def _is_stopwatch(column: Survey) -> bool:
    """Whether times below a minute are bare seconds, as in 59.8 beside 1:02.3."""
    if not column.numbers or not any(map(dates.has_split_seconds, column.present_shapes)):
        return False
    return column.mostly(lambda cell: parse_time(cell, "mm:ss") is not None)


def read_times(column: Survey, options: ReadOptions, notes: list[str]) -> Scalar:
    time_format = options.time_format or _time_format(column)
    note = f"{column.name!r} holds times, read as a fraction of a day."
    unclear = next((cell for cell in column.sample if dates.unclear_part(cell) is not None), None)
    if unclear and not options.time_format:
        is_minutes = time_format == "mm:ss"
        units, other = (
            ("minutes and seconds", "hh:mm") if is_minutes else ("hours and minutes", "mm:ss")
        )
        note += f" {unclear.strip()} is taken as {units}. If it is not, pass --time-format {other}."
    notes.append(note)
    read = partial(parse_time, time_format=time_format)
    return Scalar(column.name, column.position, column.values(read, "a time", _ADVICE), read)


def _time_format(column: Survey) -> str:
    """Whether 59:43 counts hours or minutes. That matters only beside cells such as 1:05:25."""
    if _is_stopwatch(column):
        return "mm:ss"
    parts = {cell: dates.unclear_part(cell) for cell in column.present}
    unclear = {cell: part for cell, part in parts.items() if part is not None}
    clear = [cell for cell, part in parts.items() if part is None and parse_time(cell) is not None]
    if not unclear or not clear:
        return "hh:mm"
    hours = np.abs(np.array(list(map(parse_time, clear)), dtype=float)) * _HOURS
    if all(str(cell).count(":") == 1 and str(cell).strip()[-1].isdigit() for cell in clear):
        return "mm:ss"  # beside 1:23.45
    highest = max(unclear.values())
    # A stopwatch shows the hours once there is one, so minutes stay below 60.
    if _HOURS < highest < _MINUTES and hours.min() >= 1 and hours.max() < _HOURS:
        return "mm:ss"
    if highest <= _HOURS and np.median(hours) >= _EARLIEST_USUAL_HOUR and hours.max() <= _HOURS:
        return "hh:mm"
    raise column.error(
        next(iter(unclear)),
        f"may be hours and minutes, or minutes and seconds, beside {str(clear[0]).strip()!r}",
        "Pass --time-format hh:mm or --time-format mm:ss.",
    )


def read_dates(column: Survey, options: ReadOptions, notes: list[str]) -> Scalar:
    unclear = column.present if any(map(dates.may_be_unclear, column.present_shapes)) else []
    order = options.date_order or _order(column, unclear)
    years = {year for cell in unclear if (year := dates.short_year(cell, order)) is not None}
    first_year, note = options.first_year, f"{column.name!r} holds dates, read as a count of days."
    if years and first_year is None:
        first_year = _first_year(column, order, years)
        full = sorted(first_year + (year - first_year) % CENTURY for year in years)
        span = f"{full[0]} to {full[-1]}" if len(full) > 1 else full[0]
        note += f" Its two-digit years are taken as {span}. If they are not, pass --first-year."
    notes.append(note)
    read = partial(parse_date, order=order, first_year=first_year)
    return Scalar(column.name, column.position, column.values(read, "a date", _ADVICE), read)


def _order(column: Survey, cells: list[Any]) -> str:
    orders = {cell: found for cell in cells if (found := dates.date_orders(cell))}
    votes = Counter(min(found) for found in orders.values() if len(found) == 1)
    if votes["ymd"] and column.mostly(lambda cell: parse_date(cell, "ymd") is not None):
        return "ymd"
    order = "mdy" if votes["mdy"] > votes["dmy"] else "dmy"
    if orders and _may_start_with_year(column, order):
        problem = "may have the year first or last"
        raise column.error(next(iter(orders)), problem, "Pass --date-order dmy, mdy or ymd.")
    if orders and not votes:
        problem = "may have the day or the month first"
        raise column.error(next(iter(orders)), problem, "Pass --date-order dmy or mdy.")
    return order


def _may_start_with_year(column: Survey, order: str) -> bool:
    """24-01-31 is a valid date either way. Read wrongly, its days become thirty different years."""
    cells = [cell for cell in column.sample if dates.short_year(cell, order) is not None]
    days: list[Any] = [[parse_date(cell, each, 2000) for cell in cells] for each in ("ymd", order)]
    if not cells or None in days[0]:
        return False
    return None in days[1] or _MUCH_SHORTER * np.ptp(days[0]) < np.ptp(days[1])


def _first_year(column: Survey, order: str, short: set[int]) -> int:
    """The start of the century that keeps the column's years together, in the past if it can."""
    today = date.today().year
    spelt_out = (cell for cell in column.sample if dates.short_year(cell, order) is None)
    days = [day for cell in spelt_out if (day := parse_date(cell, order)) is not None]
    full = 1970 + np.array(days) // _DAYS_A_YEAR
    ends = np.array(sorted(short | {int(year) % CENTURY for year in full}))
    gaps = np.diff(ends, append=ends[0] + CENTURY)  # from each year to the next, around the century
    around_today = int(np.searchsorted(ends, (today + 1) % CENTURY, side="right")) - 1
    at = around_today if 2 * gaps[around_today] >= gaps.max() else int(gaps.argmax())
    if gaps[at] < _CLEAR_GAP and (gaps[at] <= 1 or at != around_today):
        example = next(cell for cell in column.present if dates.short_year(cell, order) is not None)
        raise column.error(
            example,
            "has a year of two digits, and the column's other years do not tell its century",
            f"Pass the earliest year that it can hold, as in --first-year {today - CENTURY + 1}.",
        )
    start = int(ends[at] + (gaps[at] + 1) // 2)
    # The middle of the century lies near the years with four digits, or else not far ahead.
    latest_middle = int(np.median(full)) + CENTURY // 2 if days else today + _NEAR_FUTURE
    latest_start = latest_middle - CENTURY // 2
    return latest_start - (latest_start - start) % CENTURY
