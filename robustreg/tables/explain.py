"""Says in the user's columns and units why a row is suspect, and where the data cannot decide.

Every array here is in the user's units, with categories as 0/1 columns named ``group:level``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from robustreg.data.arrays import Array, Mask

_SIMILAR_ROWS = 3  # as many as a reader will look up
_MOST_REFERENCE_ROWS = 20_000  # enough for close neighbours; bounds the search on a large table
_LEAST_WEIGHT = 0.1  # of the strongest column's, as a column may matter with no linear trend
_MOST_CONDITIONS = _MOST_SLICES = 3  # more would not be read
_LEAST_OVERLAP = 0.5  # a rule that is wrong about most rows would mislead
_LEAST_GAIN = 0.03  # in overlap: a condition that gains less describes a few stray rows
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
        return f"{self.row_word}{'s' * (len(shown) > 1)} {', '.join(shown)}"


def reasons(
    X: Array, y: Array, predictions: Array, suspect: Mask, labels: Labels
) -> dict[int, str]:
    """For each suspect row, by position: what was expected, and which kept rows say so.

    A row whose ``y`` is NaN is neither suspect nor kept.
    """
    rows, kept = np.flatnonzero(suspect), np.flatnonzero(~suspect & ~np.isnan(y))
    if not len(rows) or not len(kept):
        return {int(row): _expectation(y[row], predictions[row], labels) for row in rows}
    limits = np.array([np.fmin.reduce(X[kept]), np.fmax.reduce(X[kept])])
    found = {}
    for row, similar in zip(rows, _similar(X, predictions, rows, kept), strict=True):
        parts = [
            _expectation(y[row], predictions[row], labels),
            f"the most similar kept rows ({labels.row_list(similar)}) have "
            + labels.span(labels.target, y[similar]),
            *_unlike_any(X[row], limits, labels),
        ]
        found[int(row)] = "; ".join(parts)
    return found


def _expectation(value: float, prediction: float, labels: Labels) -> str:
    given, expected = (
        labels.value(labels.target, value),
        labels.estimate(prediction, value - prediction),
    )
    return f"{labels.target} is {given} where {expected} is expected"


def _similar(X: Array, predictions: Array, rows: Any, kept: Any) -> Any:
    """For each of ``rows`` the nearest of ``kept``, columns counting as they move the fit."""
    from sklearn.linear_model import Ridge
    from sklearn.neighbors import NearestNeighbors

    kept = kept[:: -(-len(kept) // _MOST_REFERENCE_ROWS)]
    reference, queries = (np.ma.masked_invalid(X[part]) for part in (kept, rows))
    centre, spread = reference.mean(axis=0), reference.std(axis=0)
    # A gap, or a column that is constant among the kept rows, counts as the centre.
    reference, queries = (((part - centre) / spread).filled(0.0) for part in (reference, queries))
    weights = np.abs(Ridge().fit(reference, predictions[kept]).coef_)
    weights = np.maximum(weights / (weights.max() or 1.0), _LEAST_WEIGHT)
    # An absurd cell would swamp the other columns in floating point.
    queries = np.clip(queries, reference.min(axis=0), reference.max(axis=0))
    search = NearestNeighbors(n_neighbors=min(_SIMILAR_ROWS, len(kept))).fit(reference * weights)
    return kept[search.kneighbors(queries * weights, return_distance=False)]


def _unlike_any(x: Array, limits: Array, labels: Labels) -> list[str]:
    """The row's cell that lies farthest outside what the kept rows hold, if any does."""
    excess = np.fmax(limits[0] - x, x - limits[1])
    if not len(outside := np.flatnonzero(excess > 0)):
        return []
    with np.errstate(divide="ignore"):
        column = outside[np.argmax(excess[outside] / np.ptp(limits[:, outside], axis=0))]
    name = labels.feature_names[column]
    if ":" in name and {x[column], *limits[:, column]} == {0, 1}:
        return [f"{_level_text(name, bool(x[column]))}, unlike in any kept row"]
    value, span = labels.value(name, x[column]), labels.span(name, limits[:, column])
    return [f"{name} is {value} where all kept rows have {span}"]


def _level_text(name: str, is_set: bool) -> str:
    group, _, level = name.partition(":")
    return f"{group} is {'' if is_set else 'not '}{level}"


