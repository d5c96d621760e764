"""A user's table, encoded: the one path from a file to a data set, and back to cells."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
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
from robustreg.tables.cells import Row, fold, parse_value, tidy, whole
from robustreg.tables.columns.counters import counts_rows, predicts
from robustreg.tables.columns.dummies import grouped_names
from robustreg.tables.columns.inference import Dropped, Inference, names_identifiers, told_kinds
from robustreg.tables.columns.kinds import Categorical, Column, Numeric, Scalar, usual_value
from robustreg.tables.columns.sentinels import sentinel_hints
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.dataframe import frame_sheet
from robustreg.tables.reading.grid import MAX_CELLS
from robustreg.tables.reading.sheet import Sheet, lines_text, read_sheet

if TYPE_CHECKING:
    import pandas as pd

MAX_WIDTH = 5_000  # a fit costs the cube of it
MIN_ROWS = 10  # fewer tell neither a column's kind nor an outlier
_NAMES_SHOWN = 20  # in one note
_FIRST_ROWS = 10  # in which most columns of numbers show two values
_WIDTH_CURE = "Leave columns out with --drop, or pass fewer rows."


@dataclass(frozen=True, eq=False)
class Table:
    """``X`` and ``y`` have a row for each of the sheet's, in its units. A missing y is NaN.

    ``notes`` say what was decided, and ``hints`` which flags the user may have forgotten.
    ``sources`` holds each row's label in the column ``source_name``, or None for a blank.
    ``blanks`` has, for each column of ``X`` in which blank cells were filled, their rows.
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
    blanks: dict[int, np.ndarray] = field(default_factory=dict)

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
        ``sheet``, ``encoding``, ``delimiter``, ``decimal``, ``date_order``, ``first_year``,
        ``time_format``, and the lists ``missing``, ``negative``, ``categorical``, ``numeric`` and
        ``drop``. ``source`` names a column that says who sent each row:
        it becomes ``Data.sources``, and is no feature.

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
    _check_surely_too_wide(sheet, position, options)
    inference = Inference(sheet, options)
    response = inference.response(position)
    y = inference.take_values(response)
    unanswered = [sheet.lines[at] for at in np.flatnonzero(np.isnan(y))]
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
    features, values, notes = _features(inference, sheet, {position, source}, y, options)
    check_width({c.name: len(c.feature_names) for c in features}, len(y), _WIDTH_CURE)
    hints = tuple(
        hint
        for column in (response, *features)
        if isinstance(column, Numeric)
        for hint in sentinel_hints(column.name, values.get(column.position, y))
    )
    gaps = {sheet.names[at]: np.isnan(each).sum() for at, each in values.items()}
    if filled := [f"{name!r} ({count:,})" for name, count in gaps.items() if count]:
        notes.append(f"Missing values filled with the column's median: {_listed(filled)}.")
    if unanswered:
        notes.append(
            f"Rows without a value in {response.name!r} are not used for fitting: "
            f"{len(unanswered):,} of {len(y):,} ({lines_text(unanswered)})."
        )
    notes = [*sheet.notes, *inference.notes, *notes]
    X, blanks = _matrix(sheet, features, values)
    table = Table(
        sheet, features, response, X, y, inference.decimal, tuple(notes), hints, blanks=blanks
    )
    table = table if source is None else _with_sources(table, source, options)
    sheet.release_columns()
    return table


def _matrix(
    sheet: Sheet, features: list[Column], values: dict[int, Array]
) -> tuple[Array, dict[int, np.ndarray]]:
    """The encoded columns, and the gaps that were filled. It empties ``values``, to save memory."""
    X = np.empty((len(sheet.rows), sum(len(c.feature_names) for c in features)), order="F")
    start, blanks = 0, {}
    for column in features:
        if isinstance(column, Categorical):
            block = column.encode(sheet.column(column.position))
        else:
            block = values.pop(column.position)[:, None]
            if (gaps := np.isnan(block)).any():
                block[gaps], blanks[start] = usual_value(block), np.flatnonzero(gaps)
        X[:, start : (start := start + block.shape[1])] = block
    return X, blanks


