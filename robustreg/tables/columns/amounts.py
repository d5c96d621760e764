"""Reads a column of numbers, in which a word after the digits is a unit, a scale or a sign."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from robustreg.data.arrays import Array
from robustreg.tables.cells import CREDIT, DEBIT, MOSTLY, SCALES, Number, split_number
from robustreg.tables.columns.kinds import Numeric, decimal_places
from robustreg.tables.columns.survey import MANY_LEVELS, Survey

_STRAY_WORDS = 2  # among many numbers, so few distinct words are spellings of "no value"
_ALSO_UNITS = {"m", "mm", "mil", "b", "t", "T"}  # metres or tonnes, unless money or a K is near
_INDIAN_SCALES = {"lakh", "lakhs", "lac", "lacs"}  # beside these, Cr is a crore
# The marks of opposite signs: in English and German ledgers, and on the compass.
_PAIRS = [(CREDIT, DEBIT), (CREDIT, "db"), ("c", "d"), ("s", "h"), ("s", "n"), ("w", "e")]
_FAR_APART = 30  # numbers whose sizes differ by this factor were not written in the same unit


@dataclass(frozen=True)
class Notation:
    """How a column writes numbers. ``factors`` has each word with its sign and power of ten."""

    decimal: str
    factors: frozenset[tuple[str, int, int]] = frozenset()

    def __call__(self, cell: Any) -> float | None:
        return _read(self, cell)


@lru_cache(maxsize=2**12)  # the columns of a wide table share their shapes
def _read(notation: Notation, cell: Any) -> float | None:
    number = split_number(cell)
    if number and number.word:
        factors = (factor for mark, *factor in notation.factors if mark == number.mark)
        factor = next(factors, None)
        number = number.times(*factor) if factor else None
    value = number.value(notation.decimal) if number else None
    return value if value is not None and math.isfinite(value) else None


def holds_numbers(column: Survey, negative: set[str]) -> bool:
    """Whether the column holds numbers, and not codes such as 12B or names such as 1 year."""
    words = set(_words(column).values())
    is_explained = bool(words) and bool(_signs(column, negative) or _scales(column))
    if column.share(column.sure_numbers) >= MOSTLY:
        return len(words) <= 1 or is_explained or column.has_many_values()
    if not column.numbers:
        return False
    if column.share(column.numbers) >= MOSTLY:  # some have letters right after their digits
        has_fractions = any(n.preferring(".") % 1 for n in column.numbers.values())
        is_one_unit = len(words) == 1 and column.share(_words(column)) >= MOSTLY
        is_pair = {word.casefold() for word in words} in map(set, _PAIRS)
        return (is_explained or is_one_unit or (is_pair and has_fractions)) and (
            has_fractions or column.has_many_values()
        )
    if len(column.present_shapes) - len(column.sure_numbers) > _STRAY_WORDS:
        return False
    n_numbers = sum(split_number(cell) is not None for cell in column.present)
    return len(column.present) - n_numbers <= _STRAY_WORDS and n_numbers > MANY_LEVELS


def read_numbers(
    column: Survey, decimal: str, negative: set[str], is_told: bool, advice: str, notes: list[str]
) -> tuple[Numeric, Array]:
    """The column and its values.

    ``is_told`` says that it was passed to --numeric. Only then may a suffix that some cells lack
    be their unit. ``negative`` holds the marks that were passed to --negative.
    """
    signs = _signs(column, negative)
    scales = {} if signs else _scales(column)
    factors = {(mark, sign, 0) for mark, sign in signs.items()}
    factors |= {(mark, 1, power) for mark, power in scales.items()}
    explained = {*signs, *scales}
    factors |= {(n.mark, 1, 0) for n in column.numbers.values() if n.mark not in {"", *explained}}
    notation = Notation(decimal, frozenset(factors))
    values = column.row_values(notation)
    if np.isfinite(values).sum() < column.n_present:
        column.values(notation, "a number", advice)  # finds the first bad cell, and raises

    def without_factor(number: Number) -> Number:
        if number.mark in explained:
            return number._replace(word="")
        return number._replace(suffix=number.word + number.suffix, word="")

    numbers = {shape: without_factor(number) for shape, number in column.numbers.items()}
    prefix, suffix = _unit(column, numbers, notation, is_told, advice)
    if explained and not is_told:
        _check_unmarked(column, notation, signs, bool(negative & explained))
    if note := _note(column, signs, scales):
        notes.append(note)
    span = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    gaps = dict.fromkeys(column.declared, math.nan)
    manner = decimal, prefix, suffix, span, decimal_places(values)
    return Numeric(column.name, column.position, gaps, notation, *manner), values


def _words(column: Survey) -> dict[Any, str]:
    """The word of each shape that has one."""
    return {shape: n.word.strip(" .") for shape, n in column.numbers.items() if n.word}


def _signs(column: Survey, negative: set[str]) -> dict[str, int]:
    """The sign that each word stands for. Empty if the column's words are no signs."""
    marks = {word.casefold() for word in _words(column).values()}
    if chosen := marks & negative:
        opposite = {mark for pair in _PAIRS if chosen & set(pair) for mark in pair}
        return dict.fromkeys(opposite, 1) | dict.fromkeys(chosen, -1)
    if marks == {DEBIT} or marks == {"db"}:  # a statement that marks only what is owed
        return dict.fromkeys(marks, -1 if _unmarked(column) else 1) | {CREDIT: 1}
    if marks == {CREDIT}:
        return {CREDIT: -1 if _unmarked(column) else 1, DEBIT: 1}
    if marks in ({CREDIT, DEBIT}, {CREDIT, "db"}):
        return dict.fromkeys(marks, 1) | {CREDIT: -1}
    return {}


