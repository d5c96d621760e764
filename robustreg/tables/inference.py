"""Decides what each column of a sheet is, says so, and stops where it cannot tell."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from robustreg.errors import InputError
from robustreg.tables import cells as parse
from robustreg.tables.cells import MOSTLY, Uncomputed, fold, tidy
from robustreg.tables.columns import MISSING_LEVEL, Categorical, Column, Numeric, Scalar
from robustreg.tables.options import ReadOptions
from robustreg.tables.sheet import Sheet

_IDENTIFIER = re.compile(
    r"(?i:(.*[\s_.-])?(id|uuid|guid|key)|p?id|index|idx|row ?(names?|number)?|no\.?|nr\.?|#"
    r"|unnamed: \d+|column \d+|__index_level_\d+__)|.*[a-z](Id|ID)"
)
_DATE_CURE = "Correct it, or pass that text to --missing, or the column to --drop."
_MANY_LEVELS = 20  # up to here, text is a category however seldom its levels repeat
_STRAY_WORDS = 2  # among many numbers, so few distinct words are spellings of "no value"
_NEARLY_UNIQUE = 0.9  # identifiers repeat now and then, where rows were entered twice


class Dropped(Exception):
    """The column is no feature. Its arguments: the reason, and any flag that would keep it."""

    def __str__(self) -> str:
        return " ".join([self.args[0], *(f"({flag} keeps one)" for flag in self.args[1:])])


class CellError(InputError):
    """One cell stops the reading. ``problem`` says where and why; the message adds the flags."""

    problem = ""


class _Cells:
    """One column's distinct cells, in order of first appearance, with their counts."""

    def __init__(self, sheet: Sheet, position: int, missing: frozenset[str]) -> None:
        self.sheet, self.position, self.name = sheet, position, sheet.names[position]
        self.counts = Counter(row[position] for row in sheet.rows)
        folded = {cell: fold(cell) for cell in self.counts}
        self.texts = [
            cell
            for cell, text in folded.items()
            if text not in missing and not isinstance(cell, Uncomputed)
        ]
        self.present = [cell for cell in self.texts if folded[cell] not in parse.MISSING_NUMBER]
        self.numbers = {cell: n for cell in self.present if (n := parse.parse_number(cell))}

    def take_as_missing(self, values: set[float | None], decimal: str) -> None:
        """Leaves out the numbers with these values, however they are spelt."""
        gone = {cell for cell, number in self.numbers.items() if number.value(decimal) in values}
        self.texts = [cell for cell in self.texts if cell not in gone]
        self.present = [cell for cell in self.present if cell not in gone]
        self.numbers = {cell: n for cell, n in self.numbers.items() if cell not in gone}

    def total(self, cells: Iterable[Any]) -> int:
        return sum(self.counts[cell] for cell in cells)

    def share(self, cells: Iterable[Any]) -> float:
        return self.total(cells) / max(self.total(self.present), 1)

    def decimal_votes(self) -> Counter[str]:
        """How many cells are numbers under one decimal sign only."""
        return Counter(
            "," if number.with_point is None else "."
            for number in self.numbers.values()
            if number.with_point is None or number.with_comma is None
        )

    def error(self, cell: Any, problem: str, cure: str) -> CellError:
        rows = zip(self.sheet.lines, self.sheet.rows, strict=True)
        line = next(line for line, row in rows if row[self.position] is cell)
        problem = f"column {self.name!r}: {tidy(cell)!r} {problem}."
        error = CellError(f"line {line}, {problem} {cure}")
        error.problem = f"row {line}, {problem}"
        return error


