"""A user's table, encoded: the one path from a file to a data set, and back to cells."""

from collections import defaultdict
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robustreg.data.arrays import Array, Mask, Rows
from robustreg.data.dataset import Data
from robustreg.data.domain import Domain
from robustreg.data.sources import source_codes
from robustreg.errors import InputError
from robustreg.parameters import check_parameters
from robustreg.tables.cells import Row, fold, tidy, whole
from robustreg.tables.columns import Categorical, Column, Numeric, Scalar, usual_value
from robustreg.tables.dummies import grouped_names
from robustreg.tables.frames import frame_sheet
from robustreg.tables.grid import MAX_CELLS
from robustreg.tables.inference import Dropped, Inference
from robustreg.tables.options import ReadOptions
from robustreg.tables.sentinels import sentinel_hints
from robustreg.tables.sheet import Sheet, lines_text, read_sheet

if TYPE_CHECKING:
    import pandas as pd

MAX_WIDTH = 5_000  # a fit costs the cube of it
MIN_ROWS = 10  # fewer tell neither a column's kind nor an outlier


@dataclass(frozen=True, eq=False)
class Table:
    """``X`` and ``y`` have a row for each of the sheet's, in its units. A missing y is NaN.

    ``notes`` say what was decided, and ``hints`` which flags the user may have forgotten.
    ``sources`` holds each row's label in the column ``source_name``, or None for a blank.
    """

    sheet: Sheet
    features: list[Column]
    response: Scalar
    X: Array
    y: Array
    decimal: str
    notes: tuple[str, ...]
    hints: tuple[str, ...] = ()
    source_name: str | None = None
    sources: np.ndarray | None = None

    @property
    def answered(self) -> Mask:
        return ~np.isnan(self.y)

    def data(self, rows: Mask | None = None) -> Data:
        """These rows, or all that have a response, scaled to [0, 1]."""
        rows = self.answered if rows is None else rows
        names = [name for column in self.features for name in column.feature_names]
        unit = self.response.unit if isinstance(self.response, Numeric) else ""
        target = self.response.name
        data = Data.from_arrays(self.X[rows], self.y[rows], names, target=target, unit=unit)
        domain = Domain.infer(data.X, data.y, grouped_names(names, self.X))
        sources = None if self.sources is None else source_codes(self.sources[rows])
        return replace(data, domain=domain, notes=self.notes + self.hints, sources=sources)

    def decode(self, X: Array, y: Array) -> tuple[list[Row], Rows]:
        """Rows of cells for values in the table's units, and the values that those cells hold.

        Columns that are no features are left as None.
        """
        rows: list[Row] = [[None] * len(self.sheet.names) for _ in y]
        values, start, held = np.column_stack([X, y]), 0, []
        for column in [*self.features, self.response]:
            stop = start + len(column.feature_names)
            cells, block = column.decode(values[:, start:stop])
            for row, cell in zip(rows, cells, strict=True):
                row[column.position] = cell
            held.append(block)
            start = stop
        return rows, (np.hstack(held[:-1]), held[-1][:, 0])


def load_table(path: "str | PathLike[str] | pd.DataFrame", target: str, **options: Any) -> Data:
    """Read a table, encode its columns and scale them to [0, 1].

    Parameters
    ----------
    path : str, path or DataFrame
        Delimited or aligned text, ARFF, a workbook or Parquet.
    target : str
        The column to predict.
    **options : dict
        What settles an ambiguous file, as the flags of the same names do: ``no_header``,
        ``sheet``, ``encoding``, ``delimiter``, ``decimal``, ``date_order``, and the lists
        ``missing``, ``categorical``, ``numeric`` and ``drop``. ``source`` names a column that says
        who sent each row: it becomes ``Data.sources``, and is no feature.

    Returns
    -------
    Data
        The rows that have a response. Its ``notes`` say what was decided.
    """
    checked = ReadOptions(**check_parameters(ReadOptions, options, "load_table"))
    if hasattr(path, "columns"):
        if checked.no_header:
            raise InputError("A DataFrame names its columns. Leave out no_header.")
        return _encode(frame_sheet(path), target, checked).data()
    return read_table(Path(path), target, checked).data()


