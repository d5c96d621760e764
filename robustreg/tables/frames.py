"""A DataFrame as a sheet of cells, so that it is encoded as a file would be."""

from datetime import date, time, timedelta
from numbers import Number
from typing import Any

from robustreg.tables.sheet import Sheet, distinct_names

_CELL_TYPES = (str, Number, date, time, timedelta)


def frame_sheet(frame: Any) -> Sheet:
    """The cells of a pandas DataFrame. Its rows are numbered by position."""
    header = list(frame.columns)
    columns = [cells_of(frame.iloc[:, at]) for at in range(len(header))]
    rows = list(map(list, zip(*columns, strict=True)))
    return Sheet(header, distinct_names(header), rows, list(range(len(rows))), None, "utf-8", [])


def cells_of(series: Any) -> list[Any]:
    """Values such as a file holds, with None for every kind of gap. Other objects become text."""
    return [
        None if is_gap else cell if isinstance(cell, _CELL_TYPES) else str(cell)
        for cell, is_gap in zip(series.tolist(), series.isna().tolist(), strict=True)
    ]
