"""Hands some of a task's rows to a defense, and extends its verdict to all rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from robustreg import Defended, DefenseTask, Questions
from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.robust import least_scale, robust_scale


def for_rows(task: DefenseTask, kept: Mask, least_rate: float) -> DefenseTask:
    """The task for the kept rows, without sources. The dropped rows use up a stated rate."""
    if kept.all():
        return replace(task, sources=None)
    rows, rate = np.flatnonzero(kept), task.rate
    if task.rate_stated:
        left = (rate * len(kept) - np.count_nonzero(~kept)) / len(rows)
        rate = max(float(left), min(rate, least_rate))
    questions = asked = task.questions
    if asked is not None:
        place = np.cumsum(kept) - 1
        answers = {int(place[row]): answer for row, answer in asked.answers.items() if kept[row]}
        questions = Questions(lambda at: asked.ask(rows[at]), asked.left, answers)
    return replace(
        task,
        X=task.X[rows],
        y=task.y[rows],
        rate=rate,
        questions=questions,
        sample_weight=None if task.sample_weight is None else task.sample_weight[rows],
        sources=None,
    )


def for_all_rows(result: Defended, task: DefenseTask, kept: Mask) -> Defended:
    """``result``, which is about the kept rows, with the other rows added as rejected."""

    def extended(values: Any, others: Any) -> Any:
        others[kept] = values
        return others

    inliers = extended(True if result.inlier_mask is None else result.inlier_mask, kept.copy())
    scores, undecided = result.scores, result.undecided_mask
    if undecided is not None:
        undecided = extended(undecided, np.zeros_like(kept))
    if scores is not None and not kept.all():
        errors = np.abs(task.y - np.ravel(result.predictor.predict(task.X)))
        deviations = _deviations(errors, kept, task)
        # A row that its source's verdict rejects must not rank below a row that was kept.
        scores = extended(scores, np.maximum(deviations, scores[inliers[kept]].max(initial=0.0)))
    return replace(result, inlier_mask=inliers, scores=scores, undecided_mask=undecided)


def with_rows(result: Defended, task: DefenseTask, restored: Mask) -> Defended:
    """``result`` with some rejected rows taken back, and the model fitted again."""
    if not restored.any():
        return result
    assert result.inlier_mask is not None
    rows = result.inlier_mask | restored
    weights = {} if task.sample_weight is None else {"sample_weight": task.sample_weight[rows]}
    model = clone(task.model).fit(task.X[rows], task.y[rows], **weights)
    errors = np.abs(task.y - np.ravel(model.predict(task.X)))
    return Defended(model, rows, _deviations(errors, rows, task), result.info)


def _deviations(errors: Array, kept: Mask, task: DefenseTask) -> Array:
    return errors / max(robust_scale(errors[kept]), least_scale(task.y))
