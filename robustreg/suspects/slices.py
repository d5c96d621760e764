"""Describes in the user's columns and units where the data cannot decide between two fits."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.suspects.explain import Labels, level_text

_EXAMPLE_ROWS = 3  # as many as a reader will look up
_MOST_CONDITIONS = _MOST_SLICES = 3  # more would not be read
_LEAST_OVERLAP = 0.5  # a rule that is wrong about most rows would mislead
_LEAST_GAIN = 0.03  # in overlap: a condition that gains less describes a few stray rows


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
    X: Array, y: Array, predictions: Array, alternatives: Array, labels: Labels
) -> list[Slice]:
    """The rows that have an alternative, as slices, largest first. Each is in exactly one."""
    found, undecided = [], ~np.isnan(alternatives)
    # Rows that the other fit moves up and down would cancel in one mean.
    for side in (alternatives > predictions, alternatives <= predictions):
        for rule, mask in _rules(X, undecided & side, labels):
            first, second = float(predictions[mask].mean()), float(alternatives[mask].mean())
            rows = np.flatnonzero(mask)
            count = f"{len(rows):,} rows" if len(rows) > 1 else "1 row"
            examples = labels.row_list(rows[:_EXAMPLE_ROWS].tolist())
            where = f"Where {rule} ({count})" if rule else f"In {count} such as {examples}"
            used, other = (labels.estimate(mean, first - second) for mean in (first, second))
            text = f"{where}, {labels.target} averages {used} by this fit and {other} by the other."
            advantage = (np.abs(y - alternatives) - np.abs(y - predictions))[mask]
            text += (
                f" This fit suits {np.sum(advantage >= 0):,} of those rows, and the other suits "
                f"{np.sum(advantage < 0):,}."
            )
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
            return level_text(name, self.at_least)
        is_end = self.value == (np.nanmax(values) if self.at_least else np.nanmin(values))
        relation = "" if is_end else "at least " if self.at_least else "at most "
        return f"{name} is {relation}{labels.value(name, self.value)}"


def _rules(X: Array, wanted: Mask, labels: Labels) -> list[tuple[str, Mask]]:
    """Sequential covering: the best rule, then the best for the rows that it leaves."""
    found: list[tuple[str, Mask]] = []
    open_rows = np.ones(len(X), dtype=bool)
    while (wanted & open_rows).sum() > _EXAMPLE_ROWS and len(found) < _MOST_SLICES:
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
