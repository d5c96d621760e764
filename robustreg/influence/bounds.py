"""Proves how far a result can move when k rows change. docs/overturn.md derives each step.

As there, ``a`` is the result's weights at unit length, ``r`` the residuals, and ``u`` the
responses' part that the other columns do not explain. The result stands while the product of a
and u, with the other columns projected out, is positive. Arrays hold a bound for k = 0, 1, 2 ...
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from robustreg.data.arrays import Array, Mask
from robustreg.influence.problem import Boundary, Positions, Problem, extreme_rows

_PAIRWISE_ROWS = (
    6000  # the tighter bound visits all pairs of rows, which takes seconds at this size
)
_PAIRWISE_COUNT = 1000  # and keeps this many numbers a row
_BLOCK_ROWS = 256  # pairs are formed for this many rows at a time, to save memory
KNAPSACK_WORK = 2e9  # rows times counts: a few seconds
_BALANCES = np.geomspace(1e-3, 1e3, 61)  # any balance of a and u gives a proof; the best is taken
Interval = tuple[Array, Array]


def largest_sums(values: Array, most: int) -> Array:
    """The sum of the k largest values, for k from 0 to ``most``."""
    sums = np.append(0.0, np.cumsum(np.sort(values)[::-1][:most]))
    return np.pad(sums, (0, most + 1 - len(sums)), mode="edge")


def knapsack(tables: Iterable[Array], most: int) -> Iterator[Array]:
    """The greatest total of at most k rows, where j rows of a group yield ``table[j]``.

    It is given for no group, then for the first, the first two and so on. Tables start with 0.
    """
    yield (best := np.zeros(most + 1))
    for table in tables:
        before, best = best, best.copy()
        for taken, gain in enumerate(table[1 : most + 1], 1):
            np.maximum(best[taken:], before[:-taken] + gain, out=best[taken:])
        yield best


def _longest_sums(vectors: Array, most: int, pairwise: bool, outer: bool = False) -> Array:
    """Bounds the length of a sum of k of the vectors or, with ``outer``, of their squares vvᵀ."""
    power = 2 if outer else 1
    lengths = np.linalg.norm(vectors, axis=1) ** power
    bounds, count = largest_sums(lengths, most), min(most, len(vectors), _PAIRWISE_COUNT)
    if not pairwise or count < 2:
        return bounds
    shares = np.empty((count, len(vectors)))  # the most that a row adds to the squared length
    for start in range(0, len(vectors), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        products = (vectors[block] @ vectors.T) ** power
        np.fill_diagonal(products[:, block], np.inf)  # a row's product with itself always counts
        products.partition(-count, axis=1)
        best = np.sort(products[:, -count:], axis=1)[:, ::-1]
        best[:, 0] = lengths[block] ** 2
        shares[:, block] = best.cumsum(axis=1).T
    squares = [np.partition(row, -k)[-k:].sum() for k, row in enumerate(shares, 1)]
    bounds[1 : count + 1] = np.minimum(bounds[1 : count + 1], np.sqrt(np.maximum(squares, 0)))
    return bounds


class _Removal:
    """Bounds what some columns explain of a vector, once k rows are gone.

    The columns span ``basis``, and the vector is orthogonal to them on the whole table. The
    indicator of each of ``groups`` lies in that span.
    """

    def __init__(self, problem: Problem, basis: Array, groups: list[Positions], most: int) -> None:
        n, self.groups, self.most = len(problem.y), groups, most
        self.pairwise, self.ungrouped = n <= _PAIRWISE_ROWS, np.ones(n, dtype=bool)
        if groups:
            sums = np.array([basis[rows].sum(axis=0) / np.sqrt(len(rows)) for rows in groups])
            basis = basis @ null_space(sums)
            self.ungrouped[np.concatenate(groups)] = False
        self.rows, self.extra = basis[:n], basis[n:]
        self.penalty_lost = np.arange(most + 1) / n * problem.penalty_grows
        self.kept = [np.arange(len(rows), 0, -1) for rows in groups]
        self.sums = [
            _either_part(_longest_sums(self.rows[rows], len(rows), self.pairwise))
            for rows in groups
        ]
        lost = (
            _longest_sums(self.rows, most, self.pairwise, outer=True)
            + self._total(sums**2 / kept for sums, kept in zip(self.sums, self.kept, strict=True))
            + self.penalty_lost * min(np.sum(self.extra**2), 1.0)
        )
        self.least_eigenvalue = 1 - lost - problem.fit.rounding

    def loss(self, terms: Array, vector: Array) -> Array:
        """Bounds the sum of the removed rows' ``terms`` plus the explained sum of squares."""
        n = len(self.rows)
        direct = [
            largest_sums(terms[rows], len(rows))
            + np.append(_sum_sizes(vector[rows]) ** 2 / kept, 0)
            for rows, kept in zip(self.groups, self.kept, strict=True)
        ]
        others = largest_sums(np.maximum(terms[:n][self.ungrouped], 0), self.most)
        explained = _ratio(self.overlap(vector) ** 2, self.least_eigenvalue)
        total = self._total([*direct, others[: self.ungrouped.sum() + 1]]) if direct else others
        return total + self.penalty_lost * terms[n:].sum() + explained

    def overlap(self, vector: Array) -> Array:
        """Bounds the length of b: the vector's products with the columns, on the kept rows."""
        n = len(self.rows)
        shifts = (
            sums * _sum_sizes(vector[rows]) / kept
            for rows, sums, kept in zip(self.groups, self.sums, self.kept, strict=True)
        )
        return (
            _longest_sums(self.rows * vector[:n, None], self.most, self.pairwise)
            + self._total(shifts)
            + self.penalty_lost * np.linalg.norm(vector[n:] @ self.extra)
        )

    def _total(self, tables: Iterable[Array]) -> Array:
        return deque(knapsack(tables, self.most), maxlen=1)[0]


