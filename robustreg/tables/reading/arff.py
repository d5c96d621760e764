"""ARFF, the format of Weka and OpenML: dense or sparse rows below a list of attributes."""

import re
from typing import Any, NamedTuple

from robustreg.errors import InputError
from robustreg.tables.cells import Row, parse_number, whole

_QUOTED = r"'(?:\\.|[^'\\])*'" + r'|"(?:\\.|[^"\\])*"'
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.+)", re.IGNORECASE)
# A value and the comma after it. In a sparse row, its column's number comes first.
_VALUE = rf"""({_QUOTED}|(?:[^,'"][^,]*)?)\s*(?:,|\Z)"""
_DENSE, _SPARSE = re.compile(rf"\s*+{_VALUE}"), re.compile(rf"\s*+(\d+)\s++{_VALUE}")
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|(?<=\S)%|[^%])*+")
_WEIGHT = re.compile(r",\s*\{[\d.]+\}\Z")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_NUMERIC, _TEXT = ("numeric", "real", "integer"), ("string", "date")


class Arff(NamedTuple):
    """``rows`` starts with the names. ``coded`` are the nominal columns that look like numbers."""

    rows: list[Row]
    lines: list[int]
    coded: list[str]


class _Attribute(NamedTuple):
    name: str
    is_numeric: bool
    levels: dict[str, None]

    @property
    def left_out(self) -> Any:
        """What a sparse row holds where it gives no value."""
        return 0 if self.is_numeric else next(iter(self.levels), "0")

    def cell(self, text: str) -> Any:
        if text in ("?", ""):
            return None
        value = _unquoted(text)
        if self.levels and value not in self.levels:
            raise ValueError(f"{value!r} is not among the values declared for {self.name!r}")
        try:
            return whole(float(value)) if self.is_numeric else value
        except ValueError:
            raise ValueError(f"{self.name!r} is declared numeric, but holds {value!r}") from None


def is_arff(text: str) -> bool:
    return bool(re.match(r"\s*+(?:%[^\r\n]*\s*+)*+@relation\s", text, re.IGNORECASE))


def read_arff(text: str) -> Arff:
    attributes, rows, lines = list[_Attribute](), list[Row](), list[int]()
    for number, raw in enumerate(re.split(r"\r\n?|\n", text), 1):
        line = (_BEFORE_COMMENT.findall(raw)[0] if "%" in raw else raw).strip()
        try:
            if not line or (not rows and line.lower().startswith("@relation")):
                continue
            if rows:
                rows.append(_row(line, attributes))
            elif line.lower() == "@data":
                rows.append([attribute.name for attribute in attributes])
            else:
                attributes.append(_attribute(line))
                continue
        except ValueError as cause:
            raise InputError(
                f"is no readable ARFF file: in line {number}, {cause}. Correct it, or save a CSV."
            ) from None
        lines.append(number)
    if not rows:
        raise InputError("is no readable ARFF file: it has no line @data. Add it, or save a CSV.")
    coded = [a.name for a in attributes if len(a.levels) > 2 and all(map(parse_number, a.levels))]
    return Arff(rows, lines, coded)


def _attribute(line: str) -> _Attribute:
    if not (match := _ATTRIBUTE.fullmatch(line)):
        raise ValueError("@attribute with a name and a type, or else @data, is expected")
    name, kind = _unquoted(match[1]), match[2]
    if kind.startswith("{") and kind.endswith("}"):
        levels = (_unquoted(value) for (value,) in _split(kind[1:-1], _DENSE))
        return _Attribute(name, False, dict.fromkeys(levels))
    if (word := kind.lower().split()[0]) not in (*_NUMERIC, *_TEXT):
        raise ValueError(f"{name!r} has the type {word}, which cannot be read as one column")
    return _Attribute(name, word in _NUMERIC, {})


def _row(line: str, attributes: list[_Attribute]) -> Row:
    if _WEIGHT.search(line):
        raise ValueError("the row ends in a weight, which a table cannot hold")
    if line.startswith("{") and line.endswith("}"):
        row = [attribute.left_out for attribute in attributes]
        for at, text in _split(line[1:-1], _SPARSE):
            if int(at) >= len(row):
                raise ValueError(f"there is no attribute number {at}")
            row[int(at)] = attributes[int(at)].cell(text)
        return row
    texts = [text for (text,) in _split(line, _DENSE)]
    if line.endswith(",") and len(texts) < len(attributes):
        texts.append("")
    if len(texts) != len(attributes):
        raise ValueError(f"there are {len(texts)} values for {len(attributes)} attributes")
    return list(map(_Attribute.cell, attributes, texts))


def _split(text: str, item: re.Pattern[str]) -> list[list[str]]:
    found, at, text = [], 0, text.strip()
    while at < len(text):
        if not (match := item.match(text, at)):
            raise ValueError(f"{text[at:].strip()[:30]!r} does not start with a well-formed value")
        found.append([part.strip() for part in match.groups()])
        at = match.end()
    return found


def _unquoted(text: str) -> str:
    if text[:1] not in ("'", '"'):
        return text
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), text[1:-1])
