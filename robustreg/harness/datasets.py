"""Checks what a data set returns."""

from dataclasses import replace

import numpy as np

from robustreg.data.dataset import Data
from robustreg.errors import ContractError

_ROUNDING = 1e-9  # how far outside [0, 1] a data set's own scaling may leave a value


def checked_data(data: Data, name: str) -> Data:
    """``data``, if it is what the data set ``name`` must return."""
    if not isinstance(data, Data):
        raise ContractError(f"{name}.load must return robustreg.Data: see Data.from_arrays.")
    X, y = np.asarray(data.X, dtype=np.float64), np.asarray(data.y, dtype=np.float64)
    if y.ndim != 1 or not X.shape == (len(y), len(data.feature_names)) == (
        len(y),
        len(data.domain.lower),
    ):
        raise ContractError(f"{name}'s X, y, feature_names and domain do not agree in size.")
    if not all(((part >= -_ROUNDING) & (part <= 1 + _ROUNDING)).all() for part in (X, y)):
        raise ContractError(f"{name}'s X and y must be finite and in [0, 1]: see Data.from_arrays.")
    return replace(data, X=X, y=y)
