"""Predictions with certified intervals, for a file of new rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.estimator import RobustRegressor
from robustreg.tables.cells import Row, tidy
from robustreg.tables.inference import is_free_text
from robustreg.tables.literal import literal_column, read_literally
from robustreg.tables.options import ReadOptions
from robustreg.tables.sheet import Sheet, distinct_names, lines_text

COLUMNS = ("prediction", "low", "high")


@dataclass(frozen=True, eq=False)
class Query:
    """The training rows and the new rows, each cell read by itself."""

    X: pd.DataFrame
    y: Array
    X_new: pd.DataFrame
    new: Sheet
    notes: list[str]

    @classmethod
    def read(cls, path: Path, new_path: Path, target: str, options: ReadOptions) -> "Query":
        """The two files. The new one needs every column but the target and the dropped ones."""
        with _naming(path):
            sheet = read_literally(path, target, options)
            response = sheet.find(target)
            kinds = _kinds(sheet, response, options)
            y = literal_column(sheet, response, options, "response").to_numpy(np.float64)
            if (unanswered := np.isnan(y)).all():
                raise InputError(f"has no value in {sheet.names[response]!r}.")
            X = pd.DataFrame(
                {sheet.names[at]: literal_column(sheet, at, options, kinds[at]) for at in kinds}
            )
        with _naming(new_path):
            new = read_literally(new_path, X.columns[0], options)
            if options.no_header and len(new.names) < len(sheet.names):  # it lacks the target
                places = {at: new.find(str(at + (at < response))) for at in kinds}
            else:
                places = {at: _place(new, sheet.names[at]) for at in kinds}
            X_new = pd.DataFrame(
                {
                    sheet.names[at]: literal_column(new, places[at], options, kinds[at])
                    for at in kinds
                }
            )
        notes = [*sheet.notes, *_hints(X, X_new, new)]
        if unanswered.any():
            lines = np.array(sheet.lines)[unanswered].tolist()
            notes.append(f"Left out for want of a response: {lines_text(lines)}.")
        return cls(X[~unanswered], y[~unanswered], X_new, new, notes)

    def answered(self, fitted: RobustRegressor, n_poison: int) -> tuple[list[Row], Array]:
        """The new rows under their header, with ``COLUMNS`` added, and the intervals' widths."""
        low, high = fitted.certify(self.X_new, n_poison)
        added = np.column_stack([fitted.predict(self.X_new), low, high]).tolist()
        names = distinct_names([*self.new.header, *COLUMNS])[-len(COLUMNS) :]
        rows = [[*row, *more] for row, more in zip(self.new.rows, added, strict=True)]
        return [[*self.new.header, *names], *rows], high - low


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _place(sheet: Sheet, name: str) -> int:
    return sheet.names.index(name) if name in sheet.names else sheet.find(name)


def _kinds(sheet: Sheet, response: int, options: ReadOptions) -> dict[int, str]:
    """Each feature's position, with its kind where a flag or the file's format fixes one."""
    fixed = {sheet.find(name): "categorical" for name in (*sheet.categorical, *options.categorical)}
    fixed |= {sheet.find(name): "numeric" for name in options.numeric}
    left_out = {response, *map(sheet.find, options.drop)}
    # A column with no name holds row labels, or is a sheet's margin.
    kept = [at for at, name in enumerate(sheet.header) if at not in left_out and tidy(name)]
    if not kept:
        raise InputError("has no column to predict from. If it should have, pass --delimiter.")
    return {at: fixed.get(at, "") for at in kept}


def _hints(X: pd.DataFrame, X_new: pd.DataFrame, new: Sheet) -> Iterator[str]:
    for name, column in X.items():
        levels = {cell for cell in column if isinstance(cell, str)}
        if is_free_text(len(levels), len(column)):
            yield f"{name!r} has {len(levels):,} categories. If it is a name or an ID, --drop it."
            continue
        cells = zip(new.lines, X_new[name], strict=True)
        if unseen := [line for line, cell in cells if isinstance(cell, str) and cell not in levels]:
            yield f"New text in {name!r} counts as a gap: {lines_text(unseen)} of the new rows."
