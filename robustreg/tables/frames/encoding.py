"""A DataFrame's encoding: learnt from training rows, applied to any rows, and undone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.tables.columns.kinds import usual_value
from robustreg.tables.frames.inference import column_kinds
from robustreg.tables.frames.kinds import FrameColumn, Levels, Numbers
from robustreg.tables.table import check_width


def is_plain(X: Any) -> bool:
    """Whether ``X`` needs no encoding: no DataFrame, or one of NumPy numbers without a gap."""
    if not isinstance(X, pd.DataFrame):
        return True
    numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in X.dtypes)
    return numeric and not X.isna().any(axis=None)


@dataclass(eq=False)
class Encoding:
    """Turns frames like the training frame into finite numbers, in the frame's own units.

    ``columns`` holds the columns in use, by position. A gap becomes ``fills``' value for its
    encoded column. Each encoded column in ``marked`` also has a 0/1 column, at the end, that tells
    where its gaps were.
    """

    labels: pd.Index
    columns: dict[int, FrameColumn]
    notes: list[str]
    fills: Array = field(default_factory=lambda: np.empty(0))
    marked: list[int] = field(default_factory=list)

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, lossless: bool = False, mark_gaps: bool = False
    ) -> tuple["Encoding", Array]:
        """The encoding that ``frame`` calls for, and its rows as ``encode`` would give them.

        Text is read as a file's is. With ``lossless`` it is neither parsed nor dropped, so that
        ``decode`` gives the very rows back.
        """
        if frame.empty:
            raise InputError(f"X has shape {frame.shape}. Pass at least one row and one column.")
        self = cls(frame.columns, *column_kinds(frame, lossless))
        levels = {
            str(frame.columns[at]): len(column.names)
            for at, column in self.columns.items()
            if isinstance(column, Levels)
        }
        check_width(levels, len(frame), "Drop that column of X, or merge its rare levels.")
        values = self._stacked(frame, "X", lambda column, series: column.learn(series))
        # A category has no gaps to fill: a missing cell is a level of its own, or sets no level.
        one_hot = {at for _, columns in self.level_columns for at in columns}
        self.fills = np.array(
            [0.0 if at in one_hot else usual_value(column) for at, column in enumerate(values.T)]
        )
        gaps = np.flatnonzero(np.isnan(values).any(axis=0)).tolist()
        if mark_gaps:
            self.marked = gaps
        elif gaps:
            names = ", ".join(repr(self.names[at]) for at in gaps)
            self.notes.append(f"Missing values filled with the column's median: {names}.")
        return self, self._filled(values)

    @property
    def names(self) -> list[str]:
        """The encoded columns' names, without the markers of gaps."""
        return [name for column in self.columns.values() for name in column.names]

    @property
    def level_columns(self) -> list[tuple[str, list[int]]]:
        """Each category's name, and the positions of its one-hot columns."""
        places = np.arange(len(self.names))[None, :]
        return [
            (str(self.labels[at]), block[0].tolist())
            for at, column, block in self._blocks(places)
            if isinstance(column, Levels)
        ]

    @property
    def formats(self) -> dict[str, Callable[[float], str]]:
        """For each column that is no number to the user, how to write one of its values."""
        return {
            column.names[0]: column.text
            for column in self.columns.values()
            if not isinstance(column, Numbers | Levels)
        }

    @property
    def is_numeric(self) -> bool:
        """Whether every column of the frame has a numeric or boolean dtype."""
        return sum(isinstance(each, Numbers) for each in self.columns.values()) == len(self.labels)

    def aligned(self, X: Any, what: str) -> pd.DataFrame:
        """``X`` with the training frame's columns. A frame's go by name, an array's by place."""
        if not isinstance(X, pd.DataFrame):
            if np.ndim(X) != 2 or np.shape(X)[1] != len(self.labels):
                raise InputError(
                    f"{what} has shape {np.shape(X)}. Pass rows of the training set's "
                    f"{len(self.labels)} columns."
                )
            return pd.DataFrame(X, columns=self.labels).infer_objects()
        if X.columns.equals(self.labels):
            return X
        if missing := [label for label in self.labels if label not in X.columns]:
            raise InputError(f"{what} lacks the training set's column {missing[0]!r}.")
        return X[self.labels]

    def values(self, frame: pd.DataFrame, what: str = "X") -> Array:
        """The encoded rows, with NaN for gaps."""
        return self._stacked(frame, what, lambda column, series: column.encode(series))

    def encode(self, frame: pd.DataFrame, what: str = "X") -> Array:
        """The encoded rows, all finite."""
        return self._filled(self.values(frame, what))

    def respelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """``frame`` for a model that reads it itself, with its categories in the training types."""
        frame = frame.copy(deep=False)
        for at, column in self.columns.items():
            if isinstance(column, Levels):
                frame.isetitem(at, column.respelled(frame.iloc[:, at]).array)
        return frame

    def _stacked(
        self, frame: pd.DataFrame, what: str, read: Callable[[FrameColumn, pd.Series], Array]
    ) -> Array:
        values = np.empty((len(frame), len(self.names)), order="F")  # filled column by column
        for at, column, block in self._blocks(values):
            where = f"{what}, column {self.labels[at]!r}"
            try:
                block[:] = read(column, frame.iloc[:, at])
            except (TypeError, ValueError) as error:
                raise InputError(f"{where}: {error}. Correct it, or make it a gap.") from None
            if np.isinf(block).any():
                row = np.isinf(block).any(axis=1).argmax()
                raise InputError(f"{where}: row {row} is infinite. Make it NaN, or drop it.")
        return values

    def _filled(self, values: Array) -> Array:
        """Changes ``values``. The result lies row by row in memory, since defenses pick rows."""
        gaps = np.isnan(values)
        for at in np.flatnonzero(gaps.any(axis=0)):
            values[gaps[:, at], at] = self.fills[at]
        if self.marked:
            values = np.hstack([values, gaps[:, self.marked]])
        return np.ascontiguousarray(values)

    def blanks(self, X: Any, among: np.ndarray | None = None) -> dict[int, np.ndarray]:
        """For each encoded column, the rows whose blank cell is filled with a usual value.

        ``among`` is a mask of the rows to look at. Marked gaps do not count: the model sees them.
        """
        frame = self.aligned(X, "X")
        rows = np.arange(len(frame)) if among is None else np.flatnonzero(among)
        if self.marked or not len(self.fills) or not len(rows):
            return {}
        gaps = np.isnan(self.values(frame.iloc[rows]))
        gaps[:, [at for _, columns in self.level_columns for at in columns]] = False
        return {int(at): rows[gaps[:, at]] for at in np.flatnonzero(gaps.any(axis=0))}

    def with_gaps(self, X: Array) -> Array:
        """Rows from ``encode`` as ``values`` gives them, as far as their gaps were marked."""
        values, markers = np.split(np.array(X, dtype=np.float64), [len(self.fills)], axis=1)
        values[:, self.marked] = np.where(markers.round() == 1, np.nan, values[:, self.marked])
        return values

    def decode(self, X: Array, rounded: bool = False) -> pd.DataFrame:
        """Rows from ``encode`` as a frame of the columns in use. Made-up rows need ``rounded``."""
        parts = {
            at: column.decode(column.rounded(block) if rounded else block)
            for at, column, block in self._blocks(self.with_gaps(X))
        }
        return pd.DataFrame(parts).set_axis(self.labels[list(parts)], axis=1)

    def _blocks(self, values: Any) -> Iterator[tuple[int, FrameColumn, Array]]:
        start = 0
        for at, column in self.columns.items():
            yield at, column, values[:, start : start + len(column.names)]
            start += len(column.names)

    def __sklearn_clone__(self) -> "Encoding":
        return self  # it never changes, and a defense clones its model hundreds of times
