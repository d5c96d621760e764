"""Kernel ridge's bilevel problem. See docs/gradient.md for the derivation of its gradient."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from robustreg_builtin.aliases import Array, Indices, Rows
from robustreg_builtin.attacks.gradient.objectives import temper, temper_slope
from robustreg_builtin.models.kernel import KernelRidge, check_size
from robustreg_builtin.models.solvers import cholesky, substitute

_MOST_OBJECTIVE_ROWS = 5_000  # each is compared with every training row; more are sampled evenly


class CleanKernel:
    """The model and the clean rows. A point is a row, scaled so that γ is 1 in every column."""

    def __init__(self, model: KernelRidge, X: Array, y: Array) -> None:
        check_size(len(y))
        self.lam, self.y = float(model.lam), y
        self.scale, self._centre = np.sqrt(model.column_gammas(X.shape[1])), X.mean(axis=0)
        self.points = self.as_points(X)
        self._last: tuple[float, Array] | None = None

    def as_points(self, X: Array) -> Array:
        return (X - self._centre) * self.scale

    def factor(self, alpha: float) -> Array:
        """The Cholesky factor of the clean rows' K + αI. α changes only when rows are added."""
        if self._last is None or self._last[0] != alpha:
            self._last = alpha, cholesky(_kernel(self.points, self.points), alpha)[0]
        return self._last[1]


@dataclass(frozen=True, eq=False)
class KernelFit:
    """``dual`` has a coefficient for each clean row, and then for each of the ``poison`` points."""

    clean: CleanKernel
    poison: Array
    dual: Array
    mean: float

    def predict(self, X: Array) -> Array:
        points = np.vstack([self.clean.points, self.poison])
        blocks = np.split(X, range(_MOST_OBJECTIVE_ROWS, len(X), _MOST_OBJECTIVE_ROWS))
        sums = [_kernel(self.clean.as_points(block), points) @ self.dual for block in blocks]
        return self.mean + np.concatenate(sums)


class _System:
    """K + αI over clean and poison rows, factorised by blocks so that the clean block is kept."""

    def __init__(self, clean: CleanKernel, poison: Array, alpha: float) -> None:
        self.alpha, self._clean_factor = alpha, clean.factor(alpha)
        self.with_clean, self.with_poison = _kernel(poison, clean.points), _kernel(poison, poison)
        self._border = blas.dtrsm(1.0, self._clean_factor, self.with_clean.T, lower=1)
        self._schur_factor, _ = cholesky(self.with_poison - self._border.T @ self._border, alpha)

    def solve(self, vector: Array) -> Array:
        count = len(self._clean_factor)
        half = blas.dtrsv(self._clean_factor, vector[:count], lower=1)
        tail = substitute(self._schur_factor, vector[count:] - half @ self._border)
        head = blas.dtrsv(self._clean_factor, half - self._border @ tail, lower=1, trans=1)
        return np.append(head, tail)


@dataclass(frozen=True, eq=False)
class KernelState:
    """``errors`` are those of the objective's rows, and ``with_rows`` the poison's kernel there."""

    X: Array
    y: Array
    fit: KernelFit
    value: float
    errors: Array
    with_rows: Array
    fitted: Array
    system: _System


@dataclass(frozen=True, eq=False)
class DenseGradient:
    by_x: Array
    by_y: Array

    def of_columns(self, columns: Indices | slice) -> Array:
        return self.by_x[:, columns]

    def of_cells(self, rows: Indices, columns: Indices) -> Array:
        return self.by_x[rows, columns]


class KernelProblem:
    """Maximise the tempered error over ``rows``, plus the model's penalty where ``penalised``."""

    def __init__(
        self, clean: CleanKernel, rows: Rows, reach: float, power: float, penalised: bool
    ) -> None:
        some = slice(None, None, -(-len(rows[1]) // _MOST_OBJECTIVE_ROWS))
        self._clean, self._points, self._y = clean, clean.as_points(rows[0][some]), rows[1][some]
        self._with_clean = _kernel(self._points, clean.points)
        self._tempering, self._penalty = (reach, power), clean.lam if penalised else 0.0

    def state(self, X: Array, y: Array, near: KernelState | None = None) -> KernelState:
        clean, responses = self._clean, np.append(self._clean.y, y)
        poison, mean, count = clean.as_points(X), float(responses.mean()), len(clean.y)
        system = _System(clean, poison, len(responses) * clean.lam / 2)
        dual, with_rows = system.solve(responses - mean), _kernel(poison, self._points)
        errors = mean + self._with_clean @ dual[:count] + dual[count:] @ with_rows - self._y
        fitted = responses - mean - system.alpha * dual  # K times the dual coefficients
        value = temper(errors, *self._tempering).mean() + self._penalty / 2 * (dual @ fitted)
        fit = KernelFit(clean, poison, dual, mean)
        return KernelState(X, y, fit, float(value), errors, with_rows, fitted, system)

    def gradient(self, state: KernelState) -> DenseGradient:
        clean, system, dual, poison = self._clean, state.system, state.fit.dual, state.fit.poison
        pulls = temper_slope(state.errors, *self._tempering) / len(state.errors)
        by_dual = np.append(pulls @ self._with_clean, state.with_rows @ pulls)
        adjoint = system.solve(by_dual + self._penalty * state.fitted)
        own_dual, own_adjoint = dual[len(clean.y) :, None], adjoint[len(clean.y) :, None]
        # The derivative in each kernel value that holds a poison row, times that value.
        by_training = own_dual * (self._penalty * dual - adjoint) - own_adjoint * dual
        by_training *= np.hstack([system.with_clean, system.with_poison])
        by_rows = own_dual * pulls * state.with_rows
        total = by_training.sum(axis=1) + by_rows.sum(axis=1)
        towards = by_training @ np.vstack([clean.points, poison]) + by_rows @ self._points
        by_mean = pulls.sum() - adjoint.sum()
        return DenseGradient(
            2 * clean.scale * (towards - total[:, None] * poison),
            own_adjoint[:, 0] + by_mean / len(dual),
        )


def _kernel(first: Array, second: Array) -> Array:
    """exp(−‖a − b‖²) for each pair, without the checks that cost scikit-learn's as much again."""
    exponent = 2 * first @ second.T
    exponent -= (first**2).sum(axis=1)[:, None]
    exponent -= (second**2).sum(axis=1)
    return np.exp(exponent, out=exponent)
