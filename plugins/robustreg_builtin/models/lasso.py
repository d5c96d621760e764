import warnings

from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning

from robustreg import LinearFit
from robustreg_builtin.aliases import Array
from robustreg_builtin.models.base import Lam, LinearModel

# Enough for coordinate descent to settle on one optimum. The exact solver takes it from there.
_SWEEPS, _TOLERANCE = 2000, 1e-9


class Lasso(LinearModel):
    """The lasso: MSE + λ‖w‖₁.

    This is scikit-learn's ``Lasso(alpha=lam / 2)``.
    """

    rho = 1.0

    def __init__(self, lam: Lam = "cv") -> None:
        self.lam = lam

    def _start(self, X: Array, y: Array, weights: Array | None) -> LinearFit | None:
        """Where coordinate descent from zero arrives.

        Columns that agree on the training rows give the lasso many optima, which differ on new
        rows. Starting here ends at the one that scikit-learn finds.
        """
        l1, _ = self.penalty_weights()
        if not l1:
            return None
        descent = linear_model.Lasso(l1 / 2, precompute=True, max_iter=_SWEEPS, tol=_TOLERANCE)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return LinearFit(descent.fit(X, y, weights).coef_, 0.0)
