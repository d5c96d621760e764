"""Says in the user's columns and units why a row is suspect.

Every array here is in the user's units, with categories as 0/1 columns named ``group:level``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robustreg.data.arrays import Array, Mask

_SIMILAR_ROWS = 3  # as many as a reader will look up
_MOST_REFERENCE_ROWS = 20_000  # enough for close neighbours; bounds the search on a large table
_LEAST_WEIGHT = 0.1  # of the strongest column's, as a column may matter with no linear trend
_ORDINARY = 3.0  # median absolute residuals, or two standard deviations: a row that fits
_LEFT_OVER = 0.25  # of a residual: another level explains it, though that level has other slopes
_ESTIMATE_DIGITS = 4  # more would claim a precision that no fit has


def number_text(value: float, decimal: str = ".") -> str:
    """A number as people write it. Below 10,000 it may be a year, and gets no separator."""
    text = f"{value:,.15g}" if abs(value) >= 10_000 else f"{value + 0.0:.10g}"
    return text if decimal == "." else text.translate(str.maketrans(",.", ".,"))


@dataclass(frozen=True, eq=False)
class Labels:
    """What the user calls the columns, their values and the rows.

    ``formats`` writes a value of the column, or target, of that name. ``rows`` has a label for
    each row, its position by default, and ``row_word`` says what those labels are.
    """

    feature_names: Sequence[str]
    target: str = "y"
    formats: Mapping[str, Callable[[float], str]] = field(default_factory=dict)
    rows: Sequence[Any] | None = None
    row_word: str = "row"

    def value(self, name: str, value: float) -> str:
        return self.formats.get(name, number_text)(value)

    def estimate(self, value: float, gap: float) -> str:
        """A prediction, with enough digits to tell it from a value that is ``gap`` away."""
        ratio = abs(value / gap) if gap and np.isfinite(gap) else 0.0
        digits = max(_ESTIMATE_DIGITS, int(np.log10(1 + ratio)) + 2)
        return self.value(self.target, float(f"{value:.{digits}g}"))

    def span(self, name: str, values: Array) -> str:
        return " to ".join(dict.fromkeys(self.value(name, v) for v in (values.min(), values.max())))

    def row_list(self, positions: Sequence[int]) -> str:
        shown = [str(at if self.rows is None else self.rows[at]) for at in sorted(positions)]
        word = self.row_word if len(shown) == 1 else f"{self.row_word}s"
        return f"{word} {', '.join(shown)}"


def reasons(
    X: Array, y: Array, predictions: Array, suspect: Mask, labels: Labels
) -> dict[int, str]:
    """For each suspect row, by position: what was expected, why, and which cell may be wrong.

    A row whose ``y`` is NaN is neither suspect nor kept.
    """
    rows, kept = np.flatnonzero(suspect), np.flatnonzero(~suspect & ~np.isnan(y))
    if not len(rows) or not len(kept):
        return {int(row): expectation(y[row], predictions[row], labels) for row in rows}
    is_kept = (~suspect & ~np.isnan(y))[:, None]
    limits = np.array(
        [end.reduce(X, where=is_kept, initial=np.nan) for end in (np.fmin, np.fmax)], dtype=float
    )
    kept = kept[:: -(-len(kept) // _MOST_REFERENCE_ROWS)]
    reference = _Reference(X[kept], predictions[kept])
    residuals = y - predictions
    ordinary = _ORDINARY * float(np.median(np.abs(residuals[kept])))
    levels = _levels(labels.feature_names, X[kept])
    found = {}
    for row, similar in zip(rows, kept[reference.nearest(X[rows])], strict=True):
        parts = [
            expectation(y[row], predictions[row], labels),
            f"the most similar kept rows ({labels.row_list(similar)}) have "
            + labels.span(labels.target, y[similar]),
        ]
        cell, widths_outside = _unlike_any(X[row], limits, labels)
        if widths_outside > 1:  # then report the cell: a prediction from it means little
            parts = [f"{cell}, so that cell may be wrong"]
        elif cell:
            parts.append(cell)
        elif abs(residuals[row]) > 2 * ordinary:
            errors = np.abs(residuals[row] - reference.changes(X[row], levels))
            if len(errors) and errors.min() < max(ordinary, _LEFT_OVER * abs(residuals[row])):
                parts.append(f"it would fit if {levels[int(np.argmin(errors))].text}")
        found[int(row)] = "; ".join(parts)
    return found


def expectation(value: float, prediction: float, labels: Labels) -> str:
    given = labels.value(labels.target, value)
    expected = labels.estimate(prediction, value - prediction)
    return f"{labels.target} is {given} where {expected} is expected"


def level_text(name: str, is_set: bool) -> str:
    group, _, level = name.partition(":")
    return f"{group} is {level}" if is_set else f"{group} is not {level}"


@dataclass(frozen=True)
class _Level:
    """A value that a category or a yes/no column could have had, as values of its ``columns``."""

    columns: list[int]
    values: Array
    text: str


def _levels(names: Sequence[str], X: Array) -> list[_Level]:
    groups: dict[str, list[int]] = {}
    for column in np.flatnonzero(((X == 0) | (X == 1)).all(axis=0) & X.any(axis=0)).tolist():
        groups.setdefault(names[column].partition(":")[0], []).append(column)
    found = []
    for group, columns in groups.items():
        if len(columns) == 1:
            found += [
                _Level(columns, np.array([value]), f"{names[columns[0]]} had its other value")
                for value in (0.0, 1.0)
            ]
            continue
        for column, values in zip(columns, np.eye(len(columns)), strict=True):
            found.append(_Level(columns, values, f"{group} were {names[column].partition(':')[2]}"))
    return found


class _Reference:
    """The kept rows, with a linear summary of how each column moves the predictions."""

    def __init__(self, X: Array, predictions: Array) -> None:
        from sklearn.linear_model import Ridge

        cells = np.ma.masked_invalid(X)
        self._centre, self._spread = cells.mean(axis=0), cells.std(axis=0)
        self._rows = self._standardised(X)
        self._effects = Ridge().fit(self._rows, predictions).coef_
        self._slopes = (self._effects / self._spread).filled(0.0)

    def nearest(self, X: Array) -> Any:
        """For each row the nearest kept ones. Columns count as they move the predictions."""
        from sklearn.neighbors import NearestNeighbors

        sizes = np.abs(self._effects)
        weights = np.maximum(sizes / (sizes.max() or 1.0), _LEAST_WEIGHT)
        # An absurd cell would swamp the other columns in floating point.
        queries = np.clip(self._standardised(X), self._rows.min(axis=0), self._rows.max(axis=0))
        search = NearestNeighbors(n_neighbors=min(_SIMILAR_ROWS, len(self._rows)))
        return search.fit(self._rows * weights).kneighbors(queries * weights, return_distance=False)

    def changes(self, x: Array, levels: list[_Level]) -> Array:
        """How far the row's prediction would move, had it each of these levels."""
        return np.array([self._slopes[it.columns] @ (it.values - x[it.columns]) for it in levels])

    def _standardised(self, X: Array) -> Array:
        """A gap, or a column that is constant among the kept rows, counts as the centre."""
        return ((np.ma.masked_invalid(X) - self._centre) / self._spread).filled(0.0)


def _unlike_any(x: Array, limits: Array, labels: Labels) -> tuple[str, float]:
    """The row's cell that lies farthest outside the kept rows' range, and by how many ranges."""
    excess = np.fmax(limits[0] - x, x - limits[1])
    if not len(outside := np.flatnonzero(excess > 0)):
        return "", 0.0
    with np.errstate(divide="ignore"):
        widths = excess[outside] / np.ptp(limits[:, outside], axis=0)
    column = outside[np.argmax(widths)]
    name = labels.feature_names[column]
    if ":" in name and {x[column], *limits[:, column]} == {0, 1}:
        return f"{level_text(name, bool(x[column]))}, unlike in any kept row", 0.0
    value, span = labels.value(name, x[column]), labels.span(name, limits[:, column])
    # If several cells lie far out, the row as a whole is unusual, and no one cell is to blame.
    is_alone = np.isfinite(widths.max()) and np.sum(widths > 1) == 1
    return f"{name} is {value} where all kept rows have {span}", widths.max() if is_alone else 0.0
