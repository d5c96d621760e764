"""Decides what kind each column of a DataFrame is. Text is read as a file's would be."""

import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from robustreg.data.arrays import Codes
from robustreg.errors import InputError
from robustreg.tables.columns.inference import CellError, Dropped, Inference, is_free_text
from robustreg.tables.columns.kinds import Categorical, Column
from robustreg.tables.frames.kinds import Days, FrameColumn, Hashed, Levels, Numbers, Parsed
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.dataframe import Distinct, frame_sheet

_ADVICE = "Give it a dtype, with astype('category'), pandas.to_numeric or pandas.to_datetime."
_SAMPLE_ROWS = 3_000  # enough to tell the share of numbers in a column to about one in a hundred
_ROWS_A_CELL = 10  # a sample has so many rows for each distinct cell, to keep the shares true


def column_kinds(frame: pd.DataFrame, lossless: bool) -> tuple[dict[int, FrameColumn], list[str]]:
    """The columns in use, by position, and notes on the others. See ``Encoding.learn``."""
    columns: dict[int, FrameColumn] = {}
    untyped: dict[int, Distinct] = {}
    for at, (_, series) in enumerate(frame.items()):
        if series.dtype.kind in "biuf":
            columns[at] = Numbers(series)
        elif series.dtype.kind in "mM":
            columns[at] = Days(series)
        elif lossless or isinstance(series.dtype, pd.CategoricalDtype):
            distinct = Distinct.of(series)
            is_hashed = lossless and _is_free_text(distinct)
            columns[at] = Hashed(series) if is_hashed else Levels(series, distinct)
        else:
            untyped[at] = Distinct.of(series)
    dropped = defaultdict(list)
    for at, found in sorted(_inferred(frame, untyped).items()):
        series = frame.iloc[:, at]
        if isinstance(found, Dropped):
            dropped[found.args[0]].append(repr(series.name))
        elif isinstance(found, Categorical):
            columns[at] = Levels(series, untyped[at], found)
        else:
            columns[at] = Parsed(series, untyped[at], found)
    notes = [f"Dropped {reason}: {', '.join(names)}." for reason, names in dropped.items()]
    for note in notes:
        warnings.warn(f"{note} Is one needed? {_ADVICE}", stacklevel=2)
    if not columns:
        raise InputError(" ".join(["X has no column to predict from.", *notes]))
    return dict(sorted(columns.items())), notes


def _is_free_text(distinct: Distinct) -> bool:
    return is_free_text(len(distinct.first), len(distinct.codes))


def _inferred(frame: pd.DataFrame, untyped: dict[int, Distinct]) -> dict[int, Column | Dropped]:
    """What each of these columns is. Of a long frame, a sample of the rows settles most.

    One sample holds every distinct cell of the columns that have few, so it settles those. Another
    shows whether a column of ever new cells is free text. Any other column is read whole.
    """
    everything, rng = np.arange(len(frame)), np.random.default_rng(0)
    if len(frame) < 2 * _SAMPLE_ROWS:
        return _read(frame, everything, list(untyped))

    def sample(firsts: list[Codes]) -> Codes:
        size = max([_SAMPLE_ROWS, *(_ROWS_A_CELL * len(first) for first in firsts)])
        return np.unique(np.concatenate([rng.choice(len(frame), size, replace=False), *firsts]))

    most = len(frame) / _ROWS_A_CELL / 2  # more would need half of the rows
    few = {at: each.first for at, each in untyped.items() if len(each.first) <= most}
    found = _read(frame, sample(list(few.values())), list(few))
    varied = _read(frame, sample([]), [at for at, each in untyped.items() if _is_free_text(each)])
    found |= {at: reason for at, reason in varied.items() if isinstance(reason, Dropped)}
    return found | _read(frame, everything, [at for at in untyped if at not in found])


def _read(frame: pd.DataFrame, rows: Codes, positions: list[int]) -> dict[int, Column | Dropped]:
    if not positions:
        return {}
    sheet = replace(frame_sheet(frame.iloc[:, positions].iloc[rows]), lines=rows.tolist())
    inference = Inference(sheet, ReadOptions())
    found: dict[int, Column | Dropped] = {}
    for place, at in enumerate(positions):
        try:
            found[at] = inference.feature(place)
        except Dropped as reason:
            found[at] = reason
        except CellError as error:
            raise InputError(f"X, {error.problem} {_ADVICE}") from None
    return found
