"""Where the data cannot decide between two fits: the few rows whose checking would settle it."""

from collections.abc import Collection

import numpy as np

from robustreg.data.arrays import Array

_ROWS_A_SIDE = 2  # one answer may be wrong, and four answers are quickly had


def rows_to_check(
    y: Array, predictions: Array, alternatives: Array, answered: Collection[int] = ()
) -> list[int]:
    """The positions of a few rows that only one of the fits explains, for each fit.

    ``alternatives`` is NaN for the rows on which the fits agree. An outlier suits neither fit and
    would settle nothing, so the rows that lie closest to their own fit come first.
    """
    gaps = np.abs(predictions - alternatives)
    is_open = (gaps > 0) & ~np.isnan(y)
    is_open[list(answered)] = False
    found = []
    for fit in (predictions, alternatives):
        rows = np.flatnonzero(is_open & (np.abs(y - fit) < gaps / 2))
        order = np.argsort(np.abs(y - fit)[rows] - gaps[rows], kind="stable")
        found += rows[order[:_ROWS_A_SIDE]].tolist()
    return sorted(found)
