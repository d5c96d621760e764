"""Decides what each column of a sheet is, says so, and stops where it cannot tell."""

import re
from typing import Any

import numpy as np

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.output import reached
from robustreg.tables.cells import MAYBE_CODES, MOSTLY, fold, parse_truth, split_number, tidy, whole
from robustreg.tables.columns import amounts, date_columns
from robustreg.tables.columns.counters import names_time
from robustreg.tables.columns.kinds import MISSING_LEVEL, Categorical, Column, Numeric, Scalar
from robustreg.tables.columns.survey import MANY_LEVELS, CellError, Survey
from robustreg.tables.dates import looks_like_date
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.sheet import Sheet

__all__ = ["CellError", "Dropped", "Inference", "is_free_text", "names_identifiers", "told_kinds"]

_IDENTIFIER = re.compile(
    r"(?i:(.*[\s_.-])?(id|uuid|guid|key)|p?id|index|idx|row ?(names?|number)?|no\.?|nr\.?|#"
    r"|unnamed: \d+|column \d+|__index_level_\d+__)|.*[a-z](Id|ID)"
)
_WRITTEN_GAPS = {"nan", "NaN", "NaT"}  # as programs spell them, which no code or name does
_NEARLY_UNIQUE = 0.9  # identifiers repeat now and then, where rows were entered twice


class Dropped(Exception):
    """The column is no feature. Its arguments: the reason, and any flag that would keep it."""

    def __str__(self) -> str:
        return " ".join([self.args[0], *(f"({flag} keeps one)" for flag in self.args[1:])])


