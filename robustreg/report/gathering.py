"""Finds where suspect rows gather: in which source, category or span of dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.stats import hypergeom

from robustreg.data.arrays import Array, Mask
from robustreg.suspects.explain import Labels
from robustreg.tables.columns.kinds import Categorical, Column, Numeric

_MOST_BARS = 10  # of one chart, and so also the number of spans that dates are cut into
_MOST_CATEGORIES = 3  # charts, beside those of the source and the dates
_MOST_DATES = 2
_CHANCE = 0.01  # that suspects spread at random would be said to gather somewhere


@dataclass(frozen=True, eq=False)
class Grouping:
    """A column that sorts the rows into groups. ``codes`` are positions in ``levels``."""

    name: str
    kind: Literal["source", "category", "date"]
    levels: Sequence[str]
    codes: np.ndarray

    @classmethod
    def of_sources(cls, name: str, sources: Sequence[Any] | np.ndarray) -> "Grouping":
        texts = ["(blank)" if label is None else str(label) for label in sources]
        codes = {text: code for code, text in enumerate(dict.fromkeys(texts))}
        return cls(name, "source", list(codes), np.array([codes[text] for text in texts]))


@dataclass(frozen=True)
class Gathering:
    """One chart. Each bar is a group's name, its suspect rows and all its rows."""

    name: str
    finding: str
    bars: list[tuple[str, int, int]]
    n_hidden: int


def groupings(features: Sequence[Column], X: Array, labels: Labels) -> list[Grouping]:
    """The categories, the dates, and the numbers that take only a few values."""
    found, start = [], 0
    for column in features:
        block = X[:, start : (start := start + len(column.feature_names))]
        if isinstance(column, Categorical):
            codes = np.where(block.any(axis=1), block.argmax(axis=1), len(column.levels))
            found.append(Grouping(column.name, "category", [*column.levels, "(new)"], codes))
            continue
        values, codes = np.unique(block[:, 0], return_inverse=True)
        is_date = not isinstance(column, Numeric) and len(values) > 2
        if len(values) <= _MOST_BARS:
            levels = [labels.value(column.name, value) for value in values]
            found.append(Grouping(column.name, "date" if is_date else "category", levels, codes))
        elif is_date:
            spans = np.array_split(values, _MOST_BARS)
            codes = np.searchsorted([span[-1] for span in spans], block[:, 0])
            levels = [labels.span(column.name, span) for span in spans]
            found.append(Grouping(column.name, "date", levels, codes))
    return found


def gatherings(columns: Sequence[Grouping], suspect: Mask, judged: Mask) -> list[Gathering]:
    """The charts to show, with the column in which the suspects gather most clearly first."""
    if not suspect.any():
        return []
    n_groups = sum(len(column.levels) for column in columns)
    charts = [(*_chart(column, suspect, judged, n_groups), column.kind) for column in columns]
    room, shown = {"source": 1, "category": _MOST_CATEGORIES, "date": _MOST_DATES}, []
    for _, chart, kind in sorted(charts, key=lambda each: each[0]):
        if room[kind] and len(chart.bars) > 1:
            room[kind] -= 1
            shown.append(chart)
    return shown


def _chart(column: Grouping, suspect: Mask, judged: Mask, n_groups: int) -> tuple[float, Gathering]:
    """The chance that some group would get as many suspects by accident, and the chart."""
    rows = np.bincount(column.codes[judged], minlength=len(column.levels))
    suspects = np.bincount(column.codes[suspect & judged], minlength=len(rows))
    chances = hypergeom.sf(suspects - 1, rows.sum(), suspects.sum(), rows)
    order = [at for at in np.lexsort((-rows, -suspects, chances)) if rows[at]]
    top, finding = order[0], "The suspect rows are spread about as chance would spread them."
    if chances[top] * n_groups < _CHANCE:
        finding = (
            f"They gather where {column.name} is {column.levels[top]}. That group has "
            f"{suspects[top] / suspects.sum():.0%} of the suspect rows, and "
            f"{rows[top] / rows.sum():.0%} of all rows."
        )
    shown = sorted(order) if column.kind == "date" else order[:_MOST_BARS]
    bars = [(column.levels[at], int(suspects[at]), int(rows[at])) for at in shown]
    return float(chances[top]), Gathering(column.name, finding, bars, len(order) - len(shown))
