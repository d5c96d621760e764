"""What one cell may mean as a date, a time of day or a duration. All are counted in days."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

from dateutil import parser as date_parser

from robustreg.tables.cells import fold, tidy, whole

CENTURY = 100
_MONTHS, _HALF_DAY, _LONGEST_MONTH = 12, 12, 31
_EPOCH, _DAY = datetime(1970, 1, 1), timedelta(days=1)
_SECONDS = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}

_ZONE = r"(?P<zone> ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?))?"
_CLOCK = rf"(?:[T ,:]+(?P<clock>\d\d?[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)? ?(?:[AP]M)?){_ZONE})?"
_DOTTED = re.compile(r"^(\d\d?)[:.](\d\d)(?:[:.](\d\d))?")  # after a date, 18.30 is a time
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR, _MONTH_DIGITS = r"(?:1[89]|2[01])\d\d", r"(?:0[1-9]|1[0-2])"
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[:\d.]*(?:Z|[-+]\d\d:\d\d)?)?", re.ASCII)
_YEAR_FIRST = re.compile(rf"(?P<day>\d{{4}}([-/.])\d\d?\2\d\d?){_CLOCK}", re.I)
_SHORT_FIRST = re.compile(
    rf"(?P<day>(?P<a>\d\d?)(?P<gap>[-/.])(?P<b>\d\d?)(?P=gap)(?P<c>\d{{4}}|\d\d)){_CLOCK}", re.I
)
_NAMED_MONTH = re.compile(
    rf"(?P<day>(?:[a-z]{{3,9}},? )?(?:\d\d?\w{{0,2}}[-/. ]+{_MONTH}|{_MONTH} \d\d?\w{{0,2}})[-/, ]+"
    rf"(?:\d{{4}}|\d\d)|\d\d?{_MONTH}(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}(?:[- ]\d{{4}}|(?:-| ?')\d\d)){_CLOCK}",
    re.I,
)
_COMPACT = re.compile(
    rf"(?P<day>{_YEAR}{_MONTH_DIGITS}[0-3]\d)"
    rf"(?:[-T _]?(?P<clock>\d\d:?\d\d(?::?\d\d(?:[.,]\d+)?)?){_ZONE})?",
    re.I,
)
# A month, a quarter or a week, which stands for its first day.
_PERIODS = [
    re.compile(pattern.replace("YEAR", f"(?P<year>{_YEAR})"), re.I)
    for pattern in (
        rf"YEAR[-/M]?(?P<month>{_MONTH_DIGITS})",
        r"(?P<month>0?[1-9]|1[0-2])[-/]YEAR",
        r"YEAR[- ]?Q(?P<quarter>[1-4])",
        r"Q(?P<quarter>[1-4])[-/ ]YEAR",
        r"YEAR-?W(?P<week>[0-5]\d)",
    )
]

_TIME = re.compile(
    r"(?P<sign>-?)(?:(?P<days>\d{1,9}) ?(?:days?,?|d) )?(?P<hours>\d{1,12}(?=:)|[01]?\d|2[0-4])"
    r"(?::|h|\.(?=\d\d(?:\.\d| ?[ap])))(?P<minutes>[0-5]\d)"
    r"(?:[:.](?P<seconds>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
)
_TWO_PARTS = re.compile(
    r"(?P<sign>-?)(?P<first>\d{1,12}):(?P<second>[0-5]\d)(?P<fraction>[.,]\d+)?"
)
_BARE_SECONDS = re.compile(r"[0-5]?\d(?:[.,]\d+)?")
_PART = re.compile(
    r"(\d{1,12}(?:\.\d+)?) ?(d(?:ays?)?|h(?:ours?|rs?)?|m(?:inutes?|ins?)?|s(?:econds?|ecs?)?)"
)
_WORDED = re.compile(rf"(?:pt?)?(?:{_PART.pattern}[t, ]{{0,2}})+")  # 1h 30m, and PT1H30M


def parse_time(cell: Any, time_format: str = "hh:mm") -> float | None:
    """A time of day or a duration: 18:00, 6:00 pm, 18h00, 18.00.00, 1:23.45, 1h 30m.

    ``time_format`` says what a cell such as 59:43 counts. With mm:ss, 59.8 is seconds.
    """
    if isinstance(cell, time | timedelta):
        return parse_date(cell, "dmy")
    if not isinstance(cell, str):
        return None
    text = fold(cell)
    if (match := _TWO_PARTS.fullmatch(text)) and (match["fraction"] or time_format == "mm:ss"):
        fraction = _decimal(match["fraction"])
        seconds = int(match["first"]) * _SECONDS["m"] + int(match["second"]) + fraction
    elif time_format == "mm:ss" and _BARE_SECONDS.fullmatch(text):
        seconds = _decimal(text)
    elif match := _TIME.fullmatch(text):
        hours = int(match["hours"])
        if match["half"]:
            hours = hours % _HALF_DAY + (_HALF_DAY if match["half"] == "p" else 0)
        parts = int(match["days"] or 0), hours, int(match["minutes"]), _decimal(match["seconds"])
        seconds = sum(part * size for part, size in zip(parts, _SECONDS.values(), strict=True))
    elif _WORDED.fullmatch(text):
        seconds = sum(float(count) * _SECONDS[unit[0]] for count, unit in _PART.findall(text))
    else:
        return None
    return (-seconds if text.startswith("-") else seconds) / _SECONDS["d"]


def _decimal(text: str | None) -> float:
    return float((text or "0").replace(",", "."))


def unclear_part(cell: Any) -> int | None:
    """The 59 of 59:43, which may count hours or minutes. None for any other kind of cell."""
    match = _TWO_PARTS.fullmatch(tidy(cell)) if isinstance(cell, str) else None
    return int(match["first"]) if match and not match["fraction"] else None


def has_split_seconds(cell: Any) -> bool:
    """Whether the cell is written as 1:02.3, which can only be minutes and seconds."""
    match = _TWO_PARTS.fullmatch(tidy(cell)) if isinstance(cell, str) else None
    return bool(match and match["fraction"])


def time_units(cell: Any) -> list[str]:
    """The units of a duration in words, such as h and min."""
    text = fold(cell)
    return [unit for _, unit in _PART.findall(text)] if _WORDED.fullmatch(text) else []


def looks_like_date(cell: Any) -> bool:
    if isinstance(cell, date | time | timedelta):
        return True
    text = tidy(whole(cell))
    forms = (_YEAR_FIRST, _SHORT_FIRST, _NAMED_MONTH, _COMPACT, *_PERIODS)
    return any(form.fullmatch(text) for form in forms)


def date_orders(cell: Any) -> set[str]:
    """The orders of day, month and year that the cell allows. Empty if order is no question.

    "ymd" is among them only if the first number can be neither a day nor a month.
    """
    if not isinstance(cell, str) or not (match := _SHORT_FIRST.fullmatch(tidy(cell))):
        return set()
    first, second = int(match["a"]), int(match["b"])
    if len(match["c"]) == 2 and not 0 < first <= _LONGEST_MONTH:
        return {"ymd"}
    # Nobody writes the month first with dots.
    if first > _MONTHS or (match["gap"] == "." and second <= _MONTHS):
        return {"dmy"}
    if second > _MONTHS:
        return {"mdy"}
    return set() if first == second else {"dmy", "mdy"}


def may_be_unclear(shape: Any) -> bool:
    """Whether a date of this shape can leave its order or its century open."""
    return isinstance(shape, str) and not _YEAR_FIRST.fullmatch(tidy(shape))


def short_year(cell: Any, order: str) -> int | None:
    """The date's year, if it is written with two digits."""
    if not isinstance(cell, str):
        return None
    match = _SHORT_FIRST.fullmatch(text := tidy(cell)) or _NAMED_MONTH.fullmatch(text)
    if not match or re.search(r"\d{4}", match["day"]):
        return None
    return int(match["a"] if order == "ymd" and match.re is _SHORT_FIRST else match["day"][-2:])


