"""Fits the user's model to a verdict, and checks that the model can bear it."""

import numpy as np
from sklearn.base import clone

from robustreg import DefenseTask, Model
from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve.judging import Verdict
from robustreg_builtin.robust import median, robust_scale

_MOST_LOST = 0.05  # of the rows; fewer that the model cannot follow are ordinary outliers


def fitted(task: DefenseTask, rows: Mask, y: Array) -> Model:
    """A copy of the task's model, fitted to these rows."""
    if task.sample_weight is None:
        return clone(task.model).fit(task.X[rows], y[rows])
    return clone(task.model).fit(task.X[rows], y[rows], sample_weight=task.sample_weight[rows])


def refit(task: DefenseTask, verdict: Verdict, cutoff: float) -> tuple[Model, Mask]:
    """The model, and the rows that count as kept."""
    rows, kept, weights = verdict.used, verdict.kept, task.sample_weight
    responses, expected = verdict.responses, verdict.fitted.copy()
    model = fitted(task, rows, responses)
    if task.rate_stated and (odd := verdict.category & kept).any():
        # The category's own slopes must not double the error on the other rows. Its level may stay.
        expected[odd] += np.mean((task.y - expected)[odd])
        level_only = np.where(odd, expected, responses)
        other = fitted(task, rows, level_only)
        own, level = (np.mean(_residuals(task, each)[kept & ~odd] ** 2) for each in (model, other))
        if own > 2 * level:
            model, responses = other, level_only
    # To sieve, which ignores units, a tiny step in a column is a category like any other. A
    # penalised model cannot use that column, and would spread the effect over all rows.
    errors = _residuals(task, model)
    errors -= median(errors, weights)
    limit = cutoff * max(verdict.noise, robust_scale(errors, weights))
    # A row is lost only if the model is clearly farther from it than sieve's own line is.
    lost = kept & (np.abs(errors) > np.abs(task.y - expected) + limit)
    if np.average(lost, weights=weights) > _MOST_LOST:
        return fitted(task, rows & ~lost, responses), kept & ~lost
    return model, kept


def _residuals(task: DefenseTask, model: Model) -> Array:
    return task.y - np.ravel(model.predict(task.X))
