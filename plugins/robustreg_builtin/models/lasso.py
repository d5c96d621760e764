import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from robustreg import LinearFit, Moments
from robustreg_builtin.models.base import Lam, LinearModel


class Lasso(LinearModel):
    """The lasso: MSE + λ‖w‖₁.

    This is scikit-learn's ``Lasso(alpha=lam / 2)``.
    """

    rho = 1.0

    def __init__(self, lam: Lam = "cv") -> None:
        self.lam = lam

    def _start(self, moments: Moments) -> LinearFit | None:
        """Where coordinate descent from zero arrives.

        Columns that agree on the training rows give the lasso many optima, which differ on new
        rows. Starting here ends at the one that scikit-learn finds.
        """
        l1, _ = self._weights()
        if not l1:
            return None
        # Given the Gram matrix, the solver reads only the shape of X and the length of y.
        X, y = np.zeros((1, len(moments.xy)), order="F"), np.sqrt([moments.yy])
        known = {"precompute": moments.xx, "Xy": moments.xy, "check_input": False}
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            path = lasso_path(X, y, alphas=[moments.n * l1 / 2], tol=1e-9, max_iter=2000, **known)
        return LinearFit(path[1][:, 0], 0.0)