def _scales(column: Survey) -> dict[str, int]:
    """The power of ten that each word stands for. Empty if the column's words are no scales."""
    words = _words(column)
    marks = {word.casefold() for word in words.values()}
    known = SCALES | ({CREDIT: SCALES["crore"]} if marks & _INDIAN_SCALES else {})
    if not marks or not marks <= known.keys():
        return {}
    if any(column.numbers[shape].unit for shape in words):
        return known
    is_one_letter = len(marks) == 1 and len(min(marks)) == 1
    if is_one_letter and not _unmarked(column) and all(" " in shape.strip() for shape in words):
        return {}  # 300 K is a temperature
    if marks == {"b"} and not any(column.numbers[shape].preferring(".") % 1 for shape in words):
        return {}  # 12B is a house number
    return {} if set(words.values()) <= _ALSO_UNITS else known


def _unmarked(column: Survey) -> list[Any]:
    """The shapes without a word. Zero needs neither a sign nor a unit."""
    return [s for s, number in column.numbers.items() if not number.word and number.preferring(".")]


def _size(column: Survey, notation: Notation, shapes: Any) -> Array:
    """The absolute values of the cells that have these shapes."""
    values = column.row_values(notation)[column.has_shape(set(shapes))]
    return np.abs(values)


def _check_unmarked(
    column: Survey, notation: Notation, signs: dict[str, int], is_chosen: bool
) -> None:
    """Stops where the cells without a word leave its meaning in doubt."""
    words = _words(column)
    if is_chosen or not (unmarked := _unmarked(column)):
        return
    marks = sorted({word.casefold() for word in words.values()})
    as_written = Notation(notation.decimal, frozenset((mark, 1, 0) for mark in marks))
    plain, marked = (_size(column, as_written, shapes) for shapes in (unmarked, words))
    example = column.example(next(iter(words)))
    if signs and len(marks) > 1:
        raise column.error(
            column.example(unmarked[0]),
            f"has no sign, while other cells have {marks[0].upper()} or {marks[1].upper()}",
            "Pass the mark that makes a number negative to --negative. Other numbers are positive.",
        )
    if signs and np.median(plain) > _FAR_APART**2 * np.median(marked):
        raise column.error(
            example,
            "is so much smaller than the cells without letters that they may stand for a scale",
            f"Write the amounts out, or pass --negative {marks[0].upper()} if they mark the sign.",
        )
    is_apart = _size(column, notation, words).min() > _FAR_APART * plain.max()
    if not signs and is_apart and marked.min() <= plain.max():
        raise column.error(
            example,
            "has a scale that other cells of about the same digits may have lost",
            "Write them all one way, or pass the column to --numeric to read them as they are.",
        )


def _unit(
    column: Survey, numbers: dict[Any, Number], notation: Notation, is_told: bool, advice: str
) -> tuple[str, str]:
    """The text before and after the column's numbers. A column has one unit."""
    units = {shape: _singular(number.unit) for shape, number in numbers.items() if number.unit}
    if not units:
        return "", ""
    counts = Counter[str]()
    for shape, unit in units.items():
        counts[unit] += column.shapes[shape]
    usual = counts.most_common(1)[0][0]
    first = max((shape for shape in units if units[shape] == usual), key=column.shapes.__getitem__)
    sign_advice = "If its letters make a number negative, pass them to --negative."
    for shape in (shape for shape, unit in units.items() if unit != usual):
        is_pair = {usual.casefold(), units[shape].casefold()} in map(set, _PAIRS)
        problem = f"is not in {numbers[first].unit}, as other cells are"
        raise column.error(column.example(shape), problem, sign_advice if is_pair else advice)
    bare = [shape for shape, n in numbers.items() if not n.unit and n.preferring(".")]
    suffix = numbers[first].suffix.strip()
    size = partial(_size, column, notation)
    if bare and usual == "%" and size(bare).max() <= 1 < size(units).max():
        problem = "stands among fractions of 1"
        raise column.error(column.example(first), problem, "Write them all one way.")
    if bare and not is_told and any(char.isalpha() or char in "%°" for char in suffix):
        if column.share(units) < 1 - MOSTLY:  # then a slip is likelier
            sign_advice += f" Otherwise: {advice}"
        raise column.error(
            column.example(next(iter(units))),
            f"ends in {suffix}, which other cells of its column lack",
            f"If that is the unit of them all, pass the column to --numeric. {sign_advice}",
        )
    return numbers[first].prefix, numbers[first].suffix


def _singular(unit: str) -> str:
    return unit.removesuffix("s") if len(unit) > len("ms") else unit


def _note(column: Survey, signs: dict[str, int], scales: dict[str, int]) -> str:
    words = {word.casefold(): word for word in _words(column).values()}
    if scaled := sorted(words.keys() & scales.keys(), key=scales.__getitem__):
        meanings = ", ".join(f"{words[mark]} as {10 ** scales[mark]:,}" for mark in scaled)
        return f"In {column.name!r}, letters after a number multiply it: {meanings}."
    if minus := [word for mark, word in words.items() if signs.get(mark) == -1]:
        note = f"In {column.name!r}, a number with {minus[0]} is read as negative."
        others = [word for mark, word in words.items() if signs.get(mark) == 1]
        return f"{note} For the opposite, pass --negative {others[0]}." if others else note
    return ""
