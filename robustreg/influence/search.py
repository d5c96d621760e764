"""Looks for few rows that overturn a result: greedily, and then by exchanging rows.

Rank-one updates guide the search. Only a fit from scratch decides whether it has succeeded.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from robustreg.data.arrays import Array
from robustreg.influence.problem import Boundary, Changes, Fit, Positions, Problem, extreme_rows

_ESSENTIAL = 1e-7  # a row whose leverage is this near to 1 is the only one of its kind
_SINGLE_STEPS = 300  # rows chosen one at a time. After them, each step adds a share:
_BATCH_SHARE = 0.1
_PATIENCE = 150  # exchanges tried at one number of rows
_EXCHANGE_WORK = 2e9  # cells of the design that all exchanges may read: about two seconds
_TABU = 7  # a row that was exchanged stays as it is for this many exchanges, to prevent cycles
_CORNER_MIXES = np.tan(np.linspace(-1.5, 1.5, 15))  # residual against weight, in even angles


class _Tracker:
    """A fit that follows changes to single rows, and knows what each next change would do.

    It scores the rows ``X``, ``y``, of which the fit holds ``counts`` copies each.
    """

    def __init__(self, fit: Fit, X: Array, y: Array, counts: Array) -> None:
        self.problem, self.rows, self.counts = fit.problem, fit.coordinates(X), counts
        self.inverse = np.eye(len(fit.direction))
        self.leverages = np.einsum("ij,ij->i", self.rows, self.rows)
        self.weights = self.rows @ fit.direction
        self.residuals = y - fit.y_mean - self.rows @ fit.solution
        self.value, self.freedom = fit.value, fit.freedom
        self.variance = float(fit.direction @ fit.direction)

    def count(self, row: int, step: int) -> None:
        """Put in one copy of a row (``step`` 1) or take one out (-1), by Sherman and Morrison."""
        factor = step / (1 + step * self.leverages[row])
        weight, residual = self.weights[row], self.residuals[row]
        solved = self.inverse @ self.rows[row]
        overlaps = self.rows @ solved
        self.value += factor * weight * residual
        self.variance -= factor * weight**2
        self.weights -= factor * weight * overlaps
        self.residuals -= factor * residual * overlaps
        self.leverages -= factor * overlaps**2
        self.inverse -= factor * np.outer(solved, solved)
        self.counts[row] += step
        self.freedom += step

    def edit(self, row: int, move: float) -> None:
        self.value += self.weights[row] * move
        self.residuals -= move * (self.rows @ self.rows[row])
        self.residuals[row] += move

    def margin(self, boundary: Boundary) -> float:
        return float(np.ravel(self._margins(boundary, self.value, self.variance, 0.0, 0))[0])

    def after_count(self, boundary: Boundary, step: int) -> tuple[Array, Array]:
        """For each row, the margin and the result's variance after ``count(row, step)``."""
        room = 1 + step * self.leverages
        factors = step / np.maximum(room, _ESSENTIAL)
        values = self.value + factors * self.weights * self.residuals
        variances = self.variance - factors * self.weights**2
        margins = self._margins(boundary, values, variances, factors * self.residuals**2, step)
        return np.where(room > _ESSENTIAL, margins, np.inf), variances

    def after_edit(self, boundary: Boundary, moves: Array) -> Array:
        squares = moves * (2 * self.residuals + moves * (1 - self.leverages))
        values = self.value + self.weights * moves
        return self._margins(boundary, values, self.variance, squares, 0)

    def _margins(
        self,
        boundary: Boundary,
        values: Array | float,
        variances: Array | float,
        more_squares: Array | float,
        step: int,
    ) -> Array:
        if not boundary.errors:
            return boundary.margin(values, 0.0, 0)
        squares, freedom = self.counts * self.residuals**2, max(self.freedom + step, 1)
        if self.problem.robust:  # an estimate: a change also moves the other rows' terms a little
            total = squares @ self.weights**2 + more_squares * self.weights**2
            total = total * (self.counts.sum() + step) * (variances / self.variance) ** 2
        else:
            total = (squares.sum() + more_squares) * variances
        return boundary.margin(values, np.sqrt(np.maximum(total, 0) / freedom), freedom)


