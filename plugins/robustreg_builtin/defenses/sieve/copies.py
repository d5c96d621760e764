"""Finds rows that repeat one another, so that repeating a row buys a forger little."""

from typing import NamedTuple

import numpy as np

from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.defenses.sieve import constants

_MOST_SHARE = 0.1  # of the rows; far below the 30% that would reach the usual density
_BLOCK_ROWS = 64  # so many rows' distances to all others stay in the processor's cache


class Copies(NamedTuple):
    """For each row, how many copies it has over the usual number, and at least 1."""

    of_columns: Array  # near copies, whatever their response
    of_rows: Array  # near copies that have the row's response too
    groups: Indices  # equal for the rows that repeat one another, response and all


def count_copies(centred: Array, y: Array, usual_norm: float) -> Copies:
    """Counts with an Epanechnikov kernel. ``y`` is in standard deviations."""
    order = np.argsort(y, kind="stable")
    centred, y, n_rows = centred[order], y[order], len(y)
    halves, radius = np.vecdot(centred, centred) / 2, constants.COPY_RADIUS * usual_norm
    # The product of these two is the kernel, 1 - distance² / (2 radius).
    left = np.column_stack([centred, radius - halves, np.ones(n_rows)]) / radius
    right = np.column_stack([centred, np.ones(n_rows), -halves])
    firsts = np.searchsorted(y, y - constants.SAME_RESPONSE)
    lasts = np.searchsorted(y, y + constants.SAME_RESPONSE, side="right")
    near, same = np.empty((2, n_rows))
    groups = np.arange(n_rows)
    for start in range(0, n_rows, _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        kernel = left[rows] @ right.T
        near[rows] = np.maximum(kernel, 0, out=kernel).sum(axis=1)
        others = np.arange(firsts[rows][0], lasts[rows][-1])
        is_same = (firsts[rows, None] <= others) & (others < lasts[rows, None])
        kernel = kernel[:, others[0] : others[-1] + 1] * is_same
        same[rows], groups[rows] = kernel.sum(axis=1), others[np.argmax(kernel > 0, axis=1)]

    # Without this limit, enough copies of one row would make copying usual.
    counts = np.minimum(_MOST_SHARE * n_rows / same, 1)
    usual_near, usual_same = (
        np.quantile(each, constants.USUAL_DENSITY_QUANTILE, weights=counts, method="inverted_cdf")
        for each in (near, same)
    )
    # Neighbours share a response by chance where it is common everywhere, as 0 is among counts.
    by_chance = near * (lasts - firsts - same) / np.maximum(n_rows - near, 1)
    of_rows = np.maximum(same / np.maximum(usual_same, constants.CHANCE_COPIES * by_chance), 1)
    groups = np.where(of_rows > constants.REPEATED, groups, n_rows + np.arange(n_rows))
    back = np.argsort(order)
    return Copies(
        np.maximum(near / usual_near, 1)[back],
        of_rows[back],
        np.unique(groups, return_inverse=True)[1][back],
    )
