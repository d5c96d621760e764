"""What one cell may mean: missing, true or false, a number, a date."""

import math
import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from dateutil import parser as date_parser

Row = list[Any]  # the cells of one line of a table
MOSTLY = 0.8  # with this share of numbers or dates in a column, its other cells are mistakes
SHOWN_DIGITS = 15  # a spreadsheet rounds numbers that have more
_LONGEST_NUMBER = 300  # characters: a longer run of digits would overflow a float
_MONTHS, _HALF_DAY = 12, 12

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "n/d", "nan", "nat", "<na>", "null", "(null)", "\\n", "?", "."}
    | {"-", "--", "---", "–", "—", "..", "...", "missing", "(blank)", "k.a.", "#n/a", "#na", "#nv"}
    | {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
# Among numbers these mean "no value". Among categories they are categories.
MISSING_NUMBER = frozenset({"none", "nil", "unknown", "not available", "undefined"})
TRUTH = {
    **dict.fromkeys(["true", "t", "yes", "y", "on", "wahr", "ja", "vrai", "oui", "sí", "1"], 1.0),
    **dict.fromkeys(["false", "f", "no", "n", "off", "falsch", "nein", "faux", "non", "0"], 0.0),
}

_PLAIN = re.compile(r"-?(\d+|(0|\d{4,})\.\d+|\d+\.(\d{1,2}|\d{4,}))", re.ASCII)
_MONEY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|SEK|NOK|DKK|PLN|kr\.?|zł)"
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<prefix>{_MONEY} ?)?(?P<late_sign>-?)"
    r"(?P<digits>[.,]\d+|\d(?:[\d.,' ]*\d)?\.?)(?P<power>[eE][-+]?\d+)?(?P<end_sign>-?)"
    rf"(?P<suffix> ?(?:%|{_MONEY})| [A-Za-z°µ][A-Za-z²³/]{{0,9}})?",
    re.ASCII,
)
_DIGITS = {
    point: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{point}](\d*))?"
    )
    for point, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("−–’０１２３４５６７８９．，％", "--'0123456789.,%")

_CLOCK = r"(?:[T ,]+\d\d?[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?)?"
_DOTTED_CLOCK = re.compile(r"(?<=\d[T ,])( ?\d\d?)\.(\d\d)(?:\.(\d\d))?(?!\d|\.\d{4})")
_TIME = re.compile(
    r"(?P<hours>\d{1,3}(?=:)|[01]?\d|2[0-4])"
    r"(?::|h|\.(?=\d\d(?:\.\d| ?[ap])))(?P<minutes>[0-5]\d)"
    r"(?:[:.](?P<seconds>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/.])\d\d?\1\d\d?{_CLOCK}|(19|20)\d\d-(0[1-9]|1[0-2])", re.I)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(?:\d{{4}}|\d\d){_CLOCK}", re.I)
_NAMED_MONTH = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:(?:\d\d?\w{{0,2}}[-/. ]+{_MONTH}|{_MONTH} \d\d?\w{{0,2}})[-/, ]+"
    rf"(?:\d{{4}}|\d\d)|{_MONTH}[- ]\d{{4}}){_CLOCK}",
    re.I,
)
_EPOCH = datetime(1970, 1, 1)


class Uncomputed(str):
    """A workbook's error cell, or a formula without a saved value. It counts as missing."""


class Number(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; None where it has none."""

    with_point: float | None
    with_comma: float | None
    prefix: str = ""
    suffix: str = ""

    def value(self, decimal: str) -> float | None:
        return self.with_point if decimal == "." else self.with_comma

    def preferring(self, decimal: str) -> float:
        """The value under that decimal sign or, if it has none, under the other."""
        values = self.value(decimal), self.with_point, self.with_comma
        return next(value for value in values if value is not None)

    @property
    def unit(self) -> str:
        return (self.prefix + self.suffix).strip()


def whole(cell: Any) -> Any:
    """3 for 3.0, for formats that hold every number as a float."""
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 10**SHOWN_DIGITS
    return int(cell) if is_whole else cell


def tidy(cell: Any) -> str:
    """A cell as text, without stray spaces or invisible characters."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = re.sub(
            "[\u200b\u200e\u200f\u2060\ufeff\xad]", "", unicodedata.normalize("NFC", text)
        )
    return " ".join(text.split())


