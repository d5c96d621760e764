"""Splits text into cells for a certificate: each line is split without a look at the other rows.

The header decides the delimiter and the columns. In a file without a header, they must be those of
three quarters of the lines. Another choice would then need two thirds as many changed rows as the
file has, and no certificate is finite for even half as many.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from robustreg.errors import InputError
from robustreg.tables.cells import Row
from robustreg.tables.reading.workbook import HEADER_ROWS

Choice = TypeVar("Choice")

_SPACE = " "  # as a delimiter, any run of spaces and tabs
_DELIMITERS = "\t;|,"  # a line that holds two of them is split at the one that comes first here
_NAMED = {"tab": "\t", "\\t": "\t", "space": _SPACE}
_AGREEMENT = 3 / 4
_QUOTED = r'"(?:[^"]|"")*"'
_WORD = re.compile(rf"{_QUOTED}(?=\s|$)|[^ \t\r\n]+")


def agreed(choices: Iterable[Choice], what: str) -> Choice:
    """The choice that three quarters of the lines make."""
    counts = Counter(choices)
    choice, count = counts.most_common(1)[0]
    if count < _AGREEMENT * counts.total():
        raise InputError(
            f"has no header, and its lines differ in {what}. Add a first line that names the "
            "columns, and leave out --no-header."
        )
    return choice


def split_lines(
    text: str, delimiter: str | None, is_header: Callable[[Row], bool], has_header: bool
) -> tuple[list[Row], list[int], str]:
    """The rows from the header on, the line on which each starts, and the delimiter."""
    delimiter = _NAMED.get(delimiter or "", delimiter)
    if delimiter and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines = list(io.StringIO(text, newline=""))
    if not (filled := [line for line in lines if line.strip()]):
        return [], [], ","
    if has_header:
        top, delimiter = _header(lines, delimiter, is_header)
        names = _cells(lines[top:], delimiter)
        width = max((at + 1 for at, name in enumerate(names) if name), default=0)
    else:
        top, delimiter = 0, delimiter or agreed(map(_delimiter_in, filled), "their delimiter")
        width = agreed((len(_cells([line], delimiter)) for line in filled), "their number of cells")
    if delimiter == _SPACE:
        numbered = list(_aligned(lines, top, width, has_header))
    else:
        numbered = list(_delimited(lines, top, width, delimiter))
    return [row for _, row in numbered], [line for line, _ in numbered], delimiter


def _header(
    lines: list[str], delimiter: str | None, is_header: Callable[[Row], bool]
) -> tuple[int, str]:
    """The position of the first line that is the header under some delimiter, and that one."""
    for at, line in enumerate(lines[:HEADER_ROWS]):
        held = [each for each in _DELIMITERS if each in line]
        if "\t\t" in line.strip():  # tabs that only align the names
            held.insert(0, _SPACE)
        for each in [delimiter] if delimiter else [*held, ",", _SPACE]:
            if is_header(_cells(lines[at : at + HEADER_ROWS], each)):
                return at, each
    at = next(at for at, line in enumerate(lines) if line.strip())
    return at, delimiter or _delimiter_in(lines[at])


def _delimiter_in(line: str) -> str:
    bare = re.sub(_QUOTED, "", line)
    return next((each for each in _DELIMITERS if each in bare), _SPACE)


def _cells(lines: list[str], delimiter: str) -> Row:
    """The cells of the row that starts on the first of these lines."""
    if delimiter == _SPACE:
        return list(map(_unquoted, _WORD.findall(lines[0])))
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _unquoted(word: str) -> str:
    return word[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, word) else word


def _delimited(lines: list[str], top: int, width: int, delimiter: str) -> Iterator[tuple[int, Row]]:
    """A quoted cell may go over several lines, but may not swallow one that could be a row."""
    reader = csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True)
    start, mark = top, re.escape(delimiter)
    end_of_first_cell = re.compile(rf'[^"{mark}]+"{mark}')
    for row in reader:
        stop = top + reader.line_num
        # The rest of a first cell, up to its closing quote, is followed by all the other cells.
        inner = (line for line in lines[start + 1 : stop] if not end_of_first_cell.match(line))
        if any(len(_cells([line], delimiter)) >= width for line in inner):
            raise InputError(
                f'line {start + 1} opens a quote (") that takes in the rows below it. Close the '
                "quote, or remove the line breaks from that cell."
            )
        yield start + 1, row
        start = stop


def _aligned(lines: list[str], top: int, width: int, has_header: bool) -> Iterator[tuple[int, Row]]:
    """A line's words. If they are too few or too many, each goes under the name above it."""
    names = [word.span() for word in _WORD.finditer(lines[top].expandtabs())] if has_header else []
    for number, line in enumerate(lines[top:], top + 1):
        words = _cells([line], _SPACE)
        if not words:
            continue
        if not (row := words if len(words) == width else _under_names(line, names)):
            raise InputError(
                f"line {number} has {len(words)} cells between spaces, but the table has {width} "
                "columns. Put quotes around values that hold a space and NA in empty cells, or "
                "pass --delimiter."
            )
        yield number, row


def _under_names(line: str, names: list[tuple[int, int]]) -> Row | None:
    """None if a word stands under two names, or under none and apart from the word before it."""
    cells: list[list[str]] = [[] for _ in names]
    under, end = list[int](), -1
    for word in _WORD.finditer(line.expandtabs()):
        above = [at for at, (a, b) in enumerate(names) if a < word.end() and word.start() < b]
        under = above or (under if word.start() == end + 1 else [])
        if len(under) != 1:
            return None
        cells[under[0]].append(_unquoted(word[0]))
        end = word.end()
    return [" ".join(cell) for cell in cells]
