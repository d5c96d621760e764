"""Finds a category that is odd but harmless: far from the rest, with no rows that contradict it."""

from dataclasses import dataclass

import numpy as np

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import FEWEST_ROWS, ROUNDING, Design, Encoded
from robustreg_builtin.defenses.sieve.ridge import LeaveOneOutRidge
from robustreg_builtin.robust import robust_scale

# One normal group has 2/π of its variance between its halves, and two groups far apart have all.
_TWO_GROUPS = 3 / 4


@dataclass(frozen=True, eq=False)
class Category:
    """The rows that hold ``value`` in a two-valued column, with a line and a noise of their own."""

    column: int
    value: float
    line: LeaveOneOutRidge
    noise: float

    def holds(self, rows: Encoded) -> Mask:
        return rows.columns[:, self.column] == self.value

    def scores(self, rows: Encoded) -> Array:
        return np.abs(rows.y - self.line.predict(rows.leading[:, :-1])[0]) / self.noise


def odd_category(design: Design, kept: Mask, cutoff: float) -> Category | None:
    """The category in which rejected rows gather most, if nothing suggests that it is forged.

    Were it forged, its honest rows would lie near the other categories' line, or give the same x a
    second answer.
    """
    rows = design.rows
    if (found := _most_rejected(rows.columns, ~kept)) is None:
        return None
    members, X, y = rows.columns[:, found[0]] == found[1], rows.leading[:, :-1], rows.y
    others, penalty = kept & ~members, np.ones(X.shape[1])
    if (
        not others.any()
        or np.median((design.weights * rows.central)[members]) < 1 / constants.USUAL
    ):
        return None
    base = LeaveOneOutRidge(X, y, 1.0 * others, penalty).fitted
    common = robust_scale((y - base)[others])
    X, y, effects = X[members], y[members], (y - base)[members]
    is_near = effects * np.sign(np.median(effects)) < constants.STRICT_CUT * common
    if is_near.mean() > constants.NEGLIGIBLE:
        return None
    inside = np.abs(y - np.median(y)) <= cutoff * robust_scale(y - np.median(y))
    for _ in range(2):  # the second fit is free of the category's own outliers
        line = LeaveOneOutRidge(X, y, 1.0 * inside, penalty)
        residuals = y - line.fitted
        noise = max(robust_scale(residuals - np.median(residuals)), common)
        inside = np.abs(residuals) <= cutoff * noise
    contradicts = ~inside & (np.abs(effects) < np.abs(residuals))
    if contradicts.any() or _split(residuals[inside], constants.STRICT_CUT * common) > _TWO_GROUPS:
        return None
    return Category(*found, line, noise)


def _split(residuals: Array, reach: float) -> float:
    """The largest share of the variance that lies between a tight group and the other rows."""
    ordered = np.sort(residuals - residuals.mean())
    sums = np.append(0, np.cumsum(ordered))
    first, last = np.searchsorted(ordered, [ordered - reach, ordered + reach])
    sizes = last - first
    between = (sums[last] - sums[first]) ** 2 / np.maximum(sizes * (len(ordered) - sizes), 1)
    return float(between.max() / (ordered.var() + ROUNDING))


def _most_rejected(columns: Array, rejected: Mask) -> tuple[int, float] | None:
    """The column and value whose rows are rejected most, if over twice as often as the others."""
    ends = np.array([columns.min(axis=0), columns.max(axis=0)])
    members = columns == ends[:, None]
    sizes, counts = members.sum(axis=1), rejected @ members.astype(float)
    elsewhere = (rejected.sum() - counts) / np.maximum(len(rejected) - sizes, 1)
    excess = counts - sizes * np.maximum(2 * elsewhere, constants.NEGLIGIBLE)
    is_category = (sizes.sum(axis=0) == len(rejected)) & (2 * sizes < len(rejected))
    excess[~is_category | (sizes < FEWEST_ROWS)] = 0
    end, column = np.unravel_index(np.argmax(excess), excess.shape)
    return (int(column), float(ends[end, column])) if excess[end, column] > 0 else None
