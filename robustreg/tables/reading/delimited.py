"""Splits text into cells: at a delimiter, or where columns are aligned by spaces and tabs."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from robustreg.errors import InputError
from robustreg.output import reached
from robustreg.tables.cells import Row, parse_number
from robustreg.tables.reading.rows import SEPARATOR, TextRows

SPACE = " "  # as a delimiter, any run of spaces and tabs
_OTHER_SPACE = re.compile(r"\t|(?<!\d)\xa0|\xa0(?!\d)")  # between digits it groups thousands
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACE}
_SNIFFED_CHARACTERS, _SNIFFED_ROWS = 1_000_000, 200  # enough to outvote titles and remarks
_PIECE_CHARACTERS = 2**20  # StringIO takes four bytes a character, so it gets the text in pieces


def split_text(
    text: str, delimiter: str | None, is_header: Callable[[Row], bool]
) -> tuple[Sequence[Row], list[int], str]:
    """The rows, the line on which each starts, and the delimiter."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text)  # Excel's own first line
    if declared:
        text = text[declared.end() :]
    delimiter = _NAMED.get(delimiter or "", delimiter)
    delimiter = delimiter or (declared[1] if declared else _sniff(text, is_header))
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    rows, lines = _numbered(text, delimiter)
    if delimiter == SPACE and (aligned := _aligned(text, rows, is_header)):
        rows = TextRows.of(aligned)
    return rows, lines, delimiter


def _numbered(text: str, delimiter: str) -> tuple[TextRows, list[int]]:
    joined: list[str] = []
    if delimiter != SPACE and '"' not in text:  # then each line is a row, which is much quicker
        for piece in _pieces(text):
            piece = piece.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n")
            joined += piece.replace(delimiter, SEPARATOR).split("\n")
        return TextRows(joined), list(range(1, len(joined) + 1))
    # A quote that is never closed takes in this last line, which is how it is detected.
    reader, lines = _reader(text, delimiter, last_line=SEPARATOR), [1]
    for row in reader:
        joined.append(SEPARATOR.join(row))
        lines.append(reader.line_num + 1)  # type: ignore[attr-defined]
    if joined.pop() != SEPARATOR:
        raise InputError(f'line {lines[-2]} opens a quote (") that is never closed. Close it.')
    return TextRows(joined), lines[:-2]


def _pieces(text: str) -> Iterator[str]:
    """The text, cut at the ends of lines."""
    start = 0
    while start < len(text):
        reached(f"{start / len(text):.0%} of its lines")
        stop = text.find("\n", start + _PIECE_CHARACTERS) + 1 or len(text)
        yield text[start:stop]
        start = stop


def _reader(text: str, delimiter: str, last_line: str = "") -> Iterator[Row]:
    pieces = _pieces(text)
    if delimiter == SPACE:
        pieces = (re.sub(r"(?<! ) +(?=[\r\n]|\Z)", "", _OTHER_SPACE.sub(SPACE, p)) for p in pieces)
    lines = chain.from_iterable(io.StringIO(p, newline="") for p in chain(pieces, [last_line]))
    # Spaces before an opening quote are skipped, unless that would change a value for nothing.
    spaced = delimiter == SPACE or f'{delimiter} "' in text
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=spaced)


def _sniff(text: str, is_header: Callable[[Row], bool]) -> str:
    """The delimiter under which most lines have the same width, unless spaces do better."""
    text = text[:_SNIFFED_CHARACTERS]
    samples: dict[str, list[Row]] = {delimiter: [] for delimiter in "\t;|, "}
    for delimiter in samples:
        with suppress(csv.Error):
            samples[delimiter] = list(islice(filter(None, _reader(text, delimiter)), _SNIFFED_ROWS))
    spaced = samples.pop(SPACE)
    best = max(samples, key=lambda delimiter: _agreement(samples[delimiter]))
    fits, spaces_fit = _agreement(samples[best]), _agreement(spaced)
    hides_header = any(map(is_header, spaced[:1])) and not _agreement(samples[best][:1])
    if not (spaces_fit >= fits or fits < len(spaced) / 2 or hides_header):
        return best
    # Any text has spaces, so they must also bring out numbers that the delimiter leaves in text.
    gain = _numbers(spaced) - _numbers(samples[best])
    aligned_by_tabs = best == "\t" and gain == 0 and fits < spaces_fit == len(spaced)
    return SPACE if gain > 0 or aligned_by_tabs else best


def _agreement(rows: list[Row]) -> int:
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _numbers(rows: list[Row]) -> int:
    return sum(len(cell.split()) for row in rows for cell in row if parse_number(cell))


def _aligned(text: str, words: Sequence[Row], is_header: Callable[[Row], bool]) -> list[Row] | None:
    """Better rows than ``words``, where a cell holds a space or is blank."""
    top = next((at for at, row in enumerate(words) if is_header(row)), 0)
    if words and words[top][:1] == ["#"] and _is_regular(chain([words[top][1:]], words[top + 1 :])):
        return [*words[:top], words[top][1:], *words[top + 1 :]]  # as numpy.savetxt writes it
    if '"' in text or _is_regular(words[top:]):
        return None
    lines = re.split(r"\r\n?|\n", text)[top : len(words)]
    widely_spaced = [re.split(r"\s{2,}|\t", line.strip()) if line.strip() else [] for line in lines]
    rows = widely_spaced if _is_regular(widely_spaced) else _fixed_width(lines)
    return rows and [*words[:top], *rows]


def _is_regular(rows: Iterable[Row]) -> bool:
    widths = {len(row) for row in rows if row}
    return len(widths) == 1 and widths != {1}


def _fixed_width(lines: list[str]) -> list[Row] | None:
    """The cells between the places that are blank in every line, if those really part columns."""
    import pandas as pd

    filled = [line.expandtabs() for line in lines if line.strip()]
    text = io.StringIO("\n".join(filled))
    frame = pd.read_fwf(text, header=None, dtype=str, na_filter=False, infer_nrows=len(filled))
    for at, (name, *cells) in frame.items():
        joined = [cell for cell in cells if SPACE in cell and any(map(parse_number, cell.split()))]
        is_two_columns = len(name.split()) != 1 and len(joined) > len(cells) / 2
        is_index = at == 0 and len(set(cells)) == len(cells) and all(cells)
        if is_two_columns or not any(cells) or not (name or is_index):
            return None
    rows = iter(frame.to_numpy().tolist())
    return [next(rows) if line.strip() else [] for line in lines]