class _Search:
    """Changes are chosen from a pool of rows, ``X`` and ``y``, and are listed in ``chosen``."""

    def __init__(self, boundary: Boundary) -> None:
        self.boundary, self.problem = boundary, boundary.problem
        self.X, self.y = self.problem.X, self.problem.y.copy()
        self.chosen: list[int] = []

    def changes(self) -> Changes:
        raise NotImplementedError

    def counts(self) -> Array:
        return np.ones(len(self.y))

    def scores(self, tracker: _Tracker) -> Array:
        """For each row of the pool: lower is better, and infinite if it cannot be chosen."""
        raise NotImplementedError

    def apply(self, tracker: _Tracker, row: int) -> None:
        raise NotImplementedError

    def batch(self, scores: Array, size: int) -> list[int]:
        """Several rows to choose at once."""
        best = np.argsort(scores, kind="stable")[:size]
        return best[np.isfinite(scores[best])].tolist()

    def tracker(self, fit: Fit) -> _Tracker:
        return _Tracker(fit, self.X, self.y, self.counts())

    def grow(self, most: int) -> Changes | None:
        """Takes the best row again and again, up to ``most`` rows."""
        fit = self.problem.fit
        while not self.boundary.is_crossed(fit):
            tracker, count = self.tracker(fit), len(self.chosen)
            if count >= _SINGLE_STEPS:
                size = min(int(_BATCH_SHARE * count), most - count)
                self.chosen += self.batch(self.scores(tracker), size)
            while len(self.chosen) < min(_SINGLE_STEPS, most):
                scores = self.scores(tracker)
                if not np.isfinite(scores.min()):
                    break
                self.chosen.append(int(scores.argmin()))
                self.apply(tracker, self.chosen[-1])
                if tracker.margin(self.boundary) < -fit.slack:
                    break
            if len(self.chosen) == count:
                return None
            fit = self.problem.after(self.changes())
        return shortened(self.boundary, self.changes())