@dataclass(frozen=True, eq=False)
class Slice:
    """Rows on which the data cannot decide between two fits. ``str`` gives it as a sentence.

    Attributes
    ----------
    rule : str
        The slice in the user's columns, or empty if no short rule describes these rows.
    mask : ndarray of bool
        The undecided rows that belong to it.
    prediction, alternative : float
        Each fit's mean prediction for those rows.
    text : str
        All of this as a sentence.
    """

    rule: str
    mask: Mask = field(repr=False)
    prediction: float
    alternative: float
    text: str = field(repr=False)

    def __str__(self) -> str:
        return self.text


def undecided_slices(
    X: Array, undecided: Mask, predictions: Array, alternatives: Array, labels: Labels
) -> list[Slice]:
    """The ``undecided`` rows as slices, largest first. Each such row is in exactly one."""
    found = []
    # Rows that the other fit moves up and down would cancel in one mean.
    for side in (alternatives > predictions, alternatives <= predictions):
        for rule, mask in _rules(X, undecided & side, labels):
            first, second = float(predictions[mask].mean()), float(alternatives[mask].mean())
            rows = np.flatnonzero(mask)
            count = f"{len(rows):,} row{'s' * (len(rows) > 1)}"
            examples = labels.row_list(rows[:_SIMILAR_ROWS].tolist())
            where = f"Where {rule} ({count})" if rule else f"In {count} such as {examples}"
            used, other = (labels.estimate(mean, first - second) for mean in (first, second))
            text = f"{where}, {labels.target} averages {used} by this fit and {other} by the other."
            found.append(Slice(rule, mask, first, second, text))
    return sorted(found, key=lambda each: -each.mask.sum())


class _Condition(NamedTuple):
    overlap: float
    column: int
    at_least: bool
    value: float

    def holds(self, X: Array) -> Mask:
        values = X[:, self.column]
        return values >= self.value if self.at_least else values <= self.value

    def text(self, X: Array, labels: Labels) -> str:
        name, values = labels.feature_names[self.column], X[:, self.column]
        if ":" in name and np.isin(values, (0, 1)).all():
            return _level_text(name, self.at_least)
        is_end = self.value == (np.nanmax(values) if self.at_least else np.nanmin(values))
        relation = "" if is_end else "at least " if self.at_least else "at most "
        return f"{name} is {relation}{labels.value(name, self.value)}"


def _rules(X: Array, wanted: Mask, labels: Labels) -> list[tuple[str, Mask]]:
    """Sequential covering: the best rule, then the best for the rows that it leaves."""
    found: list[tuple[str, Mask]] = []
    open_rows = np.ones(len(X), dtype=bool)
    while (wanted & open_rows).sum() > _SIMILAR_ROWS and len(found) < _MOST_SLICES:
        conditions = _best_rule(X[open_rows], wanted[open_rows])
        if not conditions or conditions[-1].overlap < _LEAST_OVERLAP:
            break
        inside = open_rows & np.all([each.holds(X) for each in conditions], axis=0)
        found.append((" and ".join(each.text(X, labels) for each in conditions), wanted & inside))
        open_rows &= ~inside
    rest = wanted & open_rows
    return [*found, ("", rest)] if rest.any() else found


def _best_rule(X: Array, wanted: Mask) -> list[_Condition]:
    """Conditions added greedily, to raise the rule's overlap (F1 score) with ``wanted``."""
    total, conditions = int(wanted.sum()), list[_Condition]()
    overlap = 2 * total / (total + len(wanted))
    while len(conditions) < _MOST_CONDITIONS:
        best = max(
            (
                _best_threshold(X[:, column], wanted, total, column, at_least)
                for at_least in (True, False)  # of equals the first wins, and "is" beats "is not"
                for column in range(X.shape[1])
            ),
            key=lambda each: each.overlap,
        )
        if best.overlap < overlap + _LEAST_GAIN:
            break
        conditions.append(best)
        overlap, inside = best.overlap, best.holds(X)
        X, wanted = X[inside], wanted[inside]
    return conditions


def _best_threshold(
    values: Array, wanted: Mask, total: int, column: int, at_least: bool
) -> _Condition:
    order = np.argsort(-values if at_least else values)  # gaps go last
    values = values[order]
    overlaps = 2 * np.cumsum(wanted[order]) / (total + np.arange(1, len(values) + 1))
    can_cut = np.append(values[1:] != values[:-1], True) & ~np.isnan(values)
    best = np.argmax(overlaps * can_cut)
    return _Condition(float(overlaps[best] * can_cut[best]), column, at_least, float(values[best]))