def parse_date(cell: Any, order: str, first_year: int | None = None) -> float | None:
    """Days since 1970.

    A year of two digits lies in the century from ``first_year``, or else within 50 years of today.
    """
    if isinstance(cell, timedelta):
        return cell / _DAY
    if isinstance(cell, time):
        moment: datetime | None = datetime.combine(_EPOCH, cell)
    elif isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    else:
        moment = None
        with suppress(ValueError, OverflowError):  # such as the 30th of February
            moment = _moment(tidy(whole(cell)), order, first_year)
    if moment is None:
        return None
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)) / _DAY


def _moment(text: str, order: str, first_year: int | None) -> datetime | None:
    if _ISO.fullmatch(text):  # the usual form, and much the quickest
        return datetime.fromisoformat(text)
    if match := _COMPACT.fullmatch(text):
        clock = datetime.fromisoformat(f"{match['day']}T{match['clock'] or '00'}")
        return clock.replace(tzinfo=_zone(match["zone"]))
    forms = (_YEAR_FIRST, _SHORT_FIRST, _NAMED_MONTH)
    if not (match := next(filter(None, (form.fullmatch(text) for form in forms)), None)):
        return _period(text)
    day = _day(match["day"], order, first_year)
    since = parse_time(_DOTTED.sub(_with_colons, match["clock"] or "0:00"))
    if day is None or since is None or since > 1:
        return None
    return (day + since * _DAY).replace(tzinfo=_zone(match["zone"]))


def _with_colons(clock: re.Match[str]) -> str:
    return ":".join(filter(None, clock.groups()))


@lru_cache(maxsize=2**16)  # dateutil is slow, and the times of a long table fall on few days
def _day(text: str, order: str, first_year: int | None) -> datetime | None:
    year = short_year(text, order)
    if match := _SHORT_FIRST.fullmatch(text):
        if order == "ymd" and year is None:
            return None
        fields = dict(zip(order, map(int, match.group("a", "b", "c")), strict=True))
        return datetime(
            fields["y"] if year is None else full_year(year, first_year), fields["m"], fields["d"]
        )
    if year is not None:
        text = re.sub(r"[-/' ]*\d\d$", f" {full_year(year, first_year)}", text).replace("-", " ")
    return date_parser.parse(text, default=_EPOCH)


def full_year(year: int, first_year: int | None = None) -> int:
    """The year that two digits stand for."""
    first = date.today().year - CENTURY // 2 if first_year is None else first_year
    return first + (year - first) % CENTURY


@lru_cache
def _zone(text: str | None) -> Any:
    offset = re.sub("z|utc|gmt", "+00", (text or "").strip().lower())
    return time.fromisoformat(f"00:00{offset}").tzinfo


def _period(text: str) -> datetime | None:
    if not (match := next(filter(None, (form.fullmatch(text) for form in _PERIODS)), None)):
        return None
    parts = {name: int(number) for name, number in match.groupdict().items()}
    if "week" in parts:
        return datetime.fromisocalendar(parts["year"], parts["week"], 1)
    return datetime(parts["year"], parts.get("month") or 3 * parts["quarter"] - 2, 1)
