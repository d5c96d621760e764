"""Ways to order and choose rows that depend on their content, never on their position."""

import numpy as np

from robustreg_builtin.aliases import Array, Indices, Mask

# Values that differ by rounding alone are ties too: rounding depends on the row order.
_TIE = 1e-9
_BLOCK_ROWS = 4096  # enough for BLAS to run at full speed


def content_order(X: Array, y: Array) -> Indices:
    """Rows by response, then by features. The order survives a change of any column's unit."""
    order = np.argsort(y)
    if (np.diff(y[order]) != 0).all():
        return order
    return np.lexsort((*X.T, y))


def lowest(values: Array, count: int, X: Array, y: Array) -> Mask:
    """The ``count`` rows with the lowest values. Ties go by content."""
    cut = np.partition(values, count - 1)[count - 1]
    slack = _TIE * abs(cut)
    chosen = values <= cut + slack
    if surplus := np.count_nonzero(chosen) - count:
        tied = np.flatnonzero(chosen & (values >= cut - slack))
        chosen[tied[content_order(X[tied], y[tied])[-surplus:]]] = False
    return chosen


def lowest_weighted(values: Array, total: float, weights: Array, X: Array, y: Array) -> Array:
    """Each row's share in the lowest values of weight ``total``. The last row counts in part."""
    order = content_order(X, y)
    order = order[np.argsort(values[order], kind="stable")]
    sizes, shares = weights[order], np.empty(len(weights))
    room = total - (np.cumsum(sizes) - sizes)
    inside = room > _TIE * total
    shares[order] = np.divide(room, sizes, out=inside * 1.0, where=inside & (room < sizes))
    return shares


def blocks(rows: Indices, size: int = _BLOCK_ROWS) -> list[Indices]:
    """``rows`` in pieces, so that taking them never copies a large table whole."""
    return [rows[start : start + size] for start in range(0, len(rows), size)]