def fold(cell: Any) -> str:
    """A cell as text, without the differences of case and width that do not change a word."""
    return unicodedata.normalize("NFKC", tidy(cell)).casefold()


def parse_number(cell: Any) -> Number | None:
    if isinstance(cell, int | float | Decimal):
        return Number(float(cell), float(cell)) if math.isfinite(cell) else None
    if not isinstance(cell, str):
        return None
    if _PLAIN.fullmatch(cell) and len(cell) < _LONGEST_NUMBER:  # most cells, and much the quickest
        return Number(float(cell), None if "." in cell else float(cell))
    text = tidy(cell).translate(_TYPOGRAPHY).removeprefix("'")
    if quoted := re.fullmatch(r'="(.*)"', text):
        text = quoted[1]
    if owed := re.fullmatch(r"([^\d(]*)\((.+)\)", text):  # an accountant's negative
        text = f"-{owed[1]}{owed[2]}"
    if not (match := _DRESSED.fullmatch(text)):
        return None
    sign = "-" if "-" in match["sign"] + match["late_sign"] + match["end_sign"] else ""
    values: list[float | None] = []
    for pattern in _DIGITS.values():
        value = math.nan
        if parts := pattern.fullmatch(match["digits"]):
            whole = re.sub(r"\D", "", parts[1])
            value = float(f"{sign}{whole}.{parts[2] or 0}{match['power'] or ''}")
        values.append(value if math.isfinite(value) else None)
    if values == [None, None]:
        return None
    return Number(values[0], values[1], match["prefix"] or "", match["suffix"] or "")


def parse_value(cell: Any, decimal: str) -> float | None:
    return number.value(decimal) if (number := parse_number(cell)) else None


def parse_truth(cell: Any) -> float | None:
    return TRUTH.get(fold(cell))


def looks_like_date(cell: Any) -> bool:
    if isinstance(cell, date | time | timedelta):
        return True
    text = tidy(cell)
    return any(form.fullmatch(text) for form in (_YEAR_FIRST, _YEAR_LAST, _NAMED_MONTH))


def date_orders(cell: Any) -> set[str]:
    """The orders of day and month under which the cell is a date. Empty if order is no question."""
    if not isinstance(cell, str) or not (match := _YEAR_LAST.fullmatch(tidy(cell))):
        return set()
    first, second = int(match[1]), int(match[3])
    # Nobody writes the month first with dots.
    if first > _MONTHS or (match[2] == "." and second <= _MONTHS):
        return {"dmy"}
    if second > _MONTHS:
        return {"mdy"}
    return set() if first == second else {"dmy", "mdy"}


def parse_time(cell: Any) -> float | None:
    """A time of day or a duration, in days: 18:00, 6:00 pm, 18h00, 18.00.00."""
    if isinstance(cell, time | timedelta):
        return parse_date(cell, "dmy")
    if not isinstance(cell, str) or not (match := _TIME.fullmatch(fold(cell))):
        return None
    hours, seconds = int(match["hours"]), float((match["seconds"] or "0").replace(",", "."))
    if match["half"]:
        hours = hours % _HALF_DAY + _HALF_DAY * (match["half"] == "p")
    return timedelta(hours=hours, minutes=int(match["minutes"]), seconds=seconds) / timedelta(
        days=1
    )


def parse_date(cell: Any, order: str) -> float | None:
    """Days since 1970."""
    if isinstance(cell, timedelta):
        return cell / timedelta(days=1)
    if isinstance(cell, time):
        cell = datetime.combine(_EPOCH, cell)
    elif isinstance(cell, str):
        if not looks_like_date(cell) or order not in (date_orders(cell) or {order}):
            return None
        day_first = order == "dmy" and not _YEAR_FIRST.fullmatch(tidy(cell))
        text = _DOTTED_CLOCK.sub(lambda clock: ":".join(filter(None, clock.groups())), tidy(cell))
        try:
            cell = date_parser.parse(text, default=_EPOCH, dayfirst=day_first)
        except (ValueError, OverflowError):
            return None
    elif not isinstance(cell, date):
        return None
    moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) / timedelta(days=1)
