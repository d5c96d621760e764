"""The sheet of rows to check, and of the answers that a person gave."""

import hashlib
import json
import math
from collections import Counter, defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

from robustreg.errors import InputError
from robustreg.output import spreadsheet_safe
from robustreg.tables.cells import Row, fold, parse_number, parse_truth, split_number, tidy
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.grid import read_grid
from robustreg.tables.reading.sheet import lines_text
from robustreg.tables.reading.styles import Style
from robustreg.tables.table import Table
from robustreg.tables.writing.writer import usual_styles, write_cells
from robustreg.tables.writing.xlsx import Layout

ANSWER, LINE, KEY = OURS = ("genuine?", "table line", "row key")
_WORDS = {True: "yes", False: "no", None: "skip"}
_KEY_DIGITS = 16  # two of a billion rows would hardly share a key
_EXACT_DIGITS = 15  # a longer number is a code, of which a float would lose the end
_SAVED_PRECISION = 1e-6  # a spreadsheet may round a number when it saves


def parse_answer(cell: Any) -> bool | None:
    """True for yes, False for no and None for skip. Any other text is a ``ValueError``."""
    if fold(cell) in ("s", "skip", "?"):
        return None
    if (truth := parse_truth(cell)) is None:
        raise ValueError(cell)
    return bool(truth)


class AnswerSheet:
    """A file with a line for each row that was asked about. ``answers`` are by table position.

    An answer finds its row by a digest of the row's cells, so the sheet and the table may both be
    sorted, and an answer never applies to a row that has changed. Lines that find no row stay in
    the file, as do the user's own columns, and ``notes`` tell of them.
    """

    def __init__(self, path: Path, table: Table) -> None:
        self.path, self.table = path, table
        self.answers: dict[int, bool | None] = {}
        self.notes: list[str] = []
        self._entries: dict[int, list[Row]] = {}
        self._names = [name for name in table.sheet.names if fold(name) not in OURS]
        self._header: Row = [*OURS, *self._names]
        self._rows: list[Row] = []
        self._delimiter, self._encoding = table.sheet.delimiter or ",", table.sheet.encoding
        lines = self._read() if path.exists() else []
        self._columns = _places([*OURS, *self._names], self._header)
        self._keys = _keys(table, self._names)
        self._match(lines, self._positions())

    @property
    def waiting(self) -> list[int]:
        """The rows that are in the sheet without an answer."""
        return [position for position in self._entries if position not in self.answers]

    def add(self, position: int) -> None:
        """Put a row of the table into the sheet, to be answered."""
        if position in self._entries:
            return
        sheet = self.table.sheet
        cells = dict(zip(sheet.names, sheet.rows[position], strict=True))
        cells |= {ANSWER: "", LINE: sheet.lines[position], KEY: self._keys[position]}
        row: Row = [""] * len(self._header)
        for name, at in self._columns.items():
            row[at] = cells[name]
        self._entries[position] = [row]
        self._rows.append(row)
        self._save()

    def record(self, position: int, answer: bool | None) -> None:
        """Save the answer about a row that was added."""
        self.answers[position] = answer
        self._write_answer(position, _WORDS[answer])

    def forget(self, position: int) -> None:
        """Take back the answer about a row. The row stays in the sheet, to be answered again."""
        del self.answers[position]
        self._write_answer(position, "")

    def _write_answer(self, position: int, word: str) -> None:
        for row in self._entries[position]:
            row[self._columns[ANSWER]] = word
        self._save()

    @cached_property
    def _styles(self) -> dict[str, Style]:
        """So that a workbook shows each row as the user's own does."""
        return usual_styles(self.table.sheet) if self.path.suffix.lower() == ".xlsx" else {}

    def _save(self) -> None:
        rows = [self._header, *self._rows]
        styles = {
            at: [None, *[self._styles[name]] * len(self._rows)]
            for at, name in enumerate(self._header)
            if name in self._styles
        }
        layout = Layout(styles=styles, choices={self._columns[ANSWER]: list(_WORDS.values())})
        write_cells(self.path, rows, self._delimiter, self.table.decimal, self._encoding, layout)

    def _read(self) -> list[int]:
        def is_header(row: Row) -> bool:
            return {ANSWER, KEY} <= set(map(fold, row))

        try:
            grid = read_grid(self.path, ReadOptions(), is_header)
        except InputError as error:
            cause = str(error).replace(", or pass --encoding", "")  # that flag is the table's
            raise InputError(f"{self.path}: {cause}") from None
        filled = [at for at, row in enumerate(grid.rows) if any(map(tidy, row))]
        top = next((at for at in filled if is_header(grid.rows[at])), None)
        if top is None:
            raise InputError(
                f"{self.path} is not an answer sheet: it needs the columns {ANSWER!r} and {KEY!r}. "
                "Restore them, or name another file with --answers."
            )
        filled.remove(top)  # a sort may have moved the header down
        width = max(map(len, grid.rows))
        self._header, *self._rows = (
            [*grid.rows[at], *[""] * (width - len(grid.rows[at]))] for at in (top, *filled)
        )
        self._delimiter, self._encoding = grid.delimiter or ",", grid.encoding
        return [grid.lines[at] for at in filled]

    def _positions(self) -> dict[str, int]:
        """The row of the table that each key stands for.

        A new key covers all of the table's columns. An older one covers the columns that the sheet
        shows, if the table has gained others since. No key counts that leaves out the response.
        """
        positions = {key: at for at, key in enumerate(self._keys)}
        shown = [name for name in self._names if name in self._columns]
        # When release 0.2 added rows to a CSV sheet, it overlooked names that look like formulas.
        unmarked = [name for name in shown if spreadsheet_safe(name) == name]
        for names in {tuple(shown), tuple(unmarked)} - {tuple(self._names)}:
            if self.table.response.name in names:
                positions |= {key: at for at, key in enumerate(_keys(self.table, list(names)))}
        return positions

    def _match(self, lines: list[int], positions: dict[str, int]) -> None:
        unused, sources = defaultdict[str, list[int]](list), dict[int, int]()
        for line, row in zip(lines, self._rows, strict=True):
            cell, key = row[self._columns[ANSWER]], fold(row[self._columns[KEY]])
            if cause := self._mismatch(row, key, positions):
                if tidy(cell):
                    unused[cause].append(line)
                continue
            position = positions[key]
            self._entries.setdefault(position, []).append(row)
            if LINE in self._columns:
                row[self._columns[LINE]] = self.table.sheet.lines[position]
            if tidy(cell):
                answer, first = self._parsed(cell, line), sources.setdefault(position, line)
                if self.answers.setdefault(position, answer) != answer:
                    raise InputError(
                        f"{self.path}: lines {first} and {line} give different answers about the "
                        "same row. Remove one."
                    )
        for cause, found in unused.items():
            self.notes.append(f"{self.path}, {lines_text(found)}: not used, as {cause}")

    def _mismatch(self, row: Row, key: str, positions: dict[str, int]) -> str:
        """Why this line of the sheet stands for no row of the table, if it does not."""
        if not key:
            return f"there is no {KEY!r}."
        if key not in positions or not self.table.answered[positions[key]]:
            return "the row has changed or is no longer in the table."
        if not self._shows_response(row, positions[key]):
            return (
                f"{self.table.response.name!r} differs from the table's. Was the sheet edited, or "
                "sorted without all its columns?"
            )
        return ""

    def _parsed(self, cell: Any, line: int) -> bool | None:
        try:
            return parse_answer(cell)
        except ValueError:
            raise InputError(
                f"{self.path}: line {line} has {tidy(cell)!r} under {ANSWER!r}. Write yes, no or "
                "skip, or leave it empty."
            ) from None

    def _shows_response(self, row: Row, position: int) -> bool:
        """Whether the person saw, beside this key, the response of the row that it stands for."""
        column = self._columns.get(self.table.response.name)
        if column is None or not (seen := parse_number(row[column])):
            return True
        as_in_table = self.table.response.parse(row[column])  # it may hold a word such as DR or K
        return any(
            value is not None
            and math.isclose(value, self.table.y[position], rel_tol=_SAVED_PRECISION)
            for value in (seen.with_point, seen.with_comma, as_in_table)
        )