def _with_sources(table: Table, position: int, options: ReadOptions) -> Table:
    """Labels are taken as they are written, since "NA" or "007" may well be a source's name."""
    name, blanks = table.sheet.names[position], {"", *map(fold, options.missing)}
    cells = table.sheet.column(position)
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
    inference: Inference, sheet: Sheet, left_out: set[int | None], y: Array, options: ReadOptions
) -> tuple[list[Column], dict[int, Array], list[str]]:
    """The columns to predict from, the values of those that are no categories, and the notes."""
    features, values, dropped = list[Column](), dict[int, Array](), defaultdict(list)
    for position, name in enumerate(sheet.names):
        if position in left_out:
            continue
        try:
            column = inference.feature(position)
            if isinstance(column, Scalar):
                found = inference.take_values(column)
                if not np.fmin.reduce(found) < np.fmax.reduce(found):
                    raise Dropped("as constant")
                values[position] = found
            elif len(column.levels) == 1:
                raise Dropped("as constant")
            features.append(column)
        except Dropped as reason:
            dropped[str(reason)].append(repr(name))
    if len(features) > 1 and _only_numbers_rows(sheet, features[0], values, y, options):
        counter = Dropped("as row numbers, which the response does not follow", "--numeric")
        dropped[str(counter)].append(repr(features.pop(0).name))
        del values[0]
    notes = [f"Dropped {reason}: {_listed(names)}." for reason, names in dropped.items()]
    if not features:
        raise InputError(" ".join(["has no column to predict from.", *notes]))
    categories = [f"{c.name!r} ({len(c.levels)})" for c in features if isinstance(c, Categorical)]
    if categories:
        notes.append(f"Categories, with their number of levels: {_listed(categories)}.")
    return features, values, notes


def _only_numbers_rows(
    sheet: Sheet, first: Column, values: dict[int, Array], y: Array, options: ReadOptions
) -> bool:
    if first.position or not isinstance(first, Numeric) or not counts_rows(values[0]):
        return False
    others = [each for at, each in values.items() if at]
    return 0 not in told_kinds(sheet, options) and not predicts(first.name, others, y)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def _check_surely_too_wide(sheet: Sheet, target: int, options: ReadOptions) -> None:
    """Refuses a table from its first rows, if those show too many columns of varying numbers."""
    if len(sheet.names) <= MAX_WIDTH + 1 or options.missing:
        return
    unsure = {
        target,
        *told_kinds(sheet, options),
        *([sheet.find(options.source)] if options.source else []),
    }
    sure = {}
    for at, cells in enumerate(zip(*sheet.rows[:_FIRST_ROWS], strict=True)):
        numbers = [parse_value(cell, options.decimal or ".") for cell in cells]
        if at in unsure or None in numbers or names_identifiers(sheet.names[at]):
            continue
        if len(set(numbers)) > 1 and (at or not counts_rows(np.array(numbers))):
            sure[sheet.names[at]] = 1
    if len(sure) > MAX_WIDTH:
        check_width(sure, len(sheet.rows), _WIDTH_CURE)


def _check_count(count: int, what: str) -> None:
    if count < MIN_ROWS:
        raise InputError(f"has too few {what}: {count}. At least {MIN_ROWS} are needed.")


def check_width(widths: dict[str, int], rows: int, advice: str) -> None:
    """Refuses columns that would not fit in memory. ``widths`` counts their encoded columns."""
    width = sum(widths.values())
    if width > MAX_WIDTH or width * rows > MAX_CELLS:
        widest = max(widths, key=widths.__getitem__)
        if widths[widest] > 1:
            advice = f"The widest column is {widest!r}, with {widths[widest]:,}. {advice}"
        raise InputError(
            f"The columns would encode to {rows:,} rows of {width:,} columns; the limits are "
            f"{MAX_WIDTH:,} columns and {MAX_CELLS:,} cells. {advice}"
        )
