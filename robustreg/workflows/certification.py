"""Predictions with certified intervals, for a file of new rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.estimator.regressor import RobustRegressor
from robustreg.output import say
from robustreg.suspects.explain import number_text
from robustreg.tables.cells import tidy
from robustreg.tables.columns.inference import is_free_text, names_identifiers
from robustreg.tables.literal import literal_column, read_literally
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.sheet import Sheet, distinct_names, lines_text
from robustreg.tables.writing.writer import Added, number_format, write_copy

COLUMNS = ("prediction", "low", "high")
_LEAST_DISTINCT = 20  # texts among the new rows: a useful category would have repeated by then
_KEEP_ID = "To use such a column, pass it to --categorical or --numeric."


@dataclass(frozen=True, eq=False)
class Query:
    """The training rows and the new rows, each cell read by itself."""

    X: pd.DataFrame
    y: Array
    X_new: pd.DataFrame
    new: Sheet
    notes: list[str]
    target: str
    number_format: str | None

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
        with _naming(new_path):
            new = read_literally(new_path, sheet.names[next(iter(kinds))], options)
            if options.no_header and len(new.names) < len(sheet.names):  # it lacks the target
                places: dict[int, int | None] = {
                    at: new.find(str(at + (at < response))) for at in kinds
                }
            else:
                places = {at: _place(new, sheet.names[at], kinds[at]) for at in kinds}
            X_new = pd.DataFrame(
                {
                    sheet.names[at]: literal_column(new, place, options, kinds[at])
                    for at, place in places.items()
                    if place is not None
                }
            )
        identifiers = [at for at in kinds if not kinds[at] and _is_id(sheet.names[at], X_new)]
        with _naming(path):
            X = pd.DataFrame(
                {
                    sheet.names[at]: literal_column(sheet, at, options, kinds[at])
                    for at in kinds
                    if at not in identifiers
                }
            )
            if X.columns.empty:
                raise InputError(f"has only ID columns to predict from. {_KEEP_ID}")
        notes = [*sheet.notes, *_hints(X, X_new, new)]
        if identifiers:
            names = ", ".join(repr(sheet.names[at]) for at in identifiers)
            notes.append(f"Not used, as it seems to hold IDs or names: {names}. {_KEEP_ID}")
        if unanswered.any():
            lines = lines_text(np.array(sheet.lines)[unanswered].tolist())
            notes.append(f"Rows that have no {target} were not used for fitting: {lines}.")
        style = number_format(sheet, response)
        return cls(X[~unanswered], y[~unanswered], X_new[X.columns], new, notes, target, style)

    def write(self, fitted: RobustRegressor, n_poison: int, out: Path, decimal: str) -> list[str]:
        """Write the new rows with ``COLUMNS`` added, and return what to print."""
        low, high = fitted.certify(self.X_new, n_poison)
        predictions = fitted.predict(self.X_new)
        names = distinct_names([*self.new.header, *COLUMNS])[-len(COLUMNS) :]
        # Not rounded, as a rounded bound would no longer be a bound.
        added = [
            Added(name, values, self.number_format)
            for name, values in zip(names, (predictions, low, high), strict=True)
        ]
        findings = self._findings(names, high - low, n_poison, decimal)
        for note in write_copy(out, self.new, added, findings, decimal):
            say(f"  {note}")
        return [f"{findings[0]} Wrote {out}", *findings[1:]]

    def _findings(self, names: list[str], widths: Array, n_poison: int, decimal: str) -> list[str]:
        rows = "row" if n_poison == 1 else "rows"
        against = f"against {n_poison:,} added or removed {rows}"
        if not np.isfinite(widths).any():
            return [
                f"Nothing can be certified {against}, so the bounds are infinite.",
                "Lower --n-poison, or raise --rate so that the defense plans for that many rows.",
            ]
        width = number_text(float(f"{np.median(widths):.3g}"), decimal)
        return [
            f"The predictions of {self.target} are certified {against}.",
            f"Whichever {n_poison:,} training {rows} someone added or removed, each prediction "
            f"would stay between its {names[1]!r} and {names[2]!r}. Those are typically {width} "
            "apart.",
            f"They are not a prediction interval: the true {self.target} will often lie outside "
            "them, because the model makes errors even when no row is forged.",
        ]


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _place(sheet: Sheet, name: str, kind: str) -> int | None:
    """The column's position among the new rows. None for an ID column that they do not have."""
    try:
        return sheet.names.index(name) if name in sheet.names else sheet.find(name)
    except InputError:
        if kind or not names_identifiers(name):
            raise
        return None


def _is_id(name: str, X_new: pd.DataFrame) -> bool:
    """Decided by the name and the new rows alone, as no training row may change the encoding."""
    if name not in X_new:
        return True
    if not X_new[name].dropna().is_unique:
        return False
    texts = sum(isinstance(cell, str) for cell in X_new[name])
    return names_identifiers(name) or texts >= _LEAST_DISTINCT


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
            yield (
                f"{name!r} has {len(levels):,} different values, and each is used as a category. "
                "If they are names or IDs, leave the column out with --drop."
            )
            continue
        cells = zip(new.lines, X_new[name], strict=True)
        if unseen := [line for line, cell in cells if isinstance(cell, str) and cell not in levels]:
            yield (
                f"{name!r} has values that no training row has, in {lines_text(unseen)} of the new "
                "rows. Those rows are predicted from their other columns."
            )
