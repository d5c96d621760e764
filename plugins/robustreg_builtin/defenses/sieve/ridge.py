"""Weighted ridge fits with a penalty for each column."""

import numpy as np
from scipy.linalg import blas, lapack

from robustreg_builtin.aliases import Array
from robustreg_builtin.defenses.sieve.design import ROUNDING


class Ridge:
    """Minimises Σ weight·residual² + Σ penalty·coefficient², with a free intercept."""

    def __init__(self, X: Array, y: Array, weights: Array, penalty: Array) -> None:
        self._total = weights.sum()
        self._x_mean, y_mean = weights @ X / self._total, weights @ y / self._total
        root = np.sqrt(weights)
        scaled = (X - self._x_mean) * root[:, None]
        gram = scaled.T @ scaled
        self._penalty = penalty + ROUNDING * gram.diagonal()
        gram.flat[:: len(gram) + 1] += self._penalty
        self._factor = lapack.dpotrf(gram, lower=1, overwrite_a=1)[0]
        self.coef = lapack.dpotrs(self._factor, (root * (y - y_mean)) @ scaled, lower=1)[0]
        self._intercept = y_mean - self._x_mean @ self.coef

    def line(self, X: Array) -> Array:
        return X @ self.coef + self._intercept


class LeaveOneOutRidge(Ridge):
    """A ``Ridge`` that also predicts each of its rows without that row's help.

    Attributes
    ----------
    fitted, leverage : ndarray
        Each row's prediction from the other rows, and its variance over that of the noise.
    freedom : ndarray
        The degrees of freedom that each column takes.
    """

    def __init__(self, X: Array, y: Array, weights: Array, penalty: Array) -> None:
        super().__init__(X, y, weights, penalty)
        self._inverse = lapack.dtrtri(self._factor, lower=1)[0]
        self.freedom = 1 - self._penalty * np.vecdot(self._inverse.T, self._inverse.T)
        fitted, leverage = self.predict(X)
        others = np.maximum(1 - weights * leverage, ROUNDING)
        self.fitted, self.leverage = y - (y - fitted) / others, leverage / others

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Predictions for rows that were not fitted, and their leverage."""
        whitened = blas.dtrmm(1.0, self._inverse, (X - self._x_mean).T, lower=1, overwrite_b=1).T
        return self.line(X), np.vecdot(whitened, whitened) + 1 / self._total
