"""What one cell may mean: missing, true or false, or a number."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Any, NamedTuple

Row = list[Any]  # the cells of one line of a table
MOSTLY = 0.8  # with this share of numbers or dates in a column, its other cells are mistakes
SHOWN_DIGITS = 15  # a spreadsheet rounds numbers that have more
_LONGEST_NUMBER = 300  # characters: a longer run of digits would overflow a float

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

# Among categories these may be codes: NA is North America, Nan a province and -- a grade.
MAYBE_CODES = frozenset({"na", "nan", "nat", "?", ".", "-", "--", "---", "–", "—", "..", "..."})
# The powers of ten that words after a number stand for.
SCALES = {
    **dict.fromkeys(["k", "tsd", "thousand"], 3),
    **dict.fromkeys(["lakh", "lakhs", "lac", "lacs"], 5),
    **dict.fromkeys(["m", "mm", "mn", "mil", "mln", "mio", "million", "millions"], 6),
    **dict.fromkeys(["crore", "crores"], 7),
    **dict.fromkeys(["b", "bn", "bln", "mrd", "billion", "billions"], 9),
    **dict.fromkeys(["t", "tn", "trillion"], 12),
}
CREDIT, DEBIT = "cr", "dr"

_PLAIN = re.compile(r"-?(\d+|(0|\d{4,})\.\d+|\d+\.(\d{1,2}|\d{4,}))", re.ASCII)
_THREE_PLACES = re.compile(r"-?[1-9]\d{0,2}\.\d{3}", re.ASCII)  # they may also be thousands
_MONEY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|SEK|NOK|DKK|PLN|kr\.?|zł)"
_FORMATTED_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<prefix>{_MONEY} ?)?(?P<late_sign>-?)"
    r"(?P<digits>[.,]\d+|\d(?:[\d.,' ]*\d)?\.?)(?P<power>[eE][-+]?\d+)?(?P<end_sign>-?)"
    rf"(?P<word> ?[A-Za-z°µ][A-Za-z²³/]{{0,9}}\.?)??(?P<suffix> ?(?:%|{_MONEY}))?",
    re.ASCII,
)
# CR 12.50 and 12.50+. Only cents tell them from a code such as CR 12, or a class such as 65+.
_LEDGER = re.compile(
    r"(?P<mark>CR|DR)\.? ?(?P<amount>.*\d[.,]\d\d)|(?P<credited>.*\d[.,]\d\d)\+", re.IGNORECASE
)
_DIGITS = {
    point: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{point}](\d*))?"
    )
    for point, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("−–’０１２３４５６７８９．，％", "--'0123456789.,%")


class Uncomputed(str):
    """A workbook's error cell, or a formula without a saved value. It counts as missing."""


class Number(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; None where it has none.

    ``prefix`` and ``suffix`` are its unit. ``word`` holds letters after the digits whose meaning
    is still open: a unit, a scale such as K, or a sign such as CR.
    """

    with_point: float | None
    with_comma: float | None
    prefix: str = ""
    suffix: str = ""
    word: str = ""

    def value(self, decimal: str) -> float | None:
        return self.with_point if decimal == "." else self.with_comma

    def preferring(self, decimal: str) -> float:
        """The value under that decimal sign or, if it has none, under the other."""
        values = self.value(decimal), self.with_point, self.with_comma
        return next(value for value in values if value is not None)

    @property
    def unit(self) -> str:
        return (self.prefix + self.suffix).strip()

    @property
    def mark(self) -> str:
        """The word, to be looked up."""
        return self.word.strip(" .").casefold()

    def times(self, sign: int, power: int = 0) -> "Number":
        """Multiplied by what its word stands for, in decimal, so that 4.1M is exactly 4,100,000."""
        with_point, with_comma = (
            None if value is None else sign * float(Decimal(repr(value)).scaleb(power))
            for value in (self.with_point, self.with_comma)
        )
        return Number(with_point, with_comma, self.prefix, self.suffix)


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
    if type(cell) is str and cell.isascii():  # most cells, and much the quickest
        return " ".join(cell.lower().split())
    return unicodedata.normalize("NFKC", tidy(cell)).casefold()


def parse_number(cell: Any) -> Number | None:
    """The number as far as the cell alone tells it. 4B may be a seat, but $4B is an amount."""
    number = split_number(cell)
    if number is None or not number.word:
        return number
    is_spaced = number.word.startswith(" ")
    if number.mark in SCALES and (number.unit or len(number.mark) > len("mil")):
        return number.times(1, SCALES[number.mark])
    if number.mark in (CREDIT, DEBIT) and is_spaced:
        return number.times(-1 if number.mark == CREDIT else 1)  # as a ledger has it
    if is_spaced and not number.suffix and not number.word.endswith("."):
        return number._replace(suffix=number.word, word="")
    return None


def split_number(cell: Any) -> Number | None:
    """The number with any word after it left open, for its column to decide."""
    if isinstance(cell, int | float | Decimal):
        return Number(float(cell), float(cell)) if math.isfinite(cell) else None
    if not isinstance(cell, str):
        return None
    if _PLAIN.fullmatch(cell) and len(cell) < _LONGEST_NUMBER:  # most cells, and much the quickest
        return Number(float(cell), None if "." in cell else float(cell))
    if _THREE_PLACES.fullmatch(cell):
        return Number(float(cell), float(cell.replace(".", "")))
    text = tidy(cell).translate(_TYPOGRAPHY).removeprefix("'")
    if quoted := re.fullmatch(r'="(.*)"', text):
        text = quoted[1]
    if in_brackets := re.fullmatch(r"([^\d(]*)\((.+)\)", text):  # an accountant's negative
        text = f"-{in_brackets[1]}{in_brackets[2]}"
    if marked := _LEDGER.fullmatch(text):
        text = marked["credited"] or f"{marked['amount']} {marked['mark']}"
    if not (match := _FORMATTED_NUMBER.fullmatch(text)):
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
    prefix, suffix, word = (match[part] or "" for part in ("prefix", "suffix", "word"))
    return Number(values[0], values[1], prefix, suffix, word)


def parse_value(cell: Any, decimal: str) -> float | None:
    return number.value(decimal) if (number := parse_number(cell)) else None


def parse_truth(cell: Any) -> float | None:
    return TRUTH.get(fold(cell))


def __getattr__(name: str) -> Any:
    """Estimators that release 0.2 pickled look for the readers of dates and times here."""
    if name in ("parse_date", "parse_time"):
        from robustreg.tables import dates

        return getattr(dates, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
