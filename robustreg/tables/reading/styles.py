"""How a workbook's cell looks: its number format, font, colour and alignment."""

import re
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

_THEME_COLOURS = {0: "#FFFFFF", 1: "#000000"}  # the others depend on the workbook's theme
_ALIGNMENTS = ("left", "center", "right")
_GENERAL_WIDTH = 11  # characters to which a spreadsheet rounds a number that has no format
_NAME_LETTERS = 5  # "September" and "Wednesday" are so much longer than their codes


class Style(NamedTuple):
    """The fields are XlsxWriter's format properties. None leaves one as it usually is."""

    num_format: str | None = None
    font_name: str | None = None
    font_size: float | None = None
    font_color: str | None = None
    bold: bool | None = None
    italic: bool | None = None
    bg_color: str | None = None
    align: str | None = None
    text_wrap: bool | None = None


def style_of(cell: Any) -> Style:
    """The style of one of openpyxl's cells."""
    font, alignment = cell.font, cell.alignment.horizontal
    is_filled = getattr(cell.fill, "patternType", None) == "solid"
    background = _colour(cell.fill.fgColor) if is_filled else None
    return Style(
        num_format=None if cell.number_format == "General" else cell.number_format,
        font_name=font.name,
        font_size=font.sz,
        # White text would vanish without the background that it stood on.
        font_color=None if is_filled and not background else _colour(font.color),
        bold=font.b or None,
        italic=font.i or None,
        bg_color=background,
        align=alignment if alignment in _ALIGNMENTS else None,
    )


def _colour(colour: Any) -> str | None:
    if colour is None or colour.tint:
        return None
    if colour.type == "theme":
        return _THEME_COLOURS.get(colour.theme)
    return f"#{colour.rgb[-6:]}" if colour.type == "rgb" else None


def number_code(places: int, prefix: str = "", suffix: str = "", grouped: bool = False) -> str:
    """The number format with so many decimal places, and this text before and after the number."""
    digits = "#,##0" if grouped else "0"
    decimals = f".{'0' * places}" if places else ""
    before, after = (f'"{text}"' if text else "" for text in (prefix, suffix))
    return f"{before}{digits}{decimals}{after}"


def shown_width(value: Any, code: str | None) -> int:
    """About how many characters a date or a number takes in that format, and rather more."""
    # Of a tag in brackets, only a currency sign shows. "_x" is a space as wide as x.
    shown = re.sub(r'\[\$([^-\]]*)[^\]]*\]|\[[^\]hms][^\]]*\]|\*.|_(?=.)|["\\]', r"\1", code or "")
    longest = max(shown.split(";"), key=len)
    if isinstance(value, date | time | timedelta):
        names = len(re.findall("mmmm|dddd", longest, re.IGNORECASE))
        return max(len(longest) + 2, len("2024-12-31")) + names * _NAME_LETTERS
    assert isinstance(value, int | float | Decimal)
    if not re.search("[0#]", longest):
        return max(min(len(str(value)), _GENERAL_WIDTH), len(f"{value:.0f}"[:_GENERAL_WIDTH]) + 1)
    whole = abs(float(value)) * (100 if "%" in longest else 1)
    return len(f"-{whole:,.0f}") + len(re.sub("[#,0]+", "", longest, count=1))
