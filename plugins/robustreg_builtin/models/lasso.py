from robustreg import LinearFit, Moments
from robustreg_builtin.models.base import Lam, LinearModel
from robustreg_builtin.models.sparse_solver import descend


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
        return LinearFit(descend(moments, moments.n * l1 / 2, 0.0, sweeps=2000), 0.0)
