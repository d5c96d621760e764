from robustreg_builtin.models.base import LinearModel


class OLS(LinearModel):
    """Ordinary least squares; the minimum-norm solution where columns are collinear."""

    lam = 0.0
    rho = 0.0

    def __init__(self) -> None:
        pass
