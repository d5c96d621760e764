"""Joins the search, the exact methods and the proofs into one answer."""

import math
from dataclasses import dataclass

import numpy as np

from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.influence.bounds import proved_limits
from robustreg.influence.exact import CellMeans, best_edits, try_every_set
from robustreg.influence.problem import Boundary, Changes, Fit, Positions, Problem
from robustreg.influence.search import search, undetermining_rows


@dataclass(frozen=True, eq=False)
class Answer:
    """``changes`` cross the ``boundary``, as the refit ``after`` shows. Both are None if none do.

    ``limits[k]`` is a statistic that no k changes pass on the way to that boundary. With
    ``impossible``, it is proved that no changes cross a boundary and leave the result determined.
    """

    boundary: Boundary
    changes: Changes | None
    after: Fit | None
    at_least: float
    limits: Array
    undetermined_by: Positions | None
    impossible: bool


def boundaries_of(problem: Problem, within: float | None) -> list[Boundary]:
    """The result is overturned when any one of these is crossed."""
    fit = problem.fit
    if within is not None:
        return [Boundary(problem, sign, fit.value - sign * within) for sign in (-1, 1)]
    sign = 1 if fit.value > 0 else -1
    if problem.level is None:
        if abs(fit.value) <= fit.slack:
            raise InputError("The coefficient is 0 within rounding, so it has no sign to change.")
        return [Boundary(problem, sign)]
    if fit.standard_error <= fit.slack:
        raise InputError("The fit is exact, so there is no standard error. Ask about the sign.")
    if abs(fit.statistic) > problem.critical(fit.freedom):
        return [Boundary(problem, sign, errors=1)]
    return [Boundary(problem, each, errors=-1) for each in (-sign, sign)]


def solve(problem: Problem, within: float | None = None) -> Answer:
    """``within`` is how far the value may move, if the question is about that."""
    boundaries, n = boundaries_of(problem, within), len(problem.y)
    removing = problem.change == "remove"
    is_linear = problem.change == "edit" and problem.level is None
    best: tuple[Boundary, Changes, Fit] | None = None

    def offer(changes: Changes | None) -> None:
        nonlocal best
        if changes and (best is None or len(changes) < len(best[1])):
            after = problem.after(changes)
            for boundary in boundaries:
                if boundary.is_crossed(after):
                    best = boundary, changes, after

    def most() -> int:
        """The counts that are still of interest. At most as many rows are added as there are."""
        return len(best[1]) if best else n - removing

    for boundary in boundaries:
        for changes in [best_edits(boundary)] if is_linear else search(boundary, most()):
            offer(changes)

    limits, safe_counts, undetermined, has_cells = {}, [], None, False
    for boundary in boundaries:
        if cells := CellMeans.of(boundary, most()):
            offer(cells.best())
            undetermined, has_cells = cells.smallest_cell, True
        limits[boundary], is_safe = cells.limits() if cells else proved_limits(boundary, most())
        safe_counts.append(int(np.append(is_safe, False).argmin()))
    at_least: float = max(min(safe_counts), 1)

    if removing and not has_cells:
        undetermined = undetermining_rows(problem, most())
        stop = len(best[1]) if best else n
        at_least, unsafe = try_every_set(problem, boundaries, int(at_least), stop)
        offer(unsafe)
        if unsafe and not problem.after(unsafe).determined:
            undetermined = unsafe.rows
    if problem.change == "edit" and at_least > n:
        at_least = math.inf
    impossible = best is None and (
        at_least == math.inf or (removing and (has_cells or at_least >= n))
    )
    if best is None:
        nearest = boundaries[int(np.argmin(safe_counts))]
        return Answer(nearest, None, None, at_least, limits[nearest], undetermined, impossible)
    boundary, changes, after = best
    if undetermined is not None and len(undetermined) >= len(changes):
        undetermined = None
    return Answer(boundary, changes, after, at_least, limits[boundary], undetermined, False)
