from typing import Annotated, Any, Self

import numpy as np
from annotated_types import Gt
from sklearn.base import BaseEstimator, RegressorMixin

from robustreg import LinearFit, Moments


class PooledRidge(RegressorMixin, BaseEstimator):
    """Shrinks the coefficients towards their common mean: MSE + λ·½‖w − mean(w)‖².

    ``fit`` and ``predict`` make it a model. The other methods open the fast paths, BGD and OptP.
    """

    def __init__(self, lam: Annotated[float, Gt(0)] = 0.01) -> None:
        self.lam = lam

    def fit(self, X: Any, y: Any) -> Self:
        fit = self.fit_moments(Moments.of(np.asarray(X, dtype=float), np.asarray(y, dtype=float)))
        self.coef_, self.intercept_ = fit.coef_, fit.intercept_
        return self

    def predict(self, X: Any) -> np.ndarray:
        return np.asarray(X) @ self.coef_ + self.intercept_

    def fit_moments(self, moments: Moments, start: LinearFit | None = None) -> LinearFit:
        coef = self.solve_hessian(start, moments, moments.xy)
        return LinearFit(coef, float(moments.y_mean - moments.x_mean @ coef))

    def penalty(self, coef: np.ndarray) -> float:
        return float(self.lam / 2 * np.sum((coef - coef.mean()) ** 2))

    def penalty_gradient(self, coef: np.ndarray) -> np.ndarray:
        return self.lam * (coef - coef.mean())

    def solve_hessian(self, fit: Any, moments: Moments, vector: np.ndarray) -> np.ndarray:
        width = len(moments.xy)
        curvature = self.lam * (np.eye(width) - 1 / width)
        return np.linalg.lstsq(moments.xx + moments.n / 2 * curvature, vector)[0]
