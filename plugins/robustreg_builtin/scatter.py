"""The moments of weighted rows."""

import numpy as np

from robustreg import Moments
from robustreg_builtin.aliases import Array
from robustreg_builtin.rows import blocks


def weighted_moments(X: Array, y: Array, weights: Array, n: int | None = None) -> Moments:
    """Weighted means and sums of products. ``n`` is the count that a penalty is scaled by.

    By default it is that of all rows, so that the penalty keeps its weight against the loss.
    """
    x_mean, y_mean = weights @ X / weights.sum(), float(weights @ y / weights.sum())
    root, y = np.sqrt(weights), y - y_mean
    xx, xy = np.zeros((X.shape[1],) * 2), np.zeros(X.shape[1])
    for rows in blocks(np.flatnonzero(weights)):
        block = X[rows]
        block -= x_mean
        block *= root[rows, None]
        xx += block.T @ block
        xy += (root[rows] * y[rows]) @ block
    return Moments(len(y) if n is None else n, x_mean, y_mean, xx, xy, float(weights @ y**2))
