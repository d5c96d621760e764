"""The cases in which the fewest rows can be computed outright."""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.influence.bounds import KNAPSACK_WORK, knapsack, largest_sums
from robustreg.influence.problem import Boundary, Changes, Positions, Problem

_MOST_REFITS = 5000  # for trying every set of rows: about a second on a small table
_REFIT_WORK = 2e8  # and on a larger one: the sum over the refits of rows times columns squared


def _first_crossing(boundary: Boundary, falls: Array) -> int | None:
    """The first count at which the margin has fallen below 0 by more than rounding."""
    fit = boundary.problem.fit
    crossing = np.flatnonzero(falls > boundary.margin_of(fit) + 2 * fit.slack)
    return int(crossing[0]) if len(crossing) else None


def best_edits(boundary: Boundary) -> Changes | None:
    """A value is linear in the responses, so the best edits are the largest ones."""
    problem = boundary.problem
    weights = boundary.sign * problem.fit.weights[: len(problem.y)]
    ends = np.where(weights > 0, problem.domain.y_lower, problem.domain.y_upper)
    falls = weights * (problem.y - ends)
    count = _first_crossing(boundary, largest_sums(falls, len(falls)))
    rows = np.argsort(-falls, kind="stable")[:count]
    return None if count is None else Changes(rows, ends[rows])


@dataclass(frozen=True, eq=False)
class CellMeans:
    """Removal where each distinct row of X is fitted by its own mean, as two groups are.

    ``cells`` lists the rows of each cell that matters, in the order in which they are best
    removed, and ``falls[g][j]`` is what the margin loses without the first j rows of cell g.
    """

    boundary: Boundary
    cells: list[Positions]
    falls: list[Array]
    totals: list[Array]

    @classmethod
    def of(cls, boundary: Boundary, most: int) -> "CellMeans | None":
        """None if the problem is of another kind, or too large."""
        problem, fit = boundary.problem, boundary.problem.fit
        if problem.change != "remove" or boundary.errors or problem.penalty.any():
            return None
        distinct, labels = np.unique(problem.X, axis=0, return_inverse=True)
        if len(distinct) != fit.n - fit.freedom or fit.n * most > KNAPSACK_WORK:
            return None
        weights = boundary.sign * np.bincount(labels.ravel(), fit.weights)
        cells, falls = [], []
        for label in np.flatnonzero(np.abs(weights) > fit.rounding * np.abs(weights).max()):
            rows = np.flatnonzero(labels.ravel() == label)
            terms = weights[label] * (problem.y[rows] - problem.y[rows].mean())
            cells.append(rows[np.argsort(-terms, kind="stable")])
            falls.append(largest_sums(terms, len(rows) - 1) / np.arange(len(rows), 0, -1))
        return cls(boundary, cells, falls, list(knapsack(falls, most)))

    @property
    def smallest_cell(self) -> Positions:
        """Without these rows, the result is undetermined."""
        return min(self.cells, key=len)

    def limits(self) -> tuple[Array, Mask]:
        """As ``proved_limits``, but every limit is reached by some rows."""
        fit, falls = self.boundary.problem.fit, self.totals[-1]
        stands = falls < self.boundary.margin_of(fit) - fit.slack
        is_determined = np.arange(len(falls)) < len(self.smallest_cell)
        return fit.value - self.boundary.sign * falls, stands & is_determined

    def best(self) -> Changes | None:
        if (left := _first_crossing(self.boundary, self.totals[-1])) is None:
            return None
        rows = []
        for at in reversed(range(len(self.cells))):
            options = self.falls[at][: left + 1]
            taken = int(np.argmax(options + self.totals[at][left::-1][: len(options)]))
            rows.append(self.cells[at][:taken])
            left -= taken
        return Changes(np.concatenate(rows))


def try_every_set(
    problem: Problem, boundaries: list[Boundary], start: int, stop: int
) -> tuple[int, Changes | None]:
    """Refits without every set of ``start`` rows, then of one more, while that is quick.

    Returns the first count that was not shown to be safe, and a set of that size that is not
    safe, if one was met. One that crosses a boundary is preferred.
    """
    n, width = problem.X.shape
    left = min(_MOST_REFITS, int(_REFIT_WORK / (n * (width + 1) ** 2)))
    for count in range(start, stop):
        if (left := left - comb(n, count)) < 0:
            return count, None
        unsafe = None
        for rows in combinations(range(n), count):
            fit = problem.after(changes := Changes(np.array(rows, dtype=np.intp)))
            if any(boundary.is_crossed(fit) for boundary in boundaries):
                return count, changes
            if not all(boundary.is_safe(fit) for boundary in boundaries):
                unsafe = changes
        if unsafe:
            return count, unsafe
    return max(start, stop), None
