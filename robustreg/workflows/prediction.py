"""The command ``predict``: a defended model's predictions for a file of new rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from robustreg.data.arrays import Array
from robustreg.output import progress, say
from robustreg.tables.cells import fold
from robustreg.tables.columns.kinds import Categorical
from robustreg.tables.new_rows import NewRows, read_new_rows
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.sheet import Sheet, lines_text
from robustreg.tables.table import Table
from robustreg.tables.writing.writer import Added, number_format, write_copy
from robustreg.workflows.screening import judge_rows, labels_of

_DIGITS = 10  # of a prediction in a file: enough for any use, without the noise of rounding
_LEVELS_SHOWN = 3


def predict(
    table: Table,
    path: Path,
    new_path: Path,
    options: ReadOptions,
    *,
    out: Path,
    defense: str,
    rate: float | None,
    model: str,
    seed: int,
) -> list[str]:
    """Write ``out``, and return what to print. The keywords are the command's flags."""
    new = read_new_rows(new_path, table, options, has_target=False)
    for note in new.notes:
        say(f"{new_path}: {note}")
    with progress(f"Fitting {defense} to {table.answered.sum():,} rows"):
        screening = judge_rows(table, model, seed, defense, rate)
    target, (name,) = table.response.name, unused_names(["prediction"], new.sheet)
    count, total = int(screening.suspect.sum()), int(table.answered.sum())
    findings = [
        f"The model {model} was fitted to {path} through the defense {defense}, which found "
        f"{count:,} of its {total:,} rows suspect."
    ]
    if count:
        findings[0] += " To see which, run robustreg defend."
    if screening.slices:
        findings.append("The training rows allow two fits, so these predictions are in doubt:")
        findings += [f"  {each}" for each in screening.slices]
        findings.append("To settle it, run robustreg defend with --questions 20.")
    findings += _unfamiliar(table, new)
    added = [Added(name, rounded(screening.predict(new.X)), number_format(table))]
    summary = [f"The column {name} holds the predicted {target}.", *findings]
    for note in write_copy(out, new.sheet, added, summary, new.decimal):
        say(note)
    rows = "1 row" if len(new.X) == 1 else f"{len(new.X):,} rows"
    return [f"Predicted {target} for {rows}, in the column {name!r}. Wrote {out}", *findings]


def unused_names(names: Sequence[str], sheet: Sheet) -> list[str]:
    """``names``, with a prefix if the sheet already has a column of one of them."""
    taken, free = {fold(name) for name in sheet.header}, list(names)
    while taken & set(free):
        free = [f"robustreg_{name}" for name in free]
    return free


def rounded(values: Array) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in values.tolist()]


def _unfamiliar(table: Table, new: NewRows) -> Iterator[str]:
    """Where new rows are unlike all training rows, so that their predictions are less certain."""
    lines, labels = np.array(new.sheet.lines), labels_of(table)
    levels = defaultdict[str, dict[str, list[int]]](dict)
    for (name, level), rows in new.new_levels.items():
        levels[name][level] = rows
    start = 0
    for column in table.features:
        known, values = table.X[table.answered, start], new.X[:, start]
        start += len(column.feature_names)
        if found := levels[column.name]:
            shown = ", ".join(map(repr, list(found)[:_LEVELS_SHOWN]))
            where = lines_text(lines[np.concatenate(list(found.values()))].tolist())
            yield (
                f"{column.name!r} has values that no training row has, such as {shown} ({where}). "
                "Those rows are predicted from their other columns."
            )
        elif not isinstance(column, Categorical):
            reach = np.ptp(known) / 2  # a little beyond the range is ordinary
            if (far := (values < known.min() - reach) | (values > known.max() + reach)).any():
                yield (
                    f"{column.name!r} lies far outside its training range of "
                    f"{labels.span(column.name, known)} ({lines_text(lines[far].tolist())}). "
                    "Those predictions may be far off."
                )
