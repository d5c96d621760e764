"""What the four linear models share: the paper's Eq. 1, MSE + λΩ(w), fitted from moments."""

from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
from annotated_types import Ge
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from robustreg import AttackTask, InputError, LinearFit, Moments
from robustreg_builtin.aliases import Array
from robustreg_builtin.ceiling import mse_ceiling
from robustreg_builtin.models.cross_validation import choose_lam
from robustreg_builtin.models.solvers import Hessian, solve_ridge, varying_columns
from robustreg_builtin.models.sparse_solver import solve_lasso
from robustreg_builtin.models.weights import checked_weights, moments_of
from robustreg_builtin.models.wide import row_basis

Lam = Annotated[float, Ge(0)] | Literal["cv"]


@dataclass(frozen=True, eq=False)
class _Solved(LinearFit):
    hessian: Hessian


class LinearModel(RegressorMixin, BaseEstimator):
    """Least squares with Ω(w) = ρ‖w‖₁ + (1 − ρ)·½‖w‖², and an intercept that is not penalised."""

    lam: Any
    rho: float

    @property
    def needs_tuning(self) -> bool:
        """Whether λ is still ``"cv"``, and so must be chosen on rows.

        ``fit`` then chooses it anew each time. The methods that work from moments refuse such a
        model: call ``tuned`` first.
        """
        return isinstance(self.lam, str) and self.lam == "cv"

    def tuned(self, X: Array, y: Array, sample_weight: Any = None) -> Self:
        """An unfitted copy in which ``lam="cv"`` has become the λ chosen on these rows.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in ``fit``.

        Returns
        -------
        LinearModel
        """
        copy = clone(self)
        if not self.needs_tuning:
            return copy
        X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
        return copy.set_params(lam=choose_lam(copy, X, y, checked_weights(sample_weight, len(y))))

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model, and set ``coef_``, ``intercept_`` and ``lam_``.

        Parameters
        ----------
        X : array-like of shape (rows, columns)
        y : array-like of shape (rows,)
        sample_weight : array-like of shape (rows,), optional
            Makes the MSE a weighted mean. Only the weights' ratios matter, so λ keeps its meaning.

        Returns
        -------
        self
        """
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        y = y.astype(np.float64, copy=False)
        weights = checked_weights(sample_weight, len(y))
        model = self.tuned(X, y, weights)
        if (basis := row_basis(X, self.rho)) is None:
            fit = model.fit_moments(moments_of(X, y, weights), model._start(X, y, weights))
        else:
            rotated = model.fit_moments(moments_of(X @ basis, y, weights))
            fit = LinearFit(basis @ rotated.coef_, rotated.intercept_)
        self.coef_, self.intercept_, self.lam_ = fit.coef_, fit.intercept_, float(model.lam)
        return self

    def predict(self, X: Any) -> Array:
        """The fitted function at each row of ``X``."""
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_

    def fit_moments(self, moments: Moments, start: LinearFit | None = None) -> LinearFit:
        """The fit to the rows that ``moments`` sum up. A nearby ``start`` saves time."""
        l1, l2 = (moments.n / 2 * weight for weight in self.penalty_weights())
        varying = varying_columns(moments)
        if l1:
            guess = None if start is None else start.coef_
            coef, hessian = solve_lasso(moments, l1, l2, varying, guess)
        else:
            coef, hessian = solve_ridge(moments.xx, moments.xy, l2, varying)
        return _Solved(coef, float(moments.y_mean - moments.x_mean @ coef), hessian)

    def penalty(self, coef: Array) -> float:
        """The term added to the MSE: λΩ(w)."""
        l1, l2 = self.penalty_weights()
        return float(l1 * np.abs(coef).sum() + l2 / 2 * (coef @ coef))

    def penalty_gradient(self, coef: Array) -> Array:
        """The gradient of ``penalty``."""
        l1, l2 = self.penalty_weights()
        return l1 * np.sign(coef) + l2 * coef

    def solve_hessian(self, fit: LinearFit, moments: Moments, vector: Array) -> Array:
        """Solve with the Hessian at ``fit``: see ``robustreg.GradientModel``."""
        if not isinstance(fit, _Solved):
            return self.solve_hessian(self.fit_moments(moments, fit), moments, vector)
        return fit.hessian.solve(vector)

    def mse_ceiling(self, task: AttackTask) -> tuple[float, str]:
        """A validation MSE that no attack on ``task`` exceeds, and the reason if it is infinite."""
        return mse_ceiling(task, *self.penalty_weights())

    def _start(self, X: Array, y: Array, weights: Array | None) -> LinearFit | None:
        return None

    def penalty_weights(self) -> tuple[float, float]:
        """What multiplies ‖w‖₁ and ½‖w‖² in the term that is added to the MSE."""
        if self.needs_tuning:
            raise InputError("lam='cv' needs rows, not moments: call model.tuned(X, y) first.")
        if not (isinstance(self.lam, Real) and 0 <= float(self.lam) < np.inf):
            raise InputError(f"lam must be 'cv' or a number from 0 up, not {self.lam!r}.")
        if not (isinstance(self.rho, Real) and 0 <= self.rho <= 1):
            raise InputError(f"rho must be a number from 0 to 1, not {self.rho!r}.")
        return float(self.lam) * self.rho, float(self.lam) * (1 - self.rho)
