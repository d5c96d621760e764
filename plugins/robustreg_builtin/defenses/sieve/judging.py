"""Runs the analysis on a sample of a task's rows, and judges all of them by it."""

from dataclasses import dataclass

import numpy as np

from robustreg import DefenseTask
from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.analysis import Analysis, Judgement
from robustreg_builtin.defenses.sieve.asking import Asker
from robustreg_builtin.defenses.sieve.categories import Category, odd_category
from robustreg_builtin.defenses.sieve.design import FEWEST_ROWS, Design
from robustreg_builtin.rows import blocks, content_order

_SEARCHED_ROWS = 3000  # bounds the time: more rows would hardly move the hypotheses


@dataclass(frozen=True, eq=False)
class Verdict:
    """A ``Judgement`` of every row, in the task's order and units.

    The model is fitted to the ``responses`` of the ``used`` rows. ``odd`` marks the rows of a
    category that was judged by a line of its own.
    """

    kept: Mask
    used: Mask
    responses: Array
    fitted: Array
    scores: Array
    undecided: Mask
    rival_keeps: Mask
    odd: Mask
    noise: float
    lenient_weight: float


def searched_rows(task: DefenseTask) -> Indices:
    """Rows spread evenly over the response, and those asked about, in an order of their content."""
    order = content_order(task.X, task.y)
    if task.sample_weight is not None:
        order = order[task.sample_weight[order] > 0]
    chosen = np.isin(order, list(task.questions.answers) if task.questions else [])
    chosen[_evenly(len(order))] = True
    return order[chosen]


def judge(task: DefenseTask, positions: Indices, cutoff: float, at_random: bool) -> Verdict:
    """Where an odd category turns up, the other rows are analysed again without it."""
    design, analysis = _analysed(task, positions, cutoff, at_random)
    searched, odd = analysis.searched(), np.zeros(len(task.y), dtype=bool)
    category = odd_category(design, searched.inclusion > 0.5, cutoff)
    if category is not None:
        odd, own_scores = _members(task, design, category)
        if _was_denied(task, odd & (own_scores <= cutoff)) or sum(~odd[positions]) < FEWEST_ROWS:
            odd[:] = False
        else:
            positions = positions[~odd[positions]]
            design, analysis = _analysed(task, positions, cutoff, at_random)
            searched = analysis.searched()

    table = np.empty((len(Judgement._fields), len(task.y)))
    table[:, positions] = np.array(searched)[:, : len(positions)]
    for rows in blocks(np.delete(np.arange(len(task.y)), positions)):
        table[:, rows] = analysis.other(design.encode(task.X[rows], task.y[rows]))
    judged = Judgement(*table)
    if odd.any():
        judged.scores[odd], judged.corrections[odd], judged.undecided[odd] = own_scores[odd], 0, 0
        judged.inclusion[odd] = judged.rival_keeps[odd] = own_scores[odd] <= cutoff
    responses = task.y + design.y_scale * judged.corrections
    fitted = design.y_centre + design.y_scale * judged.fitted
    for row, answer in task.questions.answers.items() if task.questions else ():
        if answer is not None:
            judged.inclusion[row], responses[row] = answer, task.y[row]
    used = judged.inclusion > constants.NEGLIGIBLE
    if design.rounding_noise:
        # Labels are no linear function, and without the rejected rows a rare column could take any
        # coefficient. They stay, under the hypotheses' own labels.
        responses = np.where(
            used, responses, np.clip(fitted, *np.percentile(task.y[used], [0, 100]))
        )
        used[:] = True
    return Verdict(
        judged.inclusion > 0.5,
        used,
        responses,
        fitted,
        judged.scores,
        judged.undecided > 0,
        judged.rival_keeps > 0,
        odd,
        design.y_scale * analysis.noise,
        float(analysis.hypotheses.weights[-1]),
    )


def _analysed(
    task: DefenseTask, positions: Indices, cutoff: float, at_random: bool
) -> tuple[Design, Analysis]:
    """Trusted rows join the searched ones, as rows already answered for."""
    X, y = task.X[positions], task.y[positions]
    if task.trusted is not None:
        rows = content_order(*task.trusted)[_evenly(len(task.trusted[1]))]
        X, y = np.vstack([X, task.trusted[0][rows]]), np.append(y, task.trusted[1][rows])
        positions = np.append(positions, np.full(len(rows), -1))
    design, asker = (
        Design(X, y, task.rate, np.ptp(task.X, axis=0)),
        Asker(task.questions, positions),
    )
    if at_random:
        asker.ask_at_random(task.rng)
    return design, Analysis(design, asker, cutoff)


def _members(task: DefenseTask, design: Design, category: Category) -> tuple[Mask, Array]:
    parts = (design.encode(task.X[rows], task.y[rows]) for rows in blocks(np.arange(len(task.y))))
    members, scores = np.hstack([(category.holds(rows), category.scores(rows)) for rows in parts])
    return members > 0, scores


def _was_denied(task: DefenseTask, rows: Mask) -> bool:
    """Whether most answers about these rows were that they are false."""
    answers = task.questions.answers.items() if task.questions else ()
    said = [answer for row, answer in answers if rows[row]]
    return said.count(False) > said.count(True)


def _evenly(count: int) -> Indices:
    return np.linspace(0, count - 1, min(count, _SEARCHED_ROWS)).round().astype(np.intp)
