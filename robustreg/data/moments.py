"""Centred moments: all that a least-squares fit needs to know about its rows."""

from dataclasses import dataclass

import numpy as np

from robustreg.data.arrays import Array

_BLOCK_ROWS = 4096  # centring copies the rows, so a large table goes a block at a time


@dataclass(frozen=True, eq=False)
class Moments:
    """Row count, means and sums of centred products: all that least squares needs of its rows.

    Parameters
    ----------
    n : int
        The number of rows.
    x_mean : ndarray of shape (columns,)
        The mean of each column.
    y_mean : float
        The mean response.
    xx, xy : ndarray
        XᵀX and Xᵀy of the centred rows.
    yy : float
        yᵀy of the centred responses.
    """

    n: int
    x_mean: Array
    y_mean: float
    xx: Array
    xy: Array
    yy: float

    @classmethod
    def of(cls, X: Array, y: Array) -> "Moments":
        """The moments of these rows.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features.
        y : ndarray of shape (rows,)
            Responses.

        Returns
        -------
        Moments
        """
        width = X.shape[1]
        moments = cls(0, np.zeros(width), 0.0, np.zeros((width, width)), np.zeros(width), 0.0)
        for start in range(0, len(y), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            moments = moments.add(X[block], y[block])
        return moments

    def add(self, X: Array, y: Array) -> "Moments":
        """The moments with these rows as well. The cost does not depend on ``n``.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features.
        y : ndarray of shape (rows,)
            Responses.

        Returns
        -------
        Moments
        """
        return self._merge(X, y, 1)

    def remove(self, X: Array, y: Array) -> "Moments":
        """The moments without these rows. At least one row must remain.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features.
        y : ndarray of shape (rows,)
            Responses.

        Returns
        -------
        Moments
        """
        return self._merge(X, y, -1)

    def mse(self, coef: Array, intercept: float) -> float:
        """Mean squared error of a linear fit over the rows.

        Parameters
        ----------
        coef : ndarray of shape (columns,)
            The fit's coefficients.
        intercept : float
            Its intercept.

        Returns
        -------
        float
        """
        bias = self.x_mean @ coef + intercept - self.y_mean
        return float((coef @ (self.xx @ coef - 2 * self.xy) + self.yy) / self.n + bias**2)

    def _merge(self, X: Array, y: Array, sign: int) -> "Moments":
        count = len(y)
        if not count:
            return self
        n = self.n + sign * count
        x_mean, y_mean = X.mean(axis=0), float(y.mean())
        x_gap, y_gap = x_mean - self.x_mean, y_mean - self.y_mean
        # Centring the rows on a point just off their own mean adds the term for the gap between
        # the two means, so one matrix product does the whole update.
        gap_weight = np.sqrt(self.n / n)
        X, y = X - (x_mean - gap_weight * x_gap), y - (y_mean - gap_weight * y_gap)
        xx = X.T @ X
        (np.add if sign > 0 else np.subtract)(self.xx, xx, out=xx)
        return Moments(
            n,
            self.x_mean + sign * count / n * x_gap,
            self.y_mean + sign * count / n * y_gap,
            xx,
            self.xy + sign * (y @ X),
            self.yy + sign * float(y @ y),
        )
