"""A DataFrame as a sheet of cells, so that it is encoded as a file would be."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from robustreg.data.arrays import Array, Codes
from robustreg.tables.reading.sheet import Sheet, distinct_names

_CELL_TYPES = (str, Number, date, time, timedelta, type(None))


def frame_sheet(frame: Any) -> Sheet:
    """The cells of a pandas DataFrame. Its rows are numbered by position."""
    header = list(frame.columns)
    columns = [cells_of(frame.iloc[:, at]) for at in range(len(header))]
    rows = list(map(list, zip(*columns, strict=True)))
    return Sheet(header, distinct_names(header), rows, list(range(len(rows))), None, "utf-8", [])


def cells_of(series: Any) -> list[Any]:
    """Values such as a file holds, with None for every kind of gap. Other objects become text."""
    cells, gaps = series.tolist(), series.isna().to_numpy()
    for at in np.flatnonzero(gaps).tolist():
        cells[at] = None
    if all(issubclass(kind, _CELL_TYPES) for kind in set(map(type, cells))):
        return cells
    return [cell if isinstance(cell, _CELL_TYPES) else str(cell) for cell in cells]


@dataclass(frozen=True, eq=False)
class Distinct:
    """A column's distinct cells: the first row that holds each, and which one each row holds."""

    series: Any
    first: Codes
    codes: Codes

    @classmethod
    def of(cls, series: Any) -> "Distinct":
        try:
            codes = series.factorize(use_na_sentinel=False)[0]
        except (TypeError, NotImplementedError):  # lists and other cells that have no hash
            numbers: dict[Any, int] = {}
            codes = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells_of(series)])
        # Codes count up in the order of first appearance.
        first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        return cls(series, first, codes)

    @cached_property
    def cells(self) -> list[Any]:
        return cells_of(self.series.iloc[self.first])

    def mapped(self, function: Callable[[Any], float]) -> Array:
        """The function's value for each row, as a matrix of one column."""
        return np.array(list(map(function, self.cells)), dtype=np.float64)[self.codes, None]
