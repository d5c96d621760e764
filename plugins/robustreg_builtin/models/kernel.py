"""Kernel ridge regression with a Gaussian kernel, over scikit-learn's ``KernelRidge``."""

from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from sklearn import kernel_ridge
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.utils.validation import check_is_fitted, validate_data

from robustreg import InputError, Unsupported
from robustreg_builtin.aliases import Array, Positive
from robustreg_builtin.models.weights import checked_weights

_MOST_ROWS = 10_000  # their kernel matrix takes 800 MB
_TUNING_ROWS = 600  # each γ that is tried costs an eigendecomposition of this size
_PREDICTED_AT_ONCE = 2_000  # rows, which bounds the memory of a prediction
# Multiples of 1 / (the mean squared distance between rows): from nearly linear to local.
_GAMMAS = (1 / 64, 1 / 16, 1 / 4, 1.0, 4.0)
_LAMS = np.logspace(-7, 1, 25)  # the kernel's diagonal is 1, so one grid suits all units


class KernelRidge(RegressorMixin, BaseEstimator):
    """Kernel ridge regression: MSE + λ·½‖f‖², with a Gaussian kernel.

    With N rows this is scikit-learn's ``KernelRidge(alpha=N * lam / 2, kernel="rbf")``, fitted to
    the responses less their mean.

    Parameters
    ----------
    lam : float or "cv"
        The penalty λ. ``"cv"`` chooses it by leave-one-out error.
    gamma : float, tuple of float or "cv"
        γ of the kernel exp(−Σ γⱼ(xⱼ − x'ⱼ)²): one for all columns, or one for each. ``"cv"``
        scales the columns alike, and chooses a common factor by leave-one-out error.

    Attributes
    ----------
    lam_ : float
    gamma_ : ndarray of shape (columns,)
    intercept_ : float
        The mean response, to which predictions return far from all rows.
    """

    def __init__(
        self,
        lam: Positive | Literal["cv"] = "cv",
        gamma: Positive | tuple[Positive, ...] | Literal["cv"] = "cv",
    ) -> None:
        self.lam = lam
        self.gamma = gamma

    @property
    def needs_tuning(self) -> bool:
        """Whether λ or γ is still ``"cv"``, and so is chosen anew by each ``fit``."""
        return _is_open(self.lam) or _is_open(self.gamma)

    def tuned(self, X: Array, y: Array, sample_weight: Any = None) -> Self:
        """An unfitted copy in which each ``"cv"`` has become the value chosen on these rows.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in ``fit``.

        Returns
        -------
        KernelRidge
        """
        if not self.needs_tuning:
            return clone(self)
        X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
        X, y, weights = _distinct_rows(X, y, checked_weights(sample_weight, len(y)))
        if _is_open(self.gamma):
            gammas = [factor * _even_gamma(X, weights) for factor in _GAMMAS]
        else:
            gammas = [self.column_gammas(X.shape[1])]
        lams = _LAMS if _is_open(self.lam) else np.array([self._checked_lam()])
        some = np.linspace(0, len(y) - 1, min(len(y), _TUNING_ROWS)).astype(int)
        rows = X[some], y[some], weights[some] / weights[some].mean()
        errors = np.array([_leave_one_out(*rows, gamma, lams) for gamma in gammas])
        best_gamma, best_lam = np.unravel_index(errors.argmin(), errors.shape)
        gamma = tuple(gammas[best_gamma].tolist()) if _is_open(self.gamma) else self.gamma
        return clone(self).set_params(lam=float(lams[best_lam]), gamma=gamma)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (rows, columns)
            At most 10,000 rows, since memory grows with their square.
        y : array-like of shape (rows,)
        sample_weight : array-like of shape (rows,), optional
            Makes the MSE a weighted mean. Only the weights' ratios matter.

        Returns
        -------
        self
        """
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        check_size(len(y))
        weights = checked_weights(sample_weight, len(y))
        model = self.tuned(X, y, weights)
        self.lam_, self.gamma_ = model._checked_lam(), model.column_gammas(X.shape[1])
        self.intercept_ = float(np.average(y, weights=weights))
        self._centre = X.mean(axis=0)  # distances lose digits far from the origin
        solver = kernel_ridge.KernelRidge(alpha=len(y) * self.lam_ / 2, kernel="rbf", gamma=1.0)
        self._solver = solver.fit(self._scaled(X), y - self.intercept_, sample_weight=weights)
        return self

    def predict(self, X: Any) -> Array:
        """The fitted function at each row of ``X``."""
        check_is_fitted(self)
        X = self._scaled(validate_data(self, X, dtype=np.float64, reset=False))
        blocks = np.split(X, range(_PREDICTED_AT_ONCE, len(X), _PREDICTED_AT_ONCE))
        return np.concatenate([self._solver.predict(block) for block in blocks]) + self.intercept_

    def column_gammas(self, width: int) -> Array:
        """The γ of each of ``width`` columns, in a model that needs no tuning."""
        gamma = np.asarray(self.gamma)
        is_numeric = gamma.dtype.kind in "iuf" and gamma.shape in ((), (width,))
        if not (is_numeric and (np.isfinite(gamma) & (gamma > 0)).all()):
            raise InputError(
                f"gamma must be 'cv', a number above 0, or one such for each of the {width} "
                f"columns, not {self.gamma!r}."
            )
        return gamma * np.ones(width)

    def _checked_lam(self) -> float:
        if not (isinstance(self.lam, Real) and 0 < float(self.lam) < np.inf):
            raise InputError(f"lam must be 'cv' or a number above 0, not {self.lam!r}.")
        return float(self.lam)

    def _scaled(self, X: Array) -> Array:
        return (X - self._centre) * np.sqrt(self.gamma_)


def check_size(rows: int) -> None:
    """Decline a table whose kernel matrix would fill the memory."""
    if rows > _MOST_ROWS:
        raise Unsupported(
            f"The model kernel takes at most {_MOST_ROWS:,} rows, not {rows:,}, since its memory "
            "grows with their square. Use a sample of the rows, or the model boosting."
        )


def _is_open(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "cv"


def _distinct_rows(X: Array, y: Array, weights: Array | None) -> tuple[Array, Array, Array]:
    """The rows in order of response, with copies as weights: no row may predict itself."""
    rows, number = np.unique(np.column_stack([y, X]), axis=0, return_inverse=True)
    totals = np.bincount(number.ravel(), weights).astype(np.float64)
    rows = rows[totals > 0]
    return rows[:, 1:], rows[:, 0], totals[totals > 0]


def _even_gamma(X: Array, weights: Array) -> Array:
    """Each column's γ, such that the mean squared distance between rows is 1.

    A number is measured in two standard deviations, which is the range of an even flag. A column
    with two values is measured by its range, or a rare category would lie far from all rows.
    """
    centred = X - np.average(X, axis=0, weights=weights)
    variance = np.average(centred**2, axis=0, weights=weights)
    low, high = X.min(axis=0), X.max(axis=0)
    two_valued = ((low == X) | (high == X)).all(axis=0)
    unit = np.where(two_valued, high - low, 2 * np.sqrt(variance))
    gamma = 1 / np.where(unit > 0, unit, 1.0) ** 2
    return gamma / (2 * (variance * (unit > 0)) @ gamma or 1.0)


def _leave_one_out(X: Array, y: Array, weights: Array, gamma: Array, lams: Array) -> Array:
    """The weighted sum of squared leave-one-out errors, for each λ."""
    root = np.sqrt(weights)
    kernel = np.exp(-euclidean_distances((X - X.mean(axis=0)) * np.sqrt(gamma), squared=True))
    values, vectors = np.linalg.eigh(root[:, None] * kernel * root)
    inverses = 1 / (values[:, None] + len(y) / 2 * lams)
    rotated = vectors.T @ (root * (y - np.average(y, weights=weights)))
    errors = vectors @ (rotated[:, None] * inverses) / (vectors**2 @ inverses)
    return (errors**2).sum(axis=0)
