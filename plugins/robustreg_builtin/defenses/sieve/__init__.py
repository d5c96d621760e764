"""Our own defense. docs/sieve.md gives its equations, their ablation and its limits."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from annotated_types import Ge
from sklearn.base import clone

from robustreg import Defended, Defense, DefenseTask, Model
from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.analysis import Analysis, Judgement
from robustreg_builtin.defenses.sieve.asking import Asker
from robustreg_builtin.defenses.sieve.design import Design
from robustreg_builtin.robust import robust_scale
from robustreg_builtin.rows import blocks, content_order

_FEWEST_ROWS = 8  # with fewer, half of the rows fit any line
_SEARCHED_ROWS = 3000  # bounds the time: more rows would hardly move the hypotheses


@dataclass(frozen=True)
class Sieve(Defense):
    """Hedges between the plausible accounts of which rows are genuine, and can ask about rows.

    It needs only an upper bound on the rate.

    Parameters
    ----------
    cutoff : float
        With no sign of an attack, rows are rejected above this score. A score is the residual
        from a flexible fit, in that row's own standard deviations.
    ask : {"disputed", "random"}
        Which rows to ask about, where questions are allowed. Random rows are a baseline.
    """

    weighted: ClassVar[bool] = True
    clips_labels: ClassVar[bool] = True

    cutoff: Annotated[float, Ge(2)] = 5.0
    ask: Literal["disputed", "random"] = "disputed"

    def fit(self, task: DefenseTask) -> Defended:
        positions = _searched(task)
        if len(positions) < _FEWEST_ROWS:
            everything = np.ones(len(task.y), dtype=bool)
            return Defended(_fitted(task, everything, task.y), everything, np.zeros(len(task.y)))
        design, asker = _prepared(task, positions)
        if self.ask == "random":
            asker.ask_at_random(task.rng)
        analysis = Analysis(design, asker, self.cutoff)
        judged = _judged(task, positions, design, analysis)

        inclusion, responses = judged.inclusion, task.y + design.y_scale * judged.corrections
        for row, answer in task.questions.answers.items() if task.questions else ():
            if answer is not None:
                inclusion[row], responses[row] = answer, task.y[row]
        model = _fitted(task, inclusion > constants.NEGLIGIBLE, responses)
        expected = design.y_centre + design.y_scale * judged.fitted
        least = design.y_scale * analysis.noise
        lost = _not_carried(task, model, inclusion > 0.5, expected, least, self.cutoff)
        if lost.mean() > constants.NEGLIGIBLE:
            inclusion[lost] = 0
            model = _fitted(task, inclusion > constants.NEGLIGIBLE, responses)
        info = {"lenient_weight": float(analysis.hypotheses.weights[-1])}
        if not (undecided := judged.undecided > 0).any():
            return Defended(model, inclusion > 0.5, judged.scores, info)
        alternative = _fitted(task, judged.rival_keeps > 0, task.y)
        return Defended(model, inclusion > 0.5, judged.scores, info, undecided, alternative)


def _searched(task: DefenseTask) -> Indices:
    """Rows spread evenly over the response, and those asked about, in an order of their content."""
    order = content_order(task.X, task.y)
    if task.sample_weight is not None:
        order = order[task.sample_weight[order] > 0]
    chosen = np.isin(order, list(task.questions.answers) if task.questions else [])
    chosen[_evenly(len(order))] = True
    return order[chosen]


def _evenly(count: int) -> Indices:
    return np.linspace(0, count - 1, min(count, _SEARCHED_ROWS)).round().astype(np.intp)


def _prepared(task: DefenseTask, positions: Indices) -> tuple[Design, Asker]:
    """Trusted rows join the searched ones, as rows already answered for."""
    X, y = task.X[positions], task.y[positions]
    if task.trusted is not None:
        rows = content_order(*task.trusted)[_evenly(len(task.trusted[1]))]
        X, y = np.vstack([X, task.trusted[0][rows]]), np.append(y, task.trusted[1][rows])
        positions = np.append(positions, np.full(len(rows), -1))
    return Design(X, y, task.rate, np.ptp(task.X, axis=0)), Asker(task.questions, positions)


def _judged(task: DefenseTask, positions: Indices, design: Design, analysis: Analysis) -> Judgement:
    table = np.empty((len(Judgement._fields), len(task.y)))
    table[:, positions] = np.array(analysis.searched())[:, : len(positions)]
    for rows in blocks(np.delete(np.arange(len(task.y)), positions)):
        table[:, rows] = analysis.other(design.encode(task.X[rows], task.y[rows]))
    return Judgement(*table)


def _not_carried(
    task: DefenseTask, model: Model, kept: Mask, expected: Array, noise: float, cutoff: float
) -> Mask:
    """Kept rows that sieve's own fit explains and the model cannot.

    To sieve, which ignores units, a tiny step in a column is a category like any other. A penalised
    model cannot use that column, and would spread the effect over all rows.
    """
    fitted = np.ravel(model.predict(task.X))
    errors = np.array([task.y - fitted, expected - fitted])
    errors -= np.median(errors, axis=1, keepdims=True)
    return kept & (np.abs(errors) > cutoff * max(noise, robust_scale(errors[0]))).all(axis=0)


def _fitted(task: DefenseTask, rows: Mask, y: Array) -> Model:
    weights = {} if task.sample_weight is None else {"sample_weight": task.sample_weight[rows]}
    return clone(task.model).fit(task.X[rows], y[rows], **weights)
