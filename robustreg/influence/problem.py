"""The question in numbers, and the fit from scratch that judges every answer to it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import svd
from scipy.special import stdtrit

from robustreg.data.arrays import Array
from robustreg.data.domain import Domain

Change = Literal["remove", "edit", "add"]
Positions = NDArray[np.intp]
_COLLINEAR = 1e-10  # a singular value below this share of the largest counts as zero
_OUTSIDE_SPAN = 1e-7  # the share of a row's length that rounding may leave outside the design's
_LEAST_ROUNDING = 1e-9  # relative error allowed for in sums over the rows
_SOLVER_ROUNDING = 1e3 * float(np.finfo(float).eps)  # and in a fit, per unit of condition number


@dataclass(frozen=True, eq=False)
class Changes:
    """Rows removed, edited or added, the most telling first. Added rows are numbered from n."""

    rows: Positions
    y: Array | None = None
    X: Array | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def first(self, count: int) -> "Changes":
        y, X = (None if part is None else part[:count] for part in (self.y, self.X))
        return Changes(self.rows[:count], y, X)


@dataclass(frozen=True, eq=False)
class Problem:
    """A table, and the result ``contrast @ (intercept, *coefficients)`` of its fit.

    The fit minimises the sum of squares plus ``penalty @ coefficients**2``. With
    ``penalty_grows``, the penalty is in proportion to the number of rows. With ``level``, the
    question is about significance at that level.
    """

    X: Array
    y: Array
    contrast: Array
    domain: Domain
    change: Change
    penalty: Array
    penalty_grows: bool = False
    level: float | None = None
    robust: bool = False

    @cached_property
    def fit(self) -> "Fit":
        return Fit(self)

    def after(self, changes: Changes) -> "Fit":
        """The fit, from scratch, to the changed table."""
        if changes.y is None:
            X, y = np.delete(self.X, changes.rows, axis=0), np.delete(self.y, changes.rows)
        elif changes.X is None:
            X, y = self.X, self.y.copy()
            y[changes.rows] = changes.y
        else:
            X, y = np.vstack([self.X, changes.X]), np.append(self.y, changes.y)
        growth = len(y) / len(self.y) if self.penalty_grows else 1.0
        return Fit(replace(self, X=X, y=y, penalty=growth * self.penalty))

    def critical(self, freedom: Any) -> Any:
        """The size of t from which a coefficient is significant."""
        assert self.level is not None
        return -stdtrit(np.maximum(freedom, 1), self.level / 2)


class Fit:
    """Least squares in an orthonormal ``basis``, with a penalty as extra rows below the table's.

    The result is ``value``. It is linear in the responses, with the coefficients ``weights``.
    """

    def __init__(self, problem: Problem) -> None:
        X, y, self.problem = problem.X, problem.y, problem
        self.n = len(y)
        varies = np.ptp(X, axis=0) > 0
        self.centre, self.y_mean = np.where(varies, X.mean(axis=0), X[0]), float(y.mean())
        lengths = np.sqrt(((X - self.centre) ** 2).sum(axis=0) + problem.penalty)
        self.lengths = np.append(np.sqrt(self.n), np.where(lengths > 0, lengths, 1.0))
        extra = np.diag(np.append(0.0, np.sqrt(problem.penalty)) / self.lengths)
        design = np.vstack([self._scaled(X), extra[extra.any(axis=1)]])
        basis, sizes, axes = svd(design, full_matrices=False, check_finite=False)
        rank = int((sizes > _COLLINEAR * sizes[0]).sum())
        self.basis, self._sizes, self._axes = basis[:, :rank], sizes[:rank], axes[:rank]
        self.freedom = self.n - rank
        self.rounding = _LEAST_ROUNDING + _SOLVER_ROUNDING * sizes[0] / sizes[rank - 1]

        level, slopes = problem.contrast[0], problem.contrast[1:]
        contrast = np.append(level, slopes - level * self.centre) / self.lengths
        self.determined = bool(self._in_span(contrast[None])[0])
        if problem.level is not None and self.freedom < 1:
            self.determined = False  # no residual is left to estimate the standard error from
        self.direction = self._axes @ contrast / self._sizes
        self.weights = self.basis @ self.direction
        responses = np.append(y - self.y_mean, np.zeros(len(design) - self.n))
        self.solution = responses @ self.basis
        self.residuals = responses - self.basis @ self.solution
        self.value = float(self.direction @ self.solution + level * self.y_mean)
        # How far rounding may have moved the value.
        self.slack = float(
            np.linalg.norm(self.direction)
            * (self.rounding * np.linalg.norm(responses) + _SOLVER_ROUNDING * np.linalg.norm(y))
        )

    @property
    def standard_error(self) -> float:
        """The ordinary one, or the heteroskedasticity-robust one known as HC1."""
        weights, residuals = self.weights, self.residuals
        if self.problem.robust:
            total = self.n * np.sum((weights * residuals) ** 2)
        else:
            total = (weights @ weights) * (residuals @ residuals)
        return float(np.sqrt(total / max(self.freedom, 1)))

    @property
    def statistic(self) -> float:
        """What the question is about: the value, or its t statistic."""
        if self.problem.level is None:
            return self.value
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.divide(self.value, self.standard_error))

    def coordinates(self, X: Array) -> Array:
        """Any rows, as ``basis`` holds the table's."""
        return self._scaled(X) @ (self._axes.T / self._sizes)

    def slopes(self, vector: Array) -> Array:
        """How ``coordinates(X) @ vector`` rises with each column of X."""
        return ((vector / self._sizes) @ self._axes / self.lengths)[1:]

    def determines(self, X: Array) -> Any:
        """For each row, whether the table determines its prediction."""
        return self._in_span(self._scaled(X))

    def _scaled(self, X: Array) -> Array:
        return np.column_stack([np.ones(len(X)), X - self.centre]) / self.lengths

    def _in_span(self, rows: Array) -> Any:
        outside = rows - rows @ self._axes.T @ self._axes
        return np.linalg.norm(outside, axis=1) <= _OUTSIDE_SPAN * np.linalg.norm(rows, axis=1)


