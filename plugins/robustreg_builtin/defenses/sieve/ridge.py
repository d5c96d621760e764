"""Weighted ridge fits with a penalty for each column."""

import numpy as np
from scipy.linalg import blas, lapack

from robustreg_builtin.aliases import Array, Indices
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

    Rows with the same number in ``groups`` are copies, and are left out together.

    Attributes
    ----------
    fitted, leverage : ndarray
        Each row's prediction from the other rows, and its variance over that of the noise.
    freedom : ndarray
        The degrees of freedom that each column takes.
    """

    def __init__(
        self, X: Array, y: Array, weights: Array, penalty: Array, groups: Indices | None = None
    ) -> None:
        super().__init__(X, y, weights, penalty)
        self._inverse = lapack.dtrtri(self._factor, lower=1)[0]
        self.freedom = 1 - self._penalty * np.vecdot(self._inverse.T, self._inverse.T)
        fitted, leverage = self.predict(X)
        others = np.maximum(1 - weights * leverage, ROUNDING)
        self.fitted, self.leverage = y - (y - fitted) / others, leverage / others
        if groups is not None and len(rows := np.flatnonzero(np.bincount(groups)[groups] > 1)):
            # Each group is left out as one row that stands at its mean and has all of its weight.
            group = np.unique(groups[rows], return_inverse=True)[1]
            members = (group == np.arange(group.max() + 1)[:, None]) * weights[rows]
            totals = members.sum(axis=1)
            mean_fit, mean_leverage = self.predict(members @ X[rows] / totals[:, None])
            others = np.maximum(1 - totals * mean_leverage, ROUNDING)
            shifts = (members @ y[rows] / totals - mean_fit) * (1 / others - 1)
            self.fitted[rows] = fitted[rows] - shifts[group]
            self.leverage[rows] = np.maximum(self.leverage[rows], (mean_leverage / others)[group])

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Predictions for rows that were not fitted, and their leverage."""
        whitened = blas.dtrmm(1.0, self._inverse, (X - self._x_mean).T, lower=1, overwrite_b=1).T
        return self.line(X), np.vecdot(whitened, whitened) + 1 / self._total
