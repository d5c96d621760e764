"""Keeps a defended fit's predictions within the range of the responses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg.data.arrays import Array


@dataclass(frozen=True, eq=False)
class Clipped:
    """Keeps predictions in a range. Other attributes, such as ``coef_``, are the predictor's."""

    predictor: Any
    low: float
    high: float

    def predict(self, X: Any) -> Array:
        return np.clip(self.predictor.predict(X), self.low, self.high)

    def __getattr__(self, name: str) -> Any:
        if name == "predictor" or name.startswith("__"):  # as pickle asks, before any is set
            raise AttributeError(name)
        if name == "certify":  # the predictor's certificate does not know of the clipping
            raise AttributeError(name)
        return getattr(self.predictor, name)


@dataclass(frozen=True, eq=False)
class _CertifiedClipped(Clipped):
    """Clips to the range of ``responses``, which are sorted. Poison moves that range too."""

    responses: Array

    def certify(self, X: Array, n_poison: int) -> tuple[Array, Array]:
        low, high = self.predictor.certify(X, n_poison)
        if not n_poison:
            return np.clip(low, self.low, self.high), np.clip(high, self.low, self.high)
        if n_poison >= len(self.responses):
            return np.full_like(low, -np.inf), np.full_like(high, np.inf)
        lowest_top, highest_bottom = self.responses[[-1 - n_poison, n_poison]]
        return np.minimum(low, lowest_top), np.maximum(high, highest_bottom)
