"""An encoded data set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg.data.arrays import Array, Codes, Rows, as_rows
from robustreg.data.domain import Domain


@dataclass(frozen=True, eq=False)
class Data:
    """An encoded data set, with its domain, its credit and the way back to real units.

    Parameters
    ----------
    X : ndarray of shape (rows, columns)
        Features in [0, 1].
    y : ndarray of shape (rows,)
        Responses in [0, 1].
    feature_names : tuple of str
        A name for each column. One-hot columns are named ``group:level``.
    domain : Domain
        The rows that a forger could submit, on the same scale.
    x_offset, x_span : ndarray or float
        An original value is ``x_offset + x_span * value``.
    y_offset, y_span : float
        The same for the response.
    target, unit : str
        The name of the response, and its original unit.
    credit : str
        Who made the data, and its licence.
    notes : tuple of str
        What the reader and the encoder decided.
    sources : ndarray of int, optional
        A number from 0 up for the source of each row, if the data says who sent it.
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
    sources: Codes | None = None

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
        """Scale numeric rows to [0, 1] and infer their domain. 0/1 columns stay as they are.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features, in any units.
        y : ndarray of shape (rows,)
            Responses, in any units.
        feature_names : sequence of str, optional
            By default ``x0``, ``x1`` and so on. 0/1 columns named ``group:level`` form a group.
        target, unit, credit : str
            As in ``Data``.

        Returns
        -------
        Data
        """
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
        """Put further rows on this data set's scale.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features, in the original units.
        y : ndarray of shape (rows,)
            Responses, in the original units.

        Returns
        -------
        X, y : ndarray
        """
        return (X - self.x_offset) / self.x_span, (y - self.y_offset) / self.y_span

    def original_X(self, X: Array) -> Array:
        """Encoded rows in the original units. Categories stay one-hot.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features on this data set's scale.

        Returns
        -------
        ndarray
        """
        return self.x_offset + self.x_span * np.asarray(X)

    def original_y(self, y: Array) -> Array:
        """Responses or predictions in the original unit.

        Parameters
        ----------
        y : ndarray
            Values on this data set's scale.

        Returns
        -------
        ndarray
        """
        return self.y_offset + self.y_span * np.asarray(y)
