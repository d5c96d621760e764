"""The rows of a user's table that --where and --line choose."""

import re
from collections.abc import Sequence

import numpy as np

from robustreg.data.arrays import Mask
from robustreg.errors import InputError, suggest
from robustreg.tables.cells import fold, tidy
from robustreg.tables.columns import Categorical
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


def _meeting(table: Table, condition: str) -> Mask:
    if not (match := _CONDITION.fullmatch(condition)):
        raise InputError("write COLUMN=VALUE, or compare a number, as in 'area>=200'.")
    name, sign, wanted = (part.strip() for part in match.groups())
    position = table.sheet.find(name)
    cells = [row[position] for row in table.sheet.rows]
    column = next((c for c in (*table.features, table.response) if c.position == position), None)
    if column is not None and not isinstance(column, Categorical):
        if (value := column.parse(wanted)) is None:
            raise InputError(f"{wanted!r} is not written as the values of {name!r} are.")
        return _COMPARISONS[sign](column.encode(cells)[:, 0], value)
    if sign != "=":
        raise InputError(f"{name!r} is not a column of numbers or dates in the model. Use =.")
    if not (equal := np.array([fold(cell) == fold(wanted) for cell in cells])).any():
        raise InputError(f"no row holds {wanted!r}. {suggest(wanted, map(tidy, cells))}")
    return equal
