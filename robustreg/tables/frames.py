"""A DataFrame as a sheet of cells, so that it is encoded as a file would be."""

from typing import Any

from robustreg.tables.sheet import Sheet, distinct_names


def frame_sheet(frame: Any) -> Sheet:
    """The cells of a pandas DataFrame. Its rows are numbered by position."""
    header = list(frame.columns)
    columns = [cells_of(frame.iloc[:, at]) for at in range(len(header))]
    rows = list(map(list, zip(*columns, strict=True)))
    return Sheet(header, distinct_names(header), rows, list(range(len(rows))), None, "utf-8", [])


def cells_of(series: Any) -> list[Any]:
    """Python values, with None for every kind of gap."""
    return series.astype(object).where(series.notna(), None).tolist()