def _sum_sizes(values: Array) -> Array:
    """The largest size of a sum of j values, but not all, where all of them sum to 0."""
    sums = largest_sums(values, len(values))
    return np.maximum(sums, sums[::-1])[:-1]


def _either_part(lengths: Array) -> Array:
    """A group's vectors sum to 0, so the removed ones' sum is as long as the kept ones'."""
    return np.minimum(lengths, lengths[::-1])[:-1]


def _ratio(top: Array, bottom: Array) -> Array:
    """Infinite, with the sign of ``top``, where ``bottom`` is not positive."""
    return np.divide(top, bottom, out=np.where(top < 0, -np.inf, np.inf), where=bottom > 0)


@dataclass(frozen=True)
class _Spread:
    """What a standard error is made of, after the change. ``refit`` is how far r moves."""

    squares: Interval
    products: Interval
    refit: Array
    freedom: Interval
    rows: Array


class _Limits:
    """The parts of the proof that depend on the kind of change."""

    def __init__(self, boundary: Boundary, most: int) -> None:
        self.problem, self.fit, self.most = boundary.problem, boundary.problem.fit, most
        self.sign, self.counts = boundary.sign, np.arange(most + 1, dtype=np.float64)
        self.length = float(np.linalg.norm(self.fit.direction))
        self.a, self.r = self.fit.weights / self.length, self.fit.residuals
        self.gap = (self.fit.value - boundary.threshold) / self.length
        self.u = self.sign * (self.r + self.gap * self.a)
        self.zero = np.zeros(most + 1)
        self.squares, self.products = self.r @ self.r, np.sum((self.a * self.r) ** 2)

    def product_loss(self) -> Array:
        """The most by which the product of a and u falls."""
        raise NotImplementedError

    def a_squares(self) -> Interval:
        """The squared length of a, with the other columns projected out."""
        raise NotImplementedError

    def a_refit(self) -> Array:
        """How far that projection moves a."""
        raise NotImplementedError

    def spread(self) -> _Spread:
        raise NotImplementedError

    def largest(self) -> tuple[float, float]:
        """The largest sizes of a and of r in any row."""
        return np.abs(self.a).max(), np.abs(self.r).max()


class _Removing(_Limits):
    @cached_property
    def groups(self) -> list[Positions]:
        """The levels of the largest category whose own effects play no part in the result."""
        X, contrast, choices = self.problem.X, self.problem.contrast, []
        for group in () if self.problem.penalty.any() else self.problem.domain.groups:
            columns = np.array(group.columns)
            masks = [X[:, column] == 1 for column in columns if contrast[column + 1] == 0]
            if contrast[0] == contrast[columns + 1].sum():
                masks.append(~X[:, columns].any(axis=1))  # the level that has no column
            choices.append([np.flatnonzero(mask) for mask in masks if mask.any()])
        affordable = len(X) * self.most <= KNAPSACK_WORK
        return max(choices, key=len) if choices and affordable else []

    @cached_property
    def others(self) -> _Removal:
        basis = self.fit.basis @ null_space(self.fit.direction[None])
        return _Removal(self.problem, basis, self.groups, self.most)

    def product_loss(self) -> Array:
        balance = np.sqrt(np.linalg.norm(self.u)) or 1.0
        return self.others.loss(self.a * self.u, (balance * self.a + self.u / balance) / 2)

    def a_squares(self) -> Interval:
        return 1 - self.others.loss(self.a**2, self.a), self.zero + 1

    def a_refit(self) -> Array:
        return np.sqrt(self.others.loss(0 * self.a, self.a))

    def spread(self) -> _Spread:
        every = _Removal(self.problem, self.fit.basis, self.groups, self.most)
        explained = every.loss(0 * self.r, self.r)
        least = self.squares - largest_sums(self.r**2, self.most) - explained
        products = self.products - largest_sums((self.a * self.r) ** 2, self.most)
        return _Spread(
            (least, self.zero + self.squares),
            (products, self.zero + self.products),
            np.sqrt(explained),
            (self.fit.freedom - self.counts, self.zero + self.fit.freedom),
            self.fit.n - self.counts,
        )


