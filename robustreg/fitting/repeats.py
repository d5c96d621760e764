"""Whole-number weights for a defense or a model that takes none: each row is repeated."""

from dataclasses import replace
from typing import Any

import numpy as np

from robustreg.contracts import Defended, Defense, DefenseTask, Questions
from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.tables.reading.grid import MAX_CELLS


class Repeating(Defense):
    """Runs ``defense`` on as many copies of each row as its weight says.

    A row is kept if at least half of its copies are. A row of weight 0 is not judged: it counts as
    kept, and gets the lowest score.
    """

    weighted = True

    def __init__(self, defense: Defense) -> None:
        self.defense = defense
        self.clips_labels = defense.clips_labels  # type: ignore[misc]
        self.row_wise = defense.row_wise  # type: ignore[misc]

    def fit(self, task: DefenseTask) -> Defended:
        assert task.sample_weight is not None
        if (total := task.sample_weight.sum()) * task.X.shape[1] > MAX_CELLS:
            raise InputError(
                f"sample_weight adds up to {total:,.0f} rows, which are too many to repeat. Use "
                "smaller weights, or a defense and a model that take weights."
            )
        counts = task.sample_weight.astype(np.intp)
        rows = task.rng.permutation(np.repeat(np.arange(len(counts)), counts))
        copies = replace(task, X=task.X[rows], y=task.y[rows], sample_weight=None)
        if task.questions:
            copies = replace(copies, questions=_AboutCopies(task.questions, rows))
        if task.sources is not None:
            sources, numbers = np.unique(task.sources[rows], return_inverse=True)
            copies = replace(copies, sources=numbers)
        result = self.defense.fit(copies)

        def mean(values: Any, unjudged: float) -> Array:
            return np.where(counts, np.bincount(rows, values / counts[rows], len(counts)), unjudged)

        if result.inlier_mask is not None:
            result = replace(result, inlier_mask=mean(result.inlier_mask, 1) >= 0.5)
        if result.undecided_mask is not None:
            result = replace(result, undecided_mask=mean(result.undecided_mask, 0) > 0.5)
        if result.scores is not None:
            result = replace(result, scores=mean(result.scores, np.min(result.scores)))
        if task.sources is not None and result.rejected_sources:
            result = replace(result, rejected_sources=sources[result.rejected_sources].tolist())
        return result


class _AboutCopies(Questions):
    """Questions about copies, which are of these ``rows``. An answer holds for all of a row's."""

    def __init__(self, questions: Questions, rows: Any) -> None:
        known = questions.answers
        answers = {at: known[row] for at, row in enumerate(rows.tolist()) if row in known}
        super().__init__(lambda at: questions.ask(rows[at]), questions.left, answers)
        self._rows = rows

    def ask(self, row: int) -> bool | None:
        answer = super().ask(row)
        self.answers |= dict.fromkeys(
            np.flatnonzero(self._rows == self._rows[row]).tolist(), answer
        )
        return answer
