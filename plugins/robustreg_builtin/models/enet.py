from typing import Annotated

from annotated_types import Ge, Le

from robustreg_builtin.models.base import Lam, LinearModel


class ElasticNet(LinearModel):
    """The elastic net: MSE + λ(ρ‖w‖₁ + (1 − ρ)·½‖w‖²).

    This is scikit-learn's ``ElasticNet(alpha=lam / 2, l1_ratio=rho)``.
    """

    def __init__(self, lam: Lam = "cv", rho: Annotated[float, Ge(0), Le(1)] = 0.5) -> None:
        self.lam = lam
        self.rho = rho