@dataclass(frozen=True, eq=False)
class Boundary:
    """The result stands while ``sign * (value - threshold) > errors * critical t * its error``.

    ``errors`` is 1 for a coefficient that is to stay significant, -1 for one that is to stay
    insignificant, and otherwise 0.
    """

    problem: Problem = field(repr=False)
    sign: int
    threshold: float = 0.0
    errors: int = 0

    def margin(self, value: Any, standard_error: Any, freedom: int) -> Any:
        """How far the result is from being overturned. It is negative beyond the boundary."""
        margin = self.sign * (value - self.threshold)
        if self.errors:
            return margin - self.errors * self.problem.critical(freedom) * standard_error
        return margin

    def margin_of(self, fit: Fit) -> float:
        return float(self.margin(fit.value, fit.standard_error, fit.freedom))

    # A result within rounding of the boundary is neither overturned nor safe. So a tie can
    # make neither a false answer nor a false proof.
    def is_crossed(self, fit: Fit) -> bool:
        return fit.determined and self.margin_of(fit) < -fit.slack

    def is_safe(self, fit: Fit) -> bool:
        return fit.determined and self.margin_of(fit) > fit.slack


def extreme_rows(domain: Domain, slopes: Array) -> Array:
    """The two rows of the domain at which ``row @ slopes`` is least and greatest."""
    rows = []
    for rising in (-slopes, slopes):
        row = np.where(rising > 0, domain.upper, domain.lower)
        for group in domain.groups:
            columns = np.array(group.columns)
            best = columns[rising[columns].argmax()]
            row[columns] = 0.0
            row[best] = float(group.required or rising[best] > 0)
        rows.append(row)
    return np.array(rows)
