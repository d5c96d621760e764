"""ARFF, the format of Weka and OpenML, through liac-arff."""

import re
from typing import NamedTuple

from robustreg.errors import InputError
from robustreg.tables.cells import Row, parse_number, whole

_ATTRIBUTE = re.compile(
    r"""\s*@attribute\s+('(?:\\.|[^'\\])*'|"[^"]*"|[^\s{]+)\s*(.*?)\s*""", re.IGNORECASE
)


class Arff(NamedTuple):
    """``rows`` starts with the names. ``coded`` are the nominal columns that look like numbers."""

    rows: list[Row]
    lines: list[int]
    coded: list[str]


def is_arff(text: str) -> bool:
    return bool(re.match(r"\s*+(?:%[^\r\n]*\s*+)*+@relation\s", text, re.IGNORECASE))


def read_arff(text: str) -> Arff:
    import arff

    lines = [_plain(line) for line in re.split(r"\r\n?|\n", text)]
    try:
        content = arff.load(lines)
    except (arff.ArffException, ValueError) as error:
        cause = _cause(error)
        raise InputError(f"is no readable ARFF file. {cause} Correct it, or save a CSV.") from None
    start = next(at for at, line in enumerate(lines) if line.lower().startswith("@data"))
    numbers = [at for at, line in enumerate(lines[start:], start + 1) if line and line[0] != "%"]
    names = [name for name, _ in content["attributes"]]
    coded = [
        name
        for name, kind in content["attributes"]
        if isinstance(kind, list) and len(kind) > 2 and all(map(parse_number, kind))
    ]
    return Arff(
        [names, *([whole(cell) for cell in row] for row in content["data"])], numbers, coded
    )


def _plain(line: str) -> str:
    """The line as liac-arff needs it: it knows no dates or tabs, and would truncate integers."""
    if re.match(r"\s*@relation\s", line, re.IGNORECASE):
        return "@relation table"
    if not (match := _ATTRIBUTE.fullmatch(line)):
        return line.strip()
    word = match[2].lower().split()[:1]
    kind = "string" if word == ["date"] else "real" if word == ["integer"] else match[2]
    return f"@attribute {match[1]} {kind}"


def _cause(error: Exception) -> str:
    try:
        return str(error)
    except (TypeError, ValueError):  # liac-arff formats its message, which may quote a % sign
        return f"See line {getattr(error, 'line', '?')}."
