from robustreg_builtin.models.base import Lam, LinearModel


class Ridge(LinearModel):
    """Ridge regression: MSE + λ·½‖w‖².

    With N rows this is scikit-learn's ``Ridge(alpha=N * lam / 2)``.
    """

    rho = 0.0

    def __init__(self, lam: Lam = "cv") -> None:
        self.lam = lam
