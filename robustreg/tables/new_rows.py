"""Reads a file of new rows in the columns of a table that was read before.

The first table alone decides what each column is. So a single new row can be read, and no new row
can change the kind of a column. Only the decimal sign may be the new file's own.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.errors import InputError
from robustreg.tables.cells import MISSING, fold, parse_number, tidy, whole
from robustreg.tables.columns.amounts import Notation
from robustreg.tables.columns.kinds import (
    MISSING_LEVEL,
    Categorical,
    Column,
    Numeric,
    Scalar,
    usual_value,
)
from robustreg.tables.columns.survey import Survey
from robustreg.tables.dates import date_orders
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.sheet import Sheet, read_sheet
from robustreg.tables.table import Table

Level = tuple[str, str]  # a column's name, and one of its categories


@dataclass(frozen=True, eq=False)
class NewRows:
    """``X`` has the first table's encoded columns, and ``y`` is NaN where there is no response.

    A category that the first table lacks sets no column of ``X``: ``new_levels`` has the positions
    of its rows. ``blanks`` has the rows whose empty cell was filled in, by the column's name.
    ``features`` are the first table's, and can also write the dates that only the new rows hold.
    """

    sheet: Sheet
    features: list[Column]
    X: Array
    y: Array
    new_levels: dict[Level, list[int]]
    blanks: dict[str, Mask]
    sources: list[str | None] | None
    decimal: str

    @property
    def notes(self) -> list[str]:
        counts = ", ".join(f"{name!r} ({rows.sum():,})" for name, rows in self.blanks.items())
        filled = f"Empty cells were filled with the column's median in the other table: {counts}."
        return [*self.sheet.notes, filled] if counts else self.sheet.notes


def read_new_rows(path: Path, like: Table, options: ReadOptions, has_target: bool) -> NewRows:
    """Columns are found by name, in any order. Without ``has_target``, ``y`` is all NaN."""
    try:
        return _read(path, like, options, has_target)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, like: Table, options: ReadOptions, has_target: bool) -> NewRows:
    in_header = like.response if has_target else like.features[0]
    sheet = read_sheet(path, in_header.name, options, may_be_alone=not has_target)
    if not len(sheet.rows):
        raise InputError("has a header, but no rows.")
    lacks_target = bool(options.no_header) and len(sheet.names) < len(like.sheet.names)

    def place_of(name: str, position: int | None = None) -> int:
        if lacks_target and position is not None and not has_target:  # columns go by place
            name = str(position + (position < like.response.position))
        return sheet.names.index(name) if name in sheet.names else sheet.find(name)

    def cells_of(name: str, position: int | None = None) -> list[Any]:
        return list(sheet.column(place_of(name, position)))

    surveys = {
        column.name: Survey(sheet, place_of(column.name, column.position))
        for column in [*like.features, *([like.response] if has_target else [])]
        if isinstance(column, Numeric)
    }
    signs = {sign for survey in surveys.values() if (sign := survey.decimal_vote())}
    file_sign = options.decimal or (signs.pop() if len(signs) == 1 else None)

    def numbers_of(column: Scalar, cells: list[Any]) -> Array:
        if isinstance(column, Numeric) and not options.decimal:
            column = _with_decimal(column, surveys.pop(column.name), file_sign)
        return _numbers(column, cells, sheet, options)

    blocks, new_levels, blanks, start = [], dict[Level, list[int]](), {}, 0
    features = list(like.features)
    for at, column in enumerate(like.features):
        cells = cells_of(column.name, column.position)
        if isinstance(column, Categorical):
            blocks.append(_one_hot(column, cells, options, new_levels))
        else:
            values = numbers_of(column, cells)
            if not isinstance(column, Numeric):
                seen = dict(zip(cells, values.tolist(), strict=True))
                features[at] = replace(column, values=seen | column.values)
            if (gaps := np.isnan(values)).any():
                values[gaps], blanks[column.name] = usual_value(like.X[:, start]), gaps
            blocks.append(values[:, None])
        start += len(column.feature_names)
    y, sources = np.full(len(sheet.rows), np.nan), None
    if has_target:
        y = numbers_of(like.response, cells_of(like.response.name))
    if options.source is not None:
        empty = {"", *map(fold, options.missing)}
        texts = (tidy(whole(cell)) for cell in cells_of(options.source))
        sources = [None if fold(text) in empty else text for text in texts]
    decimal = file_sign or like.decimal
    return NewRows(sheet, features, np.hstack(blocks), y, new_levels, blanks, sources, decimal)


def _with_decimal(column: Numeric, new: Survey, file_sign: str | None) -> Numeric:
    """The column as it reads the new cells: with their own decimal sign, if they show one.

    343.000 shows none. Unless both files show the same sign, such cells are refused if the other
    sign would make them more like the first table's numbers.
    """
    shown = new.decimal_vote() or file_sign
    if shown == column.decimal or not isinstance(column.parse, Notation):
        return column
    chosen = replace(column.parse, decimal=shown or column.decimal)
    other = replace(chosen, decimal="." if chosen.decimal == "," else ",")
    values, others = new.row_values(chosen), new.row_values(other)
    is_unclear = np.abs(values - others) > 0

    def is_usual(numbers: Array) -> Mask:
        is_inside = (column.span[0] <= numbers) & (numbers <= column.span[1])
        return is_inside & (numbers % 1 == 0) if column.places == 0 else is_inside

    misread = np.flatnonzero(is_unclear & is_usual(others) & ~is_usual(values))
    if len(misread) > is_unclear.sum() / 2:
        at = misread[0]
        raise new.error(
            new.cells()[at],
            f"may mean {values[at]:.15g} or {others[at]:.15g}, and the other table's numbers "
            "are more like the second",
            f"Pass --decimal {chosen.decimal} for the first, or --decimal {other.decimal} for the "
            "second. The flag holds for both files, so save them with the same decimal sign.",
        )
    return replace(column, parse=chosen)


def _numbers(column: Scalar, cells: list[Any], sheet: Sheet, options: ReadOptions) -> Array:
    def refusal(cell: Any) -> InputError:
        return InputError(
            f"line {sheet.lines[cells.index(cell)]}, column {column.name!r}: {tidy(cell)!r} is not "
            "written as that column's values are in the other table. Correct it, or pass that text "
            "to --missing if it means that there is no value."
        )

    gaps = set(map(fold, options.missing))
    filled = [cell for cell in dict.fromkeys(cells) if not (gaps and fold(cell) in gaps)]
    for cell in filled:
        if _has_other_unit(column, cell):
            raise refusal(cell)
    if not isinstance(column, Numeric) and not options.date_order:
        _check_date_order(column, filled)
    try:
        values = column.encode(filled)[:, 0]
    except ValueError as error:
        raise refusal(error.args[0]) from None
    missing = [value for text in options.missing if (value := column.parse(text)) is not None]
    values[np.isin(values, missing)] = math.nan
    known = dict(zip(filled, values.tolist(), strict=True))
    return np.array([known.get(cell, math.nan) for cell in cells], dtype=np.float64)


def _check_date_order(column: Scalar, cells: list[Any]) -> None:
    """Dates such as 1/2/2030 are read in the first table's order, so it must have shown one."""
    example = next((cell for cell in cells if date_orders(cell)), None)
    if example is not None and not any(map(date_orders, column.values)):
        raise InputError(
            f"column {column.name!r} has dates such as {tidy(example)!r}, and the other table does "
            "not show whether the day or the month comes first. Pass --date-order dmy or mdy."
        )