class _Editing(_Limits):
    @cached_property
    def moves(self) -> Array:
        domain, y = self.problem.domain, self.problem.y
        return np.array([domain.y_lower - y, domain.y_upper - y])

    def _most_of(self, values: Array) -> Array:
        return largest_sums(np.maximum(values.max(axis=0), 0), self.most)

    def product_loss(self) -> Array:
        return self._most_of(-self.sign * self.a[: self.fit.n] * self.moves)

    def a_squares(self) -> Interval:
        return self.zero + 1, self.zero + 1

    def a_refit(self) -> Array:
        return self.zero

    def spread(self) -> _Spread:
        least = self.squares - self._most_of(-2 * self.r * self.moves)
        most = self.squares + self._most_of(self.moves * (2 * self.r + self.moves))
        products, freedom = self.zero + self.products, self.zero + self.fit.freedom
        refit = np.sqrt(self._most_of(self.moves**2))
        rows = self.zero + self.fit.n
        return _Spread((least, most), (products, products), refit, (freedom, freedom), rows)


class _Adding(_Limits):
    def _reach(self, of_a: float, of_r: float) -> float:
        """The largest size of ``of_a * a + of_r * r`` at any row of the domain."""
        fit, domain = self.fit, self.problem.domain
        vector = of_a * fit.direction / self.length - of_r * fit.solution
        from_x = fit.coordinates(extreme_rows(domain, fit.slopes(vector))) @ vector
        from_y = of_r * (np.array([domain.y_lower, domain.y_upper]) - fit.y_mean)
        return float(np.abs(np.add.outer(from_x, from_y)).max())

    def _added(self, of_a: float, of_r: float) -> Array:
        """Bounds the squares of that mixture, over the added rows and the added penalty."""
        penalty = np.sum((of_a * self.a + of_r * self.r)[self.fit.n :] ** 2)
        share = self.problem.penalty_grows / self.fit.n
        return self.counts * (self._reach(of_a, of_r) ** 2 + share * penalty)

    def largest(self) -> tuple[float, float]:
        a, r = super().largest()
        return max(a, self._reach(1, 0)), max(r, self._reach(0, 1))

    def product_loss(self) -> Array:
        balances = _BALANCES * (np.sqrt(np.linalg.norm(self.u)) or 1.0)
        bounds = (self._added(s - self.sign * self.gap / s, -self.sign / s) for s in balances)
        return min(bounds, key=lambda bound: bound[-1]) / 4

    def a_squares(self) -> Interval:
        return self.zero + 1, 1 + self._added(1, 0)

    def a_refit(self) -> Array:
        return np.sqrt(self._added(1, 0))

    def spread(self) -> _Spread:
        added = self._added(0, 1)
        return _Spread(
            (self.zero + self.squares, self.squares + added),
            (self.zero + self.products, self.products + added * self._reach(1, 0) ** 2),
            np.sqrt(added),
            (self.zero + self.fit.freedom, self.fit.freedom + self.counts),
            self.fit.n + self.counts,
        )


def proved_limits(boundary: Boundary, most: int) -> tuple[Array, Mask]:
    """For k from 0 to ``most``: a statistic that no k changes pass, and whether all are safe."""
    problem, fit = boundary.problem, boundary.problem.fit
    kind = {"remove": _Removing, "edit": _Editing, "add": _Adding}[problem.change]
    limits = kind(boundary, most)
    loss = limits.product_loss() * (1 + fit.rounding)
    slack = fit.slack / limits.length + fit.rounding * abs(limits.gap)
    product = boundary.sign * limits.gap - loss - slack
    a_low, a_high = _widened(limits.a_squares(), fit.rounding)
    if not boundary.errors:
        margin = limits.length * _ratio(product, np.where(product > 0, a_high, a_low))
        return boundary.threshold + boundary.sign * margin, product > 0

    spread = limits.spread()
    if problem.robust:
        (a_size, r_size), a_refit = limits.largest(), limits.a_refit()
        with np.errstate(invalid="ignore"):  # 0 times infinity, where nothing is proved
            moved = a_size * spread.refit + r_size * a_refit + a_refit * spread.refit
        moved = np.nan_to_num(moved, nan=np.inf, posinf=np.inf)
        low, high = np.sqrt(_widened(spread.products, fit.rounding))
        low, high = spread.rows * np.maximum(low - moved, 0) ** 2, spread.rows * (high + moved) ** 2
    else:
        low, high = _widened(spread.squares, fit.rounding)
        low, high = low * a_low, high * a_high
    fewest, most_freedom = spread.freedom
    scale = np.sqrt(np.where(product > 0, _ratio(high, fewest), low / most_freedom))
    t = _ratio(product, scale)
    needed = boundary.errors * problem.critical(fewest if boundary.errors > 0 else most_freedom)
    return boundary.sign * t, (t > needed) & (fewest > 0) & ((a_low > 0) | (product > 0))


def _widened(interval: Interval, rounding: float) -> Interval:
    """An interval for a sum of squares, with room for rounding."""
    low, high = interval
    return np.maximum(low - rounding * high, 0), high * (1 + rounding)
