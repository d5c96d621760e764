"""The rows of a user's table that --where and --line choose, and the goal that they make."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from robustreg.contracts import Goal
from robustreg.data.arrays import Array, Mask
from robustreg.errors import InputError, suggest
from robustreg.tables.cells import fold, tidy
from robustreg.tables.columns.kinds import Categorical, Scalar
from robustreg.tables.table import Table

_CONDITION = re.compile(r"(.+?)(<=|>=|=|<|>)(.*)", re.DOTALL)
_COMPARISONS = {
    "=": np.equal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
}


def chosen_rows(table: Table, where: Sequence[str], lines: Sequence[int]) -> Mask | None:
    """The rows that meet every condition and are on any of the lines. None if neither is given."""
    if not where and not lines:
        return None
    if absent := sorted(set(lines) - set(table.sheet.lines)):
        first, last = table.sheet.lines[0], table.sheet.lines[-1]
        raise InputError(
            f"--line {absent[0]} holds no row. The rows are on lines {first} to {last}."
        )
    chosen = np.isin(table.sheet.lines, lines) if lines else np.ones(len(table.y), dtype=bool)
    for condition in where:
        try:
            chosen &= _meeting(table, condition)
        except InputError as error:
            raise InputError(f"--where {condition!r}: {error}") from None
    if not chosen.any():
        raise InputError("No row meets all of --where and --line. Loosen one of them.")
    return chosen


def goal_of(
    table: Table, chosen: Mask | None, triggers: Sequence[str], direction: Any
) -> Goal | None:
    """The chosen rows, or all of them, with each trigger's value set. None if nothing is asked."""
    if chosen is None and not triggers:
        if direction:
            raise InputError("--direction needs target rows. Add --where, --line or --trigger.")
        return None
    X = np.array(table.X if chosen is None else table.X[chosen])
    for trigger in triggers:
        try:
            _set_value(table, X, trigger)
        except InputError as error:
            raise InputError(f"--trigger {trigger!r}: {error}") from None
    return Goal(X, direction or "up")


def _set_value(table: Table, X: Array, trigger: str) -> None:
    name, sign, wanted = (part.strip() for part in trigger.partition("="))
    if not sign:
        raise InputError("write COLUMN=VALUE.")
    position, start = table.sheet.find(name), 0
    for column in table.features:
        stop = start + len(column.feature_names)
        if column.position == position:
            break
        start = stop
    else:
        raise InputError(f"{name!r} is not a column that the model predicts from.")
    if isinstance(column, Categorical):
        X[:, start:stop] = table.X[_meeting(table, trigger).argmax(), start:stop]
    else:
        X[:, start] = _value(column, wanted)


def _value(column: Scalar, text: str) -> float:
    if (value := column.parse(text)) is None:
        raise InputError(f"{text!r} is not written as the values of {column.name!r} are.")
    return value


def _meeting(table: Table, condition: str) -> Mask:
    if not (match := _CONDITION.fullmatch(condition)):
        raise InputError("write COLUMN=VALUE, or compare a number, as in 'area>=200'.")
    name, sign, wanted = (part.strip() for part in match.groups())
    position = table.sheet.find(name)
    cells = table.sheet.column(position)
    column = next((c for c in (*table.features, table.response) if c.position == position), None)
    if column is not None and not isinstance(column, Categorical):
        return _COMPARISONS[sign](column.encode(cells)[:, 0], _value(column, wanted))
    if sign != "=":
        raise InputError(f"{name!r} is not a column of numbers or dates in the model. Use =.")
    if not (equal := np.array([fold(cell) == fold(wanted) for cell in cells])).any():
        raise InputError(f"no row holds {wanted!r}. {suggest(wanted, map(tidy, cells))}")
    return equal
