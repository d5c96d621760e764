"""Chooses the rows and the columns on which the accounts of a table are searched for."""

import numpy as np
import pandas as pd

from robustreg import DefenseTask
from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.defenses.sieve.cells import wrong_cell_scores
from robustreg_builtin.rows import content_order

_SEARCHED_ROWS = 3000  # bounds the time: more rows would hardly move the hypotheses
# Bounds the time on a wide table. Fits with more columns than rows are all prior anyway.
_MOST_COLUMNS, _ALWAYS_SEARCHED_COLUMNS = 1000, 300


class Sample:
    """Rows spread evenly over the response, with those that are trusted or were asked about.

    Their order follows from their content, so the order of the task's rows changes nothing.

    Attributes
    ----------
    X, y : ndarray
    positions : ndarray
        Where each row stands in the task, or -1 for a trusted row that is not in it.
    size : int
        How many rows were chosen, before those with a wrong cell were set aside.
    is_trusted : ndarray of bool
    trusted_rows : ndarray
        The positions of all the task's rows that are trusted.
    columns, spans : ndarray
        The task's columns that ``X`` holds, and the range of each in the whole task.
    wrong_cells : ndarray
        For each row of the task, at least 1 if a cell looks wrong, and otherwise 0.
    """

    def __init__(self, task: DefenseTask) -> None:
        order = content_order(task.X, task.y)
        repeats = _repeats(task)
        order = order[repeats[order] > 0]
        is_trusted, (X_more, y_more) = _trusted(task)
        self.trusted_rows = np.flatnonzero(is_trusted)
        is_known = is_trusted.copy()
        if task.questions:
            is_known[list(task.questions.answers)] = True
        chosen = np.concatenate([_evenly(order[is_known[order] == known]) for known in (0, 1)])
        positions = order[np.isin(order, chosen)]
        positions = np.repeat(positions, repeats[positions])
        more = _evenly(content_order(X_more, y_more))
        X, y = (
            np.vstack([task.X[positions], X_more[more]]),
            np.append(task.y[positions], y_more[more]),
        )
        positions = np.append(positions, np.full(len(more), -1))

        self.size = len(y)
        self.columns = _strongest_columns(X, y)
        table = self.columns_of(task.X)
        self.spans = np.ptp(table, axis=0)
        self.wrong_cells = wrong_cell_scores(table, task.y, self.columns_of(X), y)
        rows = (positions < 0) | (is_known | (self.wrong_cells == 0))[positions]
        self.X, self.y, self.positions = self.columns_of(X[rows]), y[rows], positions[rows]
        self.is_trusted = (self.positions < 0) | is_trusted[self.positions]

    def columns_of(self, X: Array) -> Array:
        return X if len(self.columns) == X.shape[1] else X[:, self.columns]


def _repeats(task: DefenseTask) -> Indices:
    """How often each row is searched. Small whole weights are counts, and so mean copies.

    Other weights reach the model only, since a survey's weight of 1,000 is no 1,000 witnesses.
    """
    weights = np.ones(len(task.y)) if task.sample_weight is None else task.sample_weight
    are_counts = weights.sum() <= _SEARCHED_ROWS and not (weights % 1).any()
    return (weights if are_counts else weights > 0).astype(np.intp)


def _trusted(task: DefenseTask) -> tuple[Mask, tuple[Array, Array]]:
    """Which of the task's rows are trusted, and the trusted rows that are not among them.

    A row that stood twice would vouch for itself. One trusted row clears one row of the task, and
    not the copies that a forger may have made of it.
    """
    if task.trusted is None:
        return np.zeros(len(task.y), dtype=bool), (task.X[:0], task.y[:0])
    given, trusted = _keys(task.X, task.y), _keys(*task.trusted)
    others = ~trusted.isin(given)
    return given.isin(trusted), (task.trusted[0][others], task.trusted[1][others])


def _keys(X: Array, y: Array) -> pd.MultiIndex:
    """Each row's hash, with the number of equal rows before it."""
    hashes = pd.util.hash_pandas_object(pd.DataFrame(np.column_stack([X, y])), index=False)
    return pd.MultiIndex.from_arrays([hashes, hashes.groupby(hashes).cumcount()])


def _strongest_columns(X: Array, y: Array) -> Indices:
    """All columns or, of very many, those that follow the ranks of the response most closely."""
    most = min(max(len(y), _ALWAYS_SEARCHED_COLUMNS), _MOST_COLUMNS)
    if X.shape[1] <= most:
        return np.arange(X.shape[1])
    ranks = pd.Series(y).rank().to_numpy()
    spreads = X.std(axis=0)
    strengths = np.abs((ranks - ranks.mean()) @ X) / np.where(spreads > 0, spreads, np.inf)
    return np.sort(np.argsort(-strengths, kind="stable")[:most])


def _evenly(rows: Indices) -> Indices:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _SEARCHED_ROWS)).round().astype(int)]
