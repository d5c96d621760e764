import warnings
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, MinLen
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from robustreg_builtin.aliases import Array, Count
from robustreg_builtin.models.wrapped import WrappedModel


class MLP(WrappedModel):
    """A small ReLU network: scikit-learn's MLPRegressor, trained by L-BFGS on scaled rows.

    Parameters
    ----------
    hidden_layer_sizes : list of int
        The width of each hidden layer.
    alpha : float
        The weight decay, with features in [-1, 1] and a response of unit variance.
    max_iter : int
        The most L-BFGS steps. Stopping there is intended, and raises no warning.
    random_state : int, optional
        The seed. Suites and the library's functions set it where it is left open.
    """

    def __init__(
        self,
        hidden_layer_sizes: Annotated[tuple[Count, ...], MinLen(1)] = (32,),
        alpha: Annotated[float, Ge(0)] = 3.0,
        max_iter: Count = 100,
        random_state: int | None = None,
    ) -> None:
        self.hidden_layer_sizes, self.alpha = hidden_layer_sizes, alpha
        self.max_iter, self.random_state = max_iter, random_state

    def _fitted(self, X: Array, y: Array, sample_weight: Any) -> Any:
        # By range, not by variance, which would magnify a rare category many times.
        network = make_pipeline(
            MinMaxScaler((-1, 1)), MLPRegressor(solver="lbfgs", **self.get_params())
        )
        weights = {}
        if sample_weight is not None:
            weights["mlpregressor__sample_weight"] = np.asarray(sample_weight)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            scaled = TransformedTargetRegressor(
                network, transformer=StandardScaler(), check_inverse=False
            )
            return scaled.fit(X, y, **weights)