def _has_other_unit(column: Scalar, cell: Any) -> bool:
    if not isinstance(column, Numeric) or not column.unit or not (number := parse_number(cell)):
        return False
    return number.unit not in ("", column.unit)


def _one_hot(
    column: Categorical, cells: list[Any], options: ReadOptions, new_levels: dict[Level, list[int]]
) -> Array:
    """Adds the rows of each unknown category to ``new_levels``."""
    exact = {tidy(whole(cell)): code for cell, code in column.codes.items()}
    folded = {fold(text): code for text, code in exact.items()}
    gaps, spellings = MISSING | set(map(fold, options.missing)), dict[str, str]()

    def level_of(cell: Any) -> int | str:
        """The code of a known category, or the name of a new one."""
        text = tidy(whole(cell))
        if (code := exact.get(text, folded.get(fold(text)))) is not None:
            return code
        if fold(text) not in gaps:
            return spellings.setdefault(fold(text), text)
        has_gaps = MISSING_LEVEL in column.levels
        return column.levels.index(MISSING_LEVEL) if has_gaps else MISSING_LEVEL

    levels = {cell: level_of(cell) for cell in dict.fromkeys(cells)}
    block = np.zeros((len(cells), len(column.levels)))
    for row, cell in enumerate(cells):
        if isinstance(level := levels[cell], str):
            new_levels.setdefault((column.name, level), []).append(row)
        else:
            block[row, level] = 1.0
    return block