class Inference:
    """Types the columns of one sheet. ``notes`` gathers what the user should hear of."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.notes: list[str] = []
        self._sheet, self._options = sheet, options
        self._negative = {fold(mark).strip(".") for mark in options.negative}
        self._told = told_kinds(sheet, options)
        self._numbers: dict[int, Array] = {}
        self._surveys: dict[int, Survey] = {}
        for at in range(len(sheet.names)):
            reached(f"looking at column {at + 1:,} of {len(sheet.names):,}")
            self._surveys[at] = Survey(sheet, at)
        self._signs = {
            sign
            for column in self._surveys.values()
            if column.share(column.sure_numbers) >= MOSTLY and (sign := column.decimal_vote())
        }

    @property
    def decimal(self) -> str:
        """The decimal sign of the file as a whole."""
        return self._options.decimal or ("," if self._signs == {","} else ".")

    def response(self, position: int) -> Scalar:
        column = self._survey(position)
        if not column.n_present:
            raise InputError(f"the target {column.name!r} has no values. Choose another column.")
        if truth := _truth(column):
            return truth
        if column.share(column.numbers) < 0.5:
            example = next(cell for cell in column.present if not split_number(cell))
            raise column.error(example, "is not a number", "Choose a numeric column as the target.")
        return self._numeric(column, is_target=True)

    def feature(self, position: int) -> Column:
        reached(f"converting column {position + 1:,} of {len(self._sheet.names):,}")
        if (told := self._told.get(position)) == "drop":
            raise Dropped("as asked")
        column = self._survey(position)
        if column.is_empty and not _codes(column)[1:]:
            raise Dropped("as empty")
        if told == "categorical" or column.is_empty:
            return self._categorical(column)
        if truth := _truth(column):
            return truth
        if told == "numeric":
            return self._numeric(column)
        if date_columns.holds_compact_dates(column):
            return date_columns.read_dates(column, self._options, self.notes)
        if _is_identifier(column):
            raise Dropped("as identifiers", "--numeric")
        if date_columns.holds_times(column):
            return date_columns.read_times(column, self._options, self.notes)
        if amounts.holds_numbers(column, self._negative):
            return self._numeric(column)
        if column.mostly(looks_like_date):
            return date_columns.read_dates(column, self._options, self.notes)
        filled = sum(column.counts[cell] for cell in column.texts)
        if is_free_text(len(set(column.texts.values())), filled):
            raise Dropped("as identifiers or free text", "--categorical")
        if column.sure_numbers:
            self.notes.append(
                f"{column.name!r} mixes numbers with text, and is read as categories. "
                "With --numeric and --missing it is read as numbers."
            )
        return self._categorical(column)

    def take_values(self, column: Scalar) -> Array:
        """The value in each row of a column that was just typed. It is handed over only once."""
        if column.position in self._numbers:
            return self._numbers.pop(column.position)
        return column.encode(self._sheet.column(column.position))[:, 0]

    def _survey(self, position: int) -> Survey:
        """The survey is not kept, since it may come to hold every cell of its column."""
        column = self._surveys.pop(position, None) or Survey(self._sheet, position)
        if not self._options.missing:
            return column
        decimal = self._options.decimal or column.decimal_vote() or self.decimal
        declared = column.matching(self._options.missing, decimal)
        return Survey(self._sheet, position, declared) if declared else column

    def _numeric(self, column: Survey, is_target: bool = False) -> Numeric:
        advice = "Correct it, or pass that text to --missing"
        advice += "." if is_target else ", or the column to --categorical or --drop."
        is_told = self._told.get(column.position) == "numeric"
        numeric, self._numbers[column.position] = amounts.read_numbers(
            column, self._decimal_of(column), self._negative, is_told, advice, self.notes
        )
        return numeric

    def _decimal_of(self, column: Survey) -> str:
        if decimal := self._options.decimal or column.decimal_vote():
            return decimal
        unclear = [shape for shape, n in column.numbers.items() if n.with_point != n.with_comma]
        if not unclear or len(self._signs) == 1:
            return self.decimal
        # With nothing else to go by, only 1.234 outside a semicolon file is beyond doubt.
        has_commas = self._signs or any("," in shape for shape in unclear)
        if self._sheet.delimiter != ";" and not has_commas:
            return "."
        number = split_number(cell := column.example(unclear[0]))
        assert number is not None
        raise column.error(
            cell,
            f"may be {number.with_point:g} or {number.with_comma:g}",
            "Pass --decimal . for the first, or --decimal , for the second.",
        )

    def _categorical(self, column: Survey) -> Categorical:
        codes = _codes(column)
        named = {*column.texts, *codes}
        exact, folded = set(map(tidy, column.texts)), set(column.texts.values())
        # Where case is all that tells the levels apart (AA, Aa, aa), it is their meaning.
        form = tidy if len(folded) == 1 else fold
        if 1 < len(folded) < len(exact):
            self.notes.append(
                f"In {column.name!r}, names that differ only in case are one category."
            )
        members: dict[str | None, list[Any]] = {}
        for cell in column.counts:
            members.setdefault(form(cell) if cell in named else None, []).append(cell)
        if codes and None in members:
            self.notes.append(
                f"In {column.name!r}, {tidy(codes[0])!r} is a category of its own, apart from the "
                f"missing cells. If it means no value, pass --missing={tidy(codes[0])}."
            )
        numbers = {cell: code for code, level in enumerate(members.values()) for cell in level}
        usual = [max(level, key=column.counts.__getitem__) for level in members.values()]
        levels = [tidy(cell) if cell in named else MISSING_LEVEL for cell in usual]
        spellings = [cell.strip() if isinstance(cell, str) else cell for cell in usual]
        numbers |= {cell: code for code, cell in enumerate(spellings)}
        return Categorical(column.name, column.position, numbers, levels, spellings)


def told_kinds(sheet: Sheet, options: ReadOptions) -> dict[int, str]:
    """By position, what the file's format or a flag says: categorical, numeric or drop."""
    return {sheet.find(name): "categorical" for name in sheet.categorical} | {
        sheet.find(name): kind
        for kind in ("categorical", "numeric", "drop")
        for name in getattr(options, kind)
    }


def is_free_text(distinct: int, filled: int) -> bool:
    """Whether so many different texts in so many cells repeat too seldom to be categories."""
    return distinct > max(MANY_LEVELS, filled / 2) or distinct == filled >= MANY_LEVELS / 2


def names_identifiers(name: str) -> bool:
    """Whether a column's name is one such as id, order_id or index."""
    return bool(_IDENTIFIER.fullmatch(name))


def _codes(column: Survey) -> list[Any]:
    """The cells that mean "no value" among numbers, but may be a category's code, as NA is."""
    return [
        cell
        for cell in column.counts
        if isinstance(cell, str)
        and fold(cell) in MAYBE_CODES
        and tidy(cell) not in _WRITTEN_GAPS
        and cell not in column.declared
    ]


def _truth(column: Survey) -> Scalar | None:
    if len(column.numbers) == len(column.present_shapes):
        return None
    if any(parse_truth(whole(shape)) is None for shape in column.present_shapes):  # a quick test
        return None
    if any(parse_truth(cell) is None for cell in column.present):
        return None
    values = column.values(parse_truth, "yes or no", "")
    return Scalar(column.name, column.position, values, parse_truth)


def _is_identifier(column: Survey) -> bool:
    if not column.sure_numbers or not names_identifiers(column.name) or names_time(column.name):
        return False
    values = column.row_values(amounts.Notation("."))
    if any(n.with_point is None for n in column.numbers.values()) or np.nansum(values % 1):
        return False
    return len(column.present) >= _NEARLY_UNIQUE * column.n_present
