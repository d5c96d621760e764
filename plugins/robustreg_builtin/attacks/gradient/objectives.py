"""What the attacker maximises: the error of a linear fit over some rows."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from robustreg import LinearFit, Moments
from robustreg_builtin.aliases import Array

TEMPER = 0.4  # below ½, so that an error beyond the response's range counts less than linearly
_WATCHED_ROWS = 500  # bounds the cost of a step, however many validation rows there are


class Objective(Protocol):
    def value(self, fit: LinearFit) -> float: ...

    def slope(self, fit: LinearFit) -> tuple[Array, float]:
        """The derivatives of ``value`` in the coefficients and in the intercept."""

    def rotated(self, vectors: Array) -> "Objective":
        """The same objective, for coefficients in the orthonormal basis ``vectors``."""


@dataclass(frozen=True, eq=False)
class SquaredError:
    """The MSE, from moments."""

    rows: Moments

    def value(self, fit: LinearFit) -> float:
        return self.rows.mse(fit.coef_, fit.intercept_)

    def slope(self, fit: LinearFit) -> tuple[Array, float]:
        rows = self.rows
        bias = float(rows.x_mean @ fit.coef_ + fit.intercept_ - rows.y_mean)
        return 2 * ((rows.xx @ fit.coef_ - rows.xy) / rows.n + bias * rows.x_mean), 2 * bias

    def rotated(self, vectors: Array) -> "SquaredError":
        rows = self.rows
        xx = vectors.T @ rows.xx @ vectors
        return SquaredError(
            replace(rows, x_mean=rows.x_mean @ vectors, xx=xx, xy=rows.xy @ vectors)
        )


def temper(errors: Array, reach: float, power: float) -> Array:
    """Squared errors up to about ``reach``, growing beyond it only with this ``power``."""
    return np.expm1(power * np.log1p((errors / reach) ** 2)) * reach**2 / power


def temper_slope(errors: Array, reach: float, power: float) -> Array:
    """The derivative of ``temper`` in each error."""
    return 2 * errors * (1 + (errors / reach) ** 2) ** (power - 1)


class TemperedError:
    """The MSE, except that a squared error beyond ``reach``² grows only with this ``power``.

    The plain MSE is happy to stake everything on an enormous error in one or two rare rows, of a
    kind that new data may not hold. Only rows unlike the training set can take such errors, so a
    fixed number of the least usual are watched one by one, and the rest stay in moments.
    """

    def __init__(self, X: Array, y: Array, clean: Moments, reach: float, power: float) -> None:
        self._reach, self._power, self._count = reach, power, len(y)
        squares = (X - clean.x_mean) ** 2
        spread = clean.xx.diagonal() + squares.max(axis=0)
        order = np.argsort(-squares @ (1 / np.where(spread > 0, spread, 1.0)))
        watched, others = order[:_WATCHED_ROWS], order[_WATCHED_ROWS:]
        self._X, self._y = X[watched], y[watched]
        self._rest = SquaredError(Moments.of(X[others], y[others])) if len(others) else None
        self._rest_share = len(others) / len(y)
        self._last: tuple[LinearFit, Array] | None = None

    def rotated(self, vectors: Array) -> "TemperedError":
        twin = copy(self)
        twin._X, twin._last = self._X @ vectors, None
        twin._rest = self._rest.rotated(vectors) if self._rest else None
        return twin

    def _errors(self, fit: LinearFit) -> Array:
        """The watched rows' errors. ``slope`` mostly follows ``value`` at the same fit."""
        if self._last is None or self._last[0] is not fit:
            self._last = fit, fit.predict(self._X) - self._y
        return self._last[1]

    def value(self, fit: LinearFit) -> float:
        total = temper(self._errors(fit), self._reach, self._power).sum()
        rest = self._rest_share * self._rest.value(fit) if self._rest else 0.0
        return float(total / self._count + rest)

    def slope(self, fit: LinearFit) -> tuple[Array, float]:
        errors = self._errors(fit)
        pulls = temper_slope(errors, self._reach, self._power) / self._count
        by_coef, by_intercept = self._rest.slope(fit) if self._rest else (0.0, 0.0)
        return (
            pulls @ self._X + self._rest_share * by_coef,
            float(pulls.sum() + self._rest_share * by_intercept),
        )