class _Removal(_Search):
    """With ``scaled``, the margin is divided by the variance, which often finds other rows."""

    def __init__(self, boundary: Boundary, scaled: bool) -> None:
        super().__init__(boundary)
        self.scaled = scaled

    def changes(self) -> Changes:
        return Changes(np.array(self.chosen, dtype=np.intp))

    def counts(self) -> Array:
        return (1 - np.bincount(self.chosen, minlength=len(self.y))).astype(float)

    def scores(self, tracker: _Tracker, step: int = -1) -> Array:
        margins, variances = tracker.after_count(self.boundary, step)
        scores = margins / np.maximum(variances, np.finfo(float).tiny) if self.scaled else margins
        return np.where(tracker.counts == (step < 0), scores, np.inf)

    def apply(self, tracker: _Tracker, row: int) -> None:
        tracker.count(row, -1)

    def exchange(self, found: Changes) -> Changes:
        """Puts one row back, and exchanges rows until the result is overturned again."""
        self.chosen = found.rows.tolist()
        fit = self.problem.after(found)
        tracker, recent = self.tracker(fit), deque[int](maxlen=2 * min(_TABU, len(found) // 3) + 1)

        def move(step: int) -> bool:
            scores = self.scores(tracker, step)
            scores[list(recent)] = np.inf
            if not np.isfinite(scores[row := int(scores.argmin())]):
                return False
            tracker.count(row, step)
            recent.append(row)
            (self.chosen.append if step < 0 else self.chosen.remove)(row)
            return True

        smaller, tries = [], 0
        for _ in range(int(_EXCHANGE_WORK / 4 / tracker.rows.size)):
            if tracker.margin(self.boundary) < -fit.slack:
                smaller.append(self.changes())
                tries = 0
            elif (tries := tries + 1) > _PATIENCE or not move(-1):
                break
            if len(self.chosen) < 2 or not move(1):
                break
        shorter = (each for each in reversed(smaller) if len(each) < len(found))
        confirmed = (each for each in shorter if self.boundary.is_crossed(self.problem.after(each)))
        return next(confirmed, found)


class _Addition(_Search):
    """The pool holds the table's rows, then their features and some corners with new responses."""

    def __init__(self, boundary: Boundary) -> None:
        super().__init__(boundary)
        fit, domain = self.problem.fit, self.problem.domain
        scale = (domain.y_upper - domain.y_lower) / np.abs(fit.weights).max()
        aims = [fit.solution + mix * scale * fit.direction for mix in _CORNER_MIXES]
        corners = np.vstack([extreme_rows(domain, fit.slopes(aim)) for aim in aims])
        sites = np.unique(np.vstack([self.X, corners[fit.determines(corners)]]), axis=0)
        self.X = np.vstack([self.X, sites, sites])
        self.y = np.append(self.y, np.repeat([domain.y_lower, domain.y_upper], len(sites)))

    def changes(self) -> Changes:
        rows = len(self.problem.y) + np.arange(len(self.chosen))
        return Changes(rows, self.y[self.chosen], self.X[self.chosen])

    def counts(self) -> Array:
        counts = np.bincount(self.chosen, minlength=len(self.y)).astype(float)
        counts[: len(self.problem.y)] += 1
        return counts

    def scores(self, tracker: _Tracker) -> Array:
        domain = self.problem.domain
        allowed = (self.y >= domain.y_lower) & (self.y <= domain.y_upper)
        return np.where(allowed, tracker.after_count(self.boundary, 1)[0], np.inf)

    def apply(self, tracker: _Tracker, row: int) -> None:
        tracker.count(row, 1)

    def batch(self, scores: Array, size: int) -> list[int]:
        return [int(scores.argmin())] * size


class _Editing(_Search):
    """For significance, which is not linear in the responses as a value is."""

    def changes(self) -> Changes:
        self.y[self.chosen] = self._best[self.chosen]
        return Changes(np.array(self.chosen, dtype=np.intp), self.y[self.chosen])

    def scores(self, tracker: _Tracker) -> Array:
        low, high = self.problem.domain.y_lower, self.problem.domain.y_upper
        options = [np.full_like(self.y, low), np.full_like(self.y, high)]
        if not self.problem.domain.y_binary:  # a response on the fit lowers the standard error
            on_fit = self.y - tracker.residuals / np.maximum(1 - tracker.leverages, _ESSENTIAL)
            options.append(np.clip(on_fit, low, high))
        margins = np.array([tracker.after_edit(self.boundary, each - self.y) for each in options])
        self._best, scores = np.choose(margins.argmin(axis=0), options), margins.min(axis=0)
        self._best[self.chosen], scores[self.chosen] = self.y[self.chosen], np.inf
        return scores

    def apply(self, tracker: _Tracker, row: int) -> None:
        tracker.edit(row, self._best[row] - self.y[row])
        self.y[row] = self._best[row]


def search(boundary: Boundary, most: int) -> Iterator[Changes]:
    """Sets of at most ``most`` changes, each confirmed to cross the boundary."""
    if boundary.problem.change != "remove":
        kind = _Addition if boundary.problem.change == "add" else _Editing
        if found := kind(boundary).grow(most):
            yield found
        return
    for scaled in (False, True):
        removal = _Removal(boundary, scaled)
        if found := removal.grow(min(most, len(boundary.problem.y) - 1)):
            yield removal.exchange(found)


def shortened(boundary: Boundary, changes: Changes) -> Changes:
    """Changes that cross the boundary, without the last ones if those are not needed."""
    too_few, enough, count = 0, len(changes), len(changes) - 1
    while count > too_few:
        if boundary.is_crossed(boundary.problem.after(changes.first(count))):
            enough = count
        else:
            too_few = count
        count = (too_few + enough) // 2
    return changes.first(enough)


def undetermining_rows(problem: Problem, most: int) -> Positions | None:
    """At most ``most`` rows without which the table does not determine the result."""
    if problem.penalty.any():
        return None
    tracker = _Tracker(problem.fit, problem.X, problem.y, np.ones(len(problem.y)))
    rows: list[int] = []
    while len(rows) < min(most, len(problem.y) - 1, _SINGLE_STEPS):
        room = np.maximum(1 - tracker.leverages, _ESSENTIAL)
        rises = tracker.counts * tracker.weights**2 / room  # of the result's variance
        rows.append(int(rises.argmax()))
        if room[rows[-1]] == _ESSENTIAL:
            found = np.array(rows, dtype=np.intp)
            return None if problem.after(Changes(found)).determined else found
        tracker.count(rows[-1], -1)
    return None
