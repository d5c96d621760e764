"""Spares the rows whose response looks wrong only because a blank cell was filled with a guess."""

from collections.abc import Callable

import numpy as np
from scipy.stats import norm

from robustreg.data.arrays import Array, Mask

Blanks = dict[int, np.ndarray]  # for each encoded column that has blank cells, their rows
_NOISE_ALLOWED = 3.0  # standard deviations: an ordinary residual, on top of what the blank explains
_MOST_ROWS = 10_000  # enough to measure the noise and the columns' ranges; bounds the time


def explained_by_blanks(
    X: Array, y: Array, rejected: Mask, blanks: Blanks, predict: Callable[[Array], Array]
) -> Mask:
    """The rejected rows that would fit, had their blank cells held other usual values."""
    explained = np.zeros(len(y), dtype=bool)
    blanks = {column: rows[rejected[rows]] for column, rows in blanks.items()}
    blanks = {column: rows for column, rows in blanks.items() if len(rows)}
    kept = np.flatnonzero(~rejected & ~np.isnan(y))
    if not blanks or not len(kept):
        return explained
    kept = kept[:: -(-len(kept) // _MOST_ROWS)]
    noise = np.median(np.abs(y[kept] - np.ravel(predict(X[kept])))) / norm.ppf(0.75)
    rows = np.unique(np.concatenate(list(blanks.values())))
    expected = np.ravel(predict(X[rows]))
    low, high = expected - _NOISE_ALLOWED * noise, expected + _NOISE_ALLOWED * noise
    for column, its_rows in blanks.items():
        places, changed = np.searchsorted(rows, its_rows), X[its_rows]
        changes = [np.zeros(len(places))]
        for end in (X[kept, column].min(), X[kept, column].max()):
            changed[:, column] = end
            changes.append(np.ravel(predict(changed)) - expected[places])
        low[places] += np.min(changes, axis=0)
        high[places] += np.max(changes, axis=0)
    explained[rows] = (low <= y[rows]) & (y[rows] <= high)
    return explained