class Inference:
    """Types the columns of one sheet. ``notes`` gathers what the user should hear of."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.notes: list[str] = []
        self._options, self._delimiter = options, sheet.delimiter
        missing = parse.MISSING | set(map(fold, options.missing))
        self._columns = [_Cells(sheet, at, missing) for at in range(len(sheet.names))]
        self._told = {sheet.find(name): "categorical" for name in sheet.categorical} | {
            sheet.find(name): kind
            for kind in ("categorical", "numeric", "drop")
            for name in getattr(options, kind)
        }
        self._signs = {
            sign
            for column in self._columns
            if column.share(column.numbers) >= MOSTLY
            for sign, _ in column.decimal_votes().most_common(1)
        }
        numbers = [number for text in options.missing if (number := parse.parse_number(text))]
        for column in self._columns if numbers else ():
            votes = column.decimal_votes().most_common(1)
            decimal = options.decimal or (votes[0][0] if votes else self.decimal)
            column.take_as_missing({number.preferring(decimal) for number in numbers}, decimal)

    @property
    def decimal(self) -> str:
        """The decimal sign of the file as a whole."""
        return self._options.decimal or ("," if self._signs == {","} else ".")

    def response(self, position: int) -> Scalar:
        cells = self._columns[position]
        if not cells.present:
            raise InputError(f"the target {cells.name!r} has no values. Choose another column.")
        if truth := self._truth(cells):
            return truth
        if cells.share(cells.numbers) < 0.5:
            example = next(cell for cell in cells.present if cell not in cells.numbers)
            raise cells.error(example, "is not a number", "Choose a numeric column as the target.")
        return self._numeric(cells, is_target=True)

    def feature(self, position: int) -> Column:
        cells, told = self._columns[position], self._told.get(position)
        if told == "drop":
            raise Dropped("as asked")
        if not cells.texts:
            raise Dropped("as empty")
        if told == "categorical":
            return self._categorical(cells)
        if truth := self._truth(cells):
            return truth
        if told == "numeric":
            return self._numeric(cells)
        if _is_identifier(cells):
            raise Dropped("as identifiers", "--numeric")
        if _mostly_numbers(cells):
            return self._numeric(cells)
        if _mostly_times(cells):
            return self._times(cells)
        if cells.share(filter(parse.looks_like_date, cells.present)) >= MOSTLY:
            return self._dates(cells)
        if is_free_text(len(set(map(fold, cells.texts))), cells.total(cells.texts)):
            raise Dropped("as identifiers or free text", "--categorical")
        if cells.numbers:
            self.notes.append(
                f"{cells.name!r} mixes numbers with text, and is read as categories. "
                "With --numeric and --missing it is read as numbers."
            )
        return self._categorical(cells)

    def _truth(self, cells: _Cells) -> Scalar | None:
        if len(cells.numbers) == len(cells.present):
            return None
        if any(parse.parse_truth(cell) is None for cell in cells.present):
            return None
        values = _values(cells, parse.parse_truth, "yes or no", "")
        return Scalar(cells.name, cells.position, values, parse.parse_truth)

    def _numeric(self, cells: _Cells, is_target: bool = False) -> Numeric:
        decimal = self._decimal_of(cells)
        cure = "Correct it, or pass that text to --missing"
        cure += "." if is_target else ", or the column to --categorical or --drop."

        def value_of(cell: Any) -> float | None:
            return cells.numbers[cell].value(decimal) if cell in cells.numbers else None

        values = _values(cells, value_of, "a number", cure)
        column = Numeric(
            cells.name, cells.position, values, partial(parse.parse_value, decimal=decimal), decimal
        )
        dressed = [cell for cell, number in cells.numbers.items() if number.unit]
        if not dressed:
            return column
        unit = Counter(cells.numbers[cell].unit for cell in dressed).most_common(1)[0][0]
        bare = [abs(values[cell]) for cell, number in cells.numbers.items() if not number.unit]
        for cell in dressed:
            if cells.numbers[cell].unit != unit:
                raise cells.error(cell, f"is not in {unit}, as other cells are", cure)
            if unit == "%" and 0 < max(bare, default=0) <= 1 < abs(values[cell]):
                raise cells.error(cell, "stands among fractions of 1", "Write them all one way.")
        if cells.share(dressed) < 1 - MOSTLY and unit.isalpha():
            raise cells.error(dressed[0], "has a unit that the rest of its column lacks", cure)
        style = cells.numbers[dressed[0]]
        return replace(column, prefix=style.prefix, suffix=style.suffix)

    def _decimal_of(self, cells: _Cells) -> str:
        if self._options.decimal:
            return self._options.decimal
        if votes := cells.decimal_votes():
            return votes.most_common(1)[0][0]
        unclear = [cell for cell, n in cells.numbers.items() if n.with_point != n.with_comma]
        if not unclear or len(self._signs) == 1:
            return self.decimal
        # With nothing else to go by, only 1.234 outside a semicolon file is beyond doubt.
        if self._delimiter != ";" and not self._signs and all("," not in cell for cell in unclear):
            return "."
        number = cells.numbers[unclear[0]]
        raise cells.error(
            unclear[0],
            f"may be {number.with_point:g} or {number.with_comma:g}",
            "Pass --decimal . for the first, or --decimal , for the second.",
        )

    def _dates(self, cells: _Cells) -> Scalar:
        orders = {cell: parse.date_orders(cell) for cell in cells.present}
        votes = Counter(next(iter(order)) for order in orders.values() if len(order) == 1)
        unclear = [cell for cell, order in orders.items() if len(order) == 2]
        if unclear and not votes and not self._options.date_order:
            raise cells.error(
                unclear[0], "may have the day or the month first", "Pass --date-order dmy or mdy."
            )
        order = self._options.date_order or ("mdy" if votes["mdy"] > votes["dmy"] else "dmy")
        self.notes.append(f"{cells.name!r} holds dates, read as a count of days.")
        read = partial(parse.parse_date, order=order)
        return Scalar(cells.name, cells.position, _values(cells, read, "a date", _DATE_CURE), read)

    def _times(self, cells: _Cells) -> Scalar:
        self.notes.append(f"{cells.name!r} holds times, read as a fraction of a day.")
        values = _values(cells, parse.parse_time, "a time", _DATE_CURE)
        return Scalar(cells.name, cells.position, values, parse.parse_time)

    def _categorical(self, cells: _Cells) -> Categorical:
        exact, folded = set(map(tidy, cells.texts)), set(map(fold, cells.texts))
        # Where case is all that tells the levels apart (AA, Aa, aa), it is their meaning.
        form = tidy if len(folded) == 1 else fold
        if 1 < len(folded) < len(exact):
            self.notes.append(
                f"In {cells.name!r}, names that differ only in case are one category."
            )
        texts = set(cells.texts)
        members: dict[str | None, list[Any]] = {}
        for cell in cells.counts:
            members.setdefault(form(cell) if cell in texts else None, []).append(cell)
        codes = {cell: code for code, level in enumerate(members.values()) for cell in level}
        usual = [max(level, key=cells.counts.__getitem__) for level in members.values()]
        levels = [tidy(cell) if cell in texts else MISSING_LEVEL for cell in usual]
        spellings = [cell.strip() if isinstance(cell, str) else cell for cell in usual]
        codes |= {cell: code for code, cell in enumerate(spellings)}
        return Categorical(cells.name, cells.position, codes, levels, spellings)


def is_free_text(distinct: int, filled: int) -> bool:
    """Whether so many different texts in so many cells repeat too seldom to be categories."""
    return distinct > max(_MANY_LEVELS, filled / 2) or distinct == filled >= _MANY_LEVELS / 2


def _values(
    cells: _Cells, read: Callable[[Any], float | None], kind: str, cure: str
) -> dict[Any, float]:
    values = dict.fromkeys(cells.counts, math.nan)
    for cell in cells.present:
        if (value := read(cell)) is None:
            raise cells.error(cell, f"is not {kind} like the rest of its column", cure)
        values[cell] = value
    return values


def _mostly_numbers(cells: _Cells) -> bool:
    units = Counter(number.unit for number in cells.numbers.values() if number.unit.isalpha())
    if len(units) > 1 and len(cells.numbers) <= _MANY_LEVELS:
        return False  # "1 year", "2 years": names of categories
    words = len(cells.present) - len(cells.numbers)
    return cells.share(cells.numbers) >= MOSTLY or (
        words <= _STRAY_WORDS and len(cells.numbers) > _MANY_LEVELS
    )


def _mostly_times(cells: _Cells) -> bool:
    """10.03.04 is a date or a time. Among real times, most have minutes that are no month."""
    times = [cell for cell in cells.present if parse.parse_time(cell) is not None]
    if cells.share(times) < MOSTLY:
        return False
    dates = (cell for cell in times if isinstance(cell, str) and parse.parse_date(cell, "dmy"))
    return cells.total(dates) < MOSTLY * cells.total(times)


def _is_identifier(cells: _Cells) -> bool:
    values = [number.with_point for number in cells.numbers.values()]
    if not values or any(value is None or value % 1 for value in values):
        return False
    if _IDENTIFIER.fullmatch(cells.name):
        return len(cells.present) >= _NEARLY_UNIQUE * cells.total(cells.present)
    rows = len(cells.sheet.rows)
    counts_rows = values in (list(range(rows)), list(range(1, rows + 1)))
    return counts_rows and cells.position == 0 and len(cells.sheet.names) > 2
