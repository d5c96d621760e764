"""Finds cells that are wrong whatever the response says, such as 33 bedrooms in a small house."""

import numpy as np

from robustreg_builtin.aliases import Array
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.ridge import Ridge

_MOST_WRONG_SHARE = 0.01  # of a column's cells; more are a group, which the fits judge
_TAIL_CELLS = 10  # the next cells, which show how heavy the column's honest tail is
_FEWEST_ROWS = 3 * _TAIL_CELLS  # with fewer, those cells are no tail


def wrong_cell_scores(X: Array, y: Array, X_sample: Array, y_sample: Array) -> Array:
    """For each row, its worst cell's gap to the column's other cells, over the largest honest gap.

    It is 0 unless that ratio is at least 1 and the rest of the row, with its response, predicts an
    ordinary value for the cell. So a large house with 33 bedrooms is spared.
    """
    scores = np.zeros(len(y))
    if len(y) < _FEWEST_ROWS:
        return scores
    most = max(int(_MOST_WRONG_SHARE * len(y)), 2)
    ordered = np.sort(X_sample, axis=0)
    centres = ordered[len(ordered) // 2]
    for sign, extremes in ((1, X.max(axis=0)), (-1, X.min(axis=0))):
        # The sample rules out most columns, without sorting all of their cells.
        depth = max(int(_MOST_WRONG_SHARE * len(ordered)), 2)
        usual = sign * (ordered[::-sign][depth] - centres)
        is_far = sign * (extremes - centres) >= constants.WRONG_CELL_GAP * usual
        for column in np.flatnonzero(is_far & (usual > 0)):
            distances = sign * (X[:, column] - centres[column])
            if found := _gap(distances, most):
                edge, score = found
                rows = np.flatnonzero(distances > edge)
                ordinary = sign * (X_sample[:, column] - centres[column]) <= edge
                sample = np.column_stack([X_sample, y_sample])[ordinary]
                predicted = _predicted(sample, np.column_stack([X[rows], y[rows]]), int(column))
                rows = rows[sign * (predicted - centres[column]) < constants.ORDINARY_CELL * edge]
                scores[rows] = np.maximum(scores[rows], score)
    return scores


def _gap(distances: Array, most: int) -> tuple[float, float] | None:
    """The largest distance below a gap that no honest tail explains, and that gap's score."""
    top = -np.sort(np.partition(-distances, most + _TAIL_CELLS)[: most + _TAIL_CELLS + 1])
    logs = np.log(top[top > 0])
    if len(logs) <= _TAIL_CELLS + 1:
        return None
    tails = np.lib.stride_tricks.sliding_window_view(logs[1:], _TAIL_CELLS + 1)
    heaviness = tails[:, :-1].mean(axis=1) - tails[:, -1]  # Hill's estimate of the tail index
    honest = np.maximum(np.log(constants.WRONG_CELL_GAP), constants.HEAVY_TAIL_GAP * heaviness)
    ratios = -np.diff(logs)[: len(honest)] / honest
    if not len(gaps := np.flatnonzero(ratios >= 1)):
        return None
    return float(top[gaps[-1] + 1]), float(ratios[gaps[-1]])


def _predicted(sample: Array, rows: Array, column: int) -> Array:
    """The value of a column that the other cells of these ``rows`` suggest."""
    known, given = (np.delete(each, column, axis=1) for each in (sample, rows))
    spreads = known.std(axis=0)
    spreads[spreads == 0] = 1
    ones = np.ones(len(sample))
    return Ridge(known / spreads, sample[:, column], ones, np.ones(len(spreads))).line(
        given / spreads
    )
