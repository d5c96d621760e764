"""Runs the analysis on a sample of a task's rows, and judges all of them by it."""

from dataclasses import dataclass

import numpy as np

from robustreg import DefenseTask
from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.analysis import CAUTIOUS, MAJORITY, Analysis, Judgement
from robustreg_builtin.defenses.sieve.asking import Asker
from robustreg_builtin.defenses.sieve.design import Design
from robustreg_builtin.defenses.sieve.sample import Sample
from robustreg_builtin.rows import blocks


@dataclass(frozen=True, eq=False)
class Verdict:
    """A ``Judgement`` of every row, in the task's order and units.

    The model is fitted to the ``responses`` of the ``used`` rows. ``category`` marks the rows of a
    category that is believed though a flood would also explain it.
    """

    kept: Mask
    used: Mask
    responses: Array
    fitted: Array
    scores: Array
    undecided: Mask
    rival_keeps: Mask
    category: Mask
    noise: float
    info: dict[str, float]


def judge(task: DefenseTask, sample: Sample, cutoff: float, at_random: bool) -> Verdict:
    rate = task.rate if task.rate_stated else constants.LARGEST_FLOOD
    design = Design(sample.X, sample.y, rate, sample.spans)
    asker = Asker(task.questions, sample.positions, sample.is_trusted)
    if at_random:
        asker.ask_at_random(task.rng)
    analysis = Analysis(design, asker, cutoff, rate * sample.size if task.rate_stated else None)
    weights, dispute = analysis.hypotheses.weights, analysis.dispute

    table = np.empty((len(Judgement._fields), len(task.y)))
    in_task = sample.positions >= 0
    table[:, sample.positions[in_task]] = np.array(analysis.searched())[:, in_task]
    for rows in blocks(np.delete(np.arange(len(task.y)), sample.positions[in_task])):
        table[:, rows] = analysis.other(
            design.encode(sample.columns_of(task.X[rows]), task.y[rows])
        )
    judged = Judgement(*table)
    responses = task.y + design.y_scale * judged.corrections
    fitted = design.y_centre + design.y_scale * judged.fitted

    wrong = sample.wrong_cells > 0
    judged.inclusion[wrong] = judged.rival_keeps[wrong] = 0
    judged.scores[wrong] = np.maximum(judged.scores, cutoff * sample.wrong_cells)[wrong]
    answers = dict.fromkeys(sample.trusted_rows, True)
    for row, answer in (answers | (task.questions.answers if task.questions else {})).items():
        if answer is not None:
            judged.inclusion[row], responses[row] = answer, task.y[row]
    used = judged.inclusion > constants.LEAST_WEIGHT
    if design.rounding_noise:
        # Labels are no linear function, and without the rejected rows a rare column could take any
        # coefficient. They stay, under the hypotheses' own labels.
        responses = np.where(
            used, responses, np.clip(fitted, task.y[used].min(), task.y[used].max())
        )
        used = used | ~wrong

    category = np.zeros(len(task.y), dtype=bool)
    if dispute and dispute.category is not None and weights[MAJORITY] > 0.5:
        category = task.X[:, sample.columns[dispute.category]] != design.x_centre[dispute.category]
    return Verdict(
        judged.inclusion > 0.5,
        used,
        responses,
        fitted,
        judged.scores,
        judged.undecided > 0,
        judged.rival_keeps > 0,
        category,
        design.y_scale * analysis.noise,
        {
            "lenient_weight": float(weights[CAUTIOUS] + weights[MAJORITY]),
            "majority_weight": float(weights[MAJORITY]),
        },
    )
