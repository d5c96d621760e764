"""Tells a first column that only numbers the rows from one that counts days, and predicts."""

import re

import numpy as np

from robustreg.data.arrays import Array

_TIME_NAME = re.compile(
    r"(.*[\s_.-])?(t|time|day|week|month|quarter|year|hour|minute|second|period|step|epoch|cycle"
    r"|date)s?([\s_.-].*)?",
    re.IGNORECASE,
)
_MOST_ROWS, _MOST_COLUMNS = 4_000, 100  # enough to see any trend that matters
_SORTED_SHARE = 0.75  # of the rows, from the top: others may have been appended after sorting
_CHANCE = 0.001  # with which a column that only numbers the rows is kept


def counts_rows(values: Array) -> bool:
    """Whether the values run 0, 1, 2 or 1, 2, 3 down the table."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def names_time(name: str) -> bool:
    """Whether a column's name is one such as day, week_no or time_id."""
    return bool(_TIME_NAME.fullmatch(name))


def predicts(name: str, others: list[Array], y: Array) -> bool:
    """Whether a counter is named as a time, or ``y`` follows it beyond what ``others`` explain.

    Rows that were appended as one block are no evidence, since the counter would help to hide
    them. Nor is a table that is sorted by ``y``, whose counter would give the response away.
    """
    from scipy.stats import spearmanr

    if names_time(name):
        return True
    rows = np.flatnonzero(~np.isnan(y))
    steps = np.diff(y[rows[: int(_SORTED_SHARE * len(rows))]])
    if (steps >= 0).all() or (steps <= 0).all():
        return False
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    columns = [
        np.nan_to_num(column[rows]) for column in others[: min(_MOST_COLUMNS, len(rows) // 4)]
    ]
    X = np.column_stack([np.ones(len(rows)), *columns])
    # The counter joins this fit, so that a column which drifts with it cannot absorb its effect.
    with_counter = np.column_stack([X, rows])
    clipped = np.clip(y[rows], *np.quantile(y[rows], [0.05, 0.95]))
    left = clipped - X @ np.linalg.lstsq(with_counter, clipped)[0][:-1]
    # A block shifts the level once. A trend or a season shows within several parts of the table.
    parts = [part for part in np.array_split(left, 3) if np.ptp(part)]
    chances = sorted(spearmanr(np.arange(len(part)), part).pvalue for part in parts)
    # Two of three chances lie below p about 3p² of the time.
    return len(chances) > 1 and bool(3 * chances[1] ** 2 < _CHANCE)