def _places(names: list[str], header: Row) -> dict[str, int]:
    """Where the sheet's header has each of these names, if it has. An exact spelling wins."""

    def loose(name: Any) -> str:
        """In a CSV file, a name that looks like a formula (-price) is written after a '."""
        return fold(name).lstrip("'")

    free = dict(enumerate(header))
    places: dict[str, int] = {}
    for form in (tidy, loose):
        found = {form(cell): at for at, cell in reversed(free.items())}
        for name in names:
            if name not in places and form(name) in found:
                places[name] = found.pop(form(name))
                del free[places[name]]
    return places


def _keys(table: Table, names: list[str]) -> list[str]:
    """A digest of each row's cells in these columns. Copies of a row are numbered."""

    def plain(cell: Any) -> Any:
        """The same for 1.50 and 1.5, since saving the table again may change one to the other."""
        number = split_number(cell)
        if number is None or (value := number.value(table.decimal)) is None:
            return tidy(cell)
        # Saved sheets hold these keys, so a word counts as it is written, whatever it may mean.
        is_unit = number.word.startswith(" ") and not (number.suffix or number.word.endswith("."))
        if abs(value) >= 10**_EXACT_DIGITS or (number.word and not is_unit):
            return tidy(cell)
        return [value, (number.prefix + number.word + number.suffix).strip()]

    columns = [table.sheet.names.index(name) for name in sorted(names, key=fold)]
    keys, copies = [], Counter[str]()
    for row in table.sheet.rows:
        content = json.dumps([plain(row[at]) for at in columns]).encode()
        # The letter keeps a spreadsheet from reading the digest as a number.
        key = f"r{hashlib.sha256(content).hexdigest()[:_KEY_DIGITS]}"
        copies[key] += 1
        keys.append(key if copies[key] == 1 else f"{key}-{copies[key]}")
    return keys
