"""A weighted ridge fit that predicts each of its rows without that row's help."""

import numpy as np
from scipy.linalg import blas, lapack

from robustreg_builtin.aliases import Array
from robustreg_builtin.defenses.sieve.design import ROUNDING
from robustreg_builtin.scatter import weighted_moments


class LeaveOneOutRidge:
    """Minimises Σ weight·residual² + Σ penalty·coefficient², with a free intercept.

    Attributes
    ----------
    fitted, leverage : ndarray
        Each row's prediction from the other rows, and its variance over that of the noise.
    freedom : ndarray
        The degrees of freedom that each column takes.
    """

    def __init__(self, X: Array, y: Array, weights: Array, penalty: Array) -> None:
        moments = weighted_moments(X, y, weights)
        self._x_mean, self._y_mean, self._total = moments.x_mean, moments.y_mean, weights.sum()
        penalty = penalty + ROUNDING * moments.xx.diagonal()
        factor = lapack.dpotrf(moments.xx + np.diag(penalty), lower=1)[0]
        self._inverse = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        self.coef = (self._inverse @ moments.xy) @ self._inverse
        self.freedom = 1 - penalty * np.vecdot(self._inverse.T, self._inverse.T)
        fitted, leverage = self.predict(X)
        others = np.maximum(1 - weights * leverage, ROUNDING)
        self.fitted, self.leverage = y - (y - fitted) / others, leverage / others

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Predictions for rows that were not fitted, and their leverage."""
        centred = X - self._x_mean
        fitted = centred @ self.coef + self._y_mean
        whitened = blas.dtrmm(1.0, self._inverse, centred.T, lower=1, overwrite_b=1).T
        return fitted, np.vecdot(whitened, whitened) + 1 / self._total
