"""Sieve's steps in order: strict fits, questions, the lenient fit, and the last questions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from robustreg_builtin.aliases import Array
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.asking import Asker
from robustreg_builtin.defenses.sieve.candidates import evidence, plausibility, search
from robustreg_builtin.defenses.sieve.concentration import least_squares
from robustreg_builtin.defenses.sieve.design import Design, Encoded
from robustreg_builtin.defenses.sieve.hypotheses import Hypotheses
from robustreg_builtin.defenses.sieve.lenient import Lenient


class Judgement(NamedTuple):
    """What the hypotheses make of each row, in the design's units."""

    inclusion: Array  # the weight of those that keep it
    corrections: Array  # what to add to its response
    fitted: Array
    scores: Array
    undecided: Array  # 1 if the rival's fit clearly differs there
    rival_keeps: Array


class Analysis:
    """Weighs the hypotheses on the searched rows, and judges any rows by them.

    Attributes
    ----------
    hypotheses : Hypotheses
        On the searched rows. The last is the lenient one.
    noise : float
        The standard deviation about a linear fit, in the design's units.
    """

    def __init__(self, design: Design, asker: Asker, cutoff: float) -> None:
        self._design, rows = design, design.rows
        self._found = search(design)
        log_odds = evidence(design, self._found)
        weights, support = plausibility(design, self._found, log_odds), softmax(log_odds)
        self.noise = float(weights @ self._found.scale)
        if asker.left or asker.answers.any():
            # Only a person can show that rows which every fit rejects are genuine.
            self._found += least_squares(design, np.ones(len(rows.y), dtype=bool))
            weights, support = np.append(weights, constants.NEGLIGIBLE**2), np.append(support, 0)
        strict = self._strict(rows, weights).given(asker.answers)
        strict = asker.ask(strict, self.noise, spare=int(constants.OTHER_SIDE * asker.left))

        self._strict_weights, start = strict.weights, strict.inclusion > constants.OTHER_SIDE
        self._lenient = Lenient(design, self._linear(rows), start, asker.answers, cutoff)
        self._line = least_squares(design, self._lenient.kept)
        self.noise = max(self.noise, float(self._line.scale[0]))
        line, excess = self._line.predict(rows), self._lenient.excess
        logs = strict.joined(0, line, excess).log_likelihood(asker.answers)
        heard = logs[-1] - logsumexp(logs[:-1], b=strict.weights)
        joint = strict.joined(expit(logit(self._lenient.weight()) + heard), line, excess)
        self.hypotheses = asker.ask(joint, self.noise)
        # Whether the data can decide is not for the priors to say.
        support = replace(strict, weights=support).given(asker.answers).weights
        self._rival = self.hypotheses.rival(support, self.noise, self._lenient.last.scores)

    def searched(self) -> Judgement:
        scores = self._lenient.first.scores, self._lenient.last.scores
        return self._judgement(self.hypotheses, self._design.rows, *scores)

    def other(self, rows: Encoded) -> Judgement:
        """For rows that were not searched."""
        first, last, excess = self._lenient.judge(rows, self._linear(rows))
        joint = self._strict(rows, self._strict_weights).joined(0, self._line.predict(rows), excess)
        return self._judgement(replace(joint, weights=self.hypotheses.weights), rows, first, last)

    def _linear(self, rows: Encoded) -> Array:
        return self._strict_weights @ self._found.predict(rows)

    def _strict(self, rows: Encoded, weights: Array) -> Hypotheses:
        fitted = self._found.predict(rows)
        return Hypotheses(weights, fitted, np.abs(rows.y - fitted) / self._found.limit[:, None])

    def _judgement(self, joint: Hypotheses, rows: Encoded, first: Array, last: Array) -> Judgement:
        rival, gap = self._rival or (-1, np.inf)
        responses = rows.y + joint.corrections(rows.y)
        bounded, inclusion = self._design.bounded(responses), joint.inclusion
        # A prediction far outside the response's range must not stand in for a response.
        is_wild = (inclusion < 0.5) & (np.abs(bounded - responses) > constants.USUAL * self.noise)
        return Judgement(
            np.where(is_wild, 0, inclusion),
            np.where(joint.kept.all(axis=0), 0, bounded - rows.y),
            joint.weights @ joint.fitted,
            first + joint.weights[-1] * (last - first),
            np.abs(joint.deviations[rival]) > gap,
            joint.kept[rival],
        )
