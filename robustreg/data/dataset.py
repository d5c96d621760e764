"""An encoded data set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg.data.arrays import Array, Rows, as_rows
from robustreg.data.domain import Domain


@dataclass(frozen=True, eq=False)
class Data:
    """``X`` and ``y`` in [0, 1], with their domain, their credit and the way back to real units.

    An original value is ``offset + span * value``. ``unit`` is that of the original response.
    ``notes`` say what the reader and the encoder decided.
    """

    X: Array
    y: Array
    feature_names: tuple[str, ...]
    domain: Domain
    x_offset: Array | float = 0.0
    x_span: Array | float = 1.0
    y_offset: float = 0.0
    y_span: float = 1.0
    target: str = "y"
    unit: str = ""
    credit: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def from_arrays(
        cls,
        X: Any,
        y: Any,
        feature_names: Sequence[str] | None = None,
        *,
        target: str = "y",
        unit: str = "",
        credit: str = "",
    ) -> "Data":
        """Scale numeric rows to [0, 1] and infer their domain. 0/1 columns stay as they are."""
        X, y = as_rows((X, y), "The data set")
        if feature_names is None:
            feature_names = [f"x{column}" for column in range(X.shape[1])]
        binary = ((X == 0) | (X == 1)).all(axis=0)
        x_offset, x_span = np.where(binary, 0.0, X.min(axis=0)), np.ptp(X, axis=0)
        x_span[x_span == 0] = 1.0
        y_offset, y_span = float(y.min()), float(np.ptp(y)) or 1.0
        X, y = (X - x_offset) / x_span, (y - y_offset) / y_span
        domain = Domain.infer(X, y, feature_names)
        scaling = x_offset, x_span, y_offset, y_span
        return cls(X, y, tuple(feature_names), domain, *scaling, target, unit, credit)

    def encoded(self, X: Array, y: Array) -> Rows:
        """Rows in the original units, on this data set's scale."""
        return (X - self.x_offset) / self.x_span, (y - self.y_offset) / self.y_span

    def original_X(self, X: Array) -> Array:
        """Encoded rows in the original units. Categories stay one-hot."""
        return self.x_offset + self.x_span * np.asarray(X)

    def original_y(self, y: Array) -> Array:
        """Responses or predictions in the original unit."""
        return self.y_offset + self.y_span * np.asarray(y)