def read_table(path: Path, target: str, options: ReadOptions) -> Table:
    try:
        return _encode(read_sheet(path, target, options), target, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _encode(sheet: Sheet, target: str, options: ReadOptions) -> Table:
    position = sheet.find(target)
    _check_count(len(sheet.rows), "rows")
    inference = Inference(sheet, options)
    response = inference.response(position)
    y = response.encode([row[position] for row in sheet.rows])[:, 0]
    unanswered = [line for line, value in zip(sheet.lines, y, strict=True) if np.isnan(value)]
    _check_count(len(y) - len(unanswered), f"rows with a value in {response.name!r}")
    if np.nanmin(y) == np.nanmax(y):
        raise InputError(
            f"the target {response.name!r} is {np.nanmin(y):g} in every row, so there is nothing "
            "to predict. Choose another column."
        )
    source = None if options.source is None else sheet.find(options.source)
    if source == position:
        raise InputError(
            f"{response.name!r} cannot be both the target and the source. For --source, name the "
            "column that says who sent each row."
        )
    features, notes = _features(inference, sheet, {position, source})
    widths = {column.name: len(column.feature_names) for column in features}
    check_width(widths, len(y), "Leave columns out with --drop, or pass fewer rows.")
    blocks = [column.encode([row[column.position] for row in sheet.rows]) for column in features]
    hints = tuple(
        hint
        for column, values in zip([response, *features], [y, *blocks], strict=True)
        if isinstance(column, Numeric)
        for hint in sentinel_hints(column.name, values)
    )
    filled = [
        _fill(column, block)
        for column, block in zip(features, blocks, strict=True)
        if np.isnan(block).any()
    ]
    if filled:
        notes.append(f"Missing values filled with the column's median: {', '.join(filled)}.")
    if unanswered:
        notes.append(
            f"Left out of the fit for want of a response: {len(unanswered):,} of {len(y):,} rows "
            f"({lines_text(unanswered)})."
        )
    notes = [*sheet.notes, *inference.notes, *notes]
    X = np.hstack(blocks)
    table = Table(sheet, features, response, X, y, inference.decimal, tuple(notes), hints)
    return table if source is None else _with_sources(table, source, options)


def _with_sources(table: Table, position: int, options: ReadOptions) -> Table:
    """Labels are taken as they are written, since "NA" or "007" may well be a source's name."""
    name, blanks = table.sheet.names[position], {"", *map(fold, options.missing)}
    cells = [row[position] for row in table.sheet.rows]
    texts = {cell: tidy(whole(cell)) for cell in set(cells)}
    labels = {cell: None if fold(text) in blanks else text for cell, text in texts.items()}
    sources = np.array([labels[cell] for cell in cells], dtype=object)
    if not (count := len(set(labels.values()) - {None})):
        raise InputError(f"the source column {name!r} is empty. Name another with --source.")
    note = f"{name!r} says who sent each row, and is no feature. Number of sources: {count:,}."
    if n_blank := sum(label is None for label in sources):
        note += f" Rows without a source, which are judged one by one: {n_blank:,}."
    return replace(table, notes=(*table.notes, note), source_name=name, sources=sources)


def _features(
    inference: Inference, sheet: Sheet, left_out: set[int | None]
) -> tuple[list[Column], list[str]]:
    features, dropped = [], defaultdict(list)
    for position, name in enumerate(sheet.names):
        if position in left_out:
            continue
        try:
            column = inference.feature(position)
            if _is_constant(column):
                raise Dropped("as constant")
            features.append(column)
        except Dropped as reason:
            dropped[str(reason)].append(repr(name))
    notes = [f"Dropped {reason}: {', '.join(names)}." for reason, names in dropped.items()]
    if not features:
        raise InputError(" ".join(["has no column to predict from.", *notes]))
    categories = [f"{c.name!r} ({len(c.levels)})" for c in features if isinstance(c, Categorical)]
    if categories:
        notes.append(f"Categories, with their number of levels: {', '.join(categories)}.")
    return features, notes


def _is_constant(column: Column) -> bool:
    if isinstance(column, Categorical):
        return len(column.levels) == 1
    return len({value for value in column.values.values() if value == value}) <= 1


def _fill(column: Column, block: Array) -> str:
    gaps = np.isnan(block)
    block[gaps] = usual_value(block)
    return f"{column.name!r} ({gaps.sum():,})"


def _check_count(count: int, what: str) -> None:
    if count < MIN_ROWS:
        raise InputError(f"has too few {what}: {count}. At least {MIN_ROWS} are needed.")


def check_width(widths: dict[str, int], rows: int, cure: str) -> None:
    """Refuses columns that would not fit in memory. ``widths`` counts their encoded columns."""
    width = sum(widths.values())
    if width > MAX_WIDTH or width * rows > MAX_CELLS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"The columns would encode to {rows:,} rows of {width:,} columns; the limits are "
            f"{MAX_WIDTH:,} columns and {MAX_CELLS:,} cells. The widest column is {widest!r}, with "
            f"{widths[widest]:,}. {cure}"
        )
