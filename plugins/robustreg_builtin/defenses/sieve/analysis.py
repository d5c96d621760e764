"""Sieve's steps in order: strict fits, the majority fit, the cautious fit, and their weights."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.asking import Asker
from robustreg_builtin.defenses.sieve.candidates import evidence, plausibility, search
from robustreg_builtin.defenses.sieve.concentration import Candidates, least_squares
from robustreg_builtin.defenses.sieve.design import ROUNDING, Design, Encoded
from robustreg_builtin.defenses.sieve.dispute import Dispute, find_dispute
from robustreg_builtin.defenses.sieve.flexible import FlexibleFit, RowScores
from robustreg_builtin.defenses.sieve.hypotheses import Hypotheses
from robustreg_builtin.defenses.sieve.majority import denying_rows, median_regression

CAUTIOUS, MAJORITY = -2, -1  # the places of the two flexible fits, after the strict ones
_MOST_LOG_ODDS = 4.0  # for the majority, so that two answers can always overturn it
_LEAST_LOG_ODDS = -12.0  # small enough to ignore, and large enough for answers to overturn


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

    ``allowed`` is how many of those rows a stated rate lets be forged, or None.

    Attributes
    ----------
    hypotheses : Hypotheses
        On the searched rows: the strict fits, then the cautious fit and the majority fit.
    dispute : Dispute or None
        Between the majority fit and the others.
    noise : float
        The standard deviation about a linear fit, in the design's units.
    """

    def __init__(self, design: Design, asker: Asker, cutoff: float, allowed: float | None) -> None:
        self._design, rows = design, design.rows
        self._rate_stated = allowed is not None
        self._found = search(design)
        log_odds = evidence(design, self._found)
        self._strict_weights = plausibility(design, self._found, log_odds)
        self.noise = float(self._strict_weights @ self._found.scale)
        strict = self._strict(rows)

        majority = self._fit_majority(asker.answers, cutoff)

        # The first answers choose where the cautious fit starts.
        late = int(constants.LATE_QUESTIONS * asker.left)
        early = strict.joined(majority, constants.LEAST_WEIGHT).given(asker.answers, rows.y)
        asker.ask(early, rows.y, self.noise, spare=late)
        strict = strict.given(asker.answers, rows.y)
        self._strict_weights = strict.weights
        cautious = self._fit_cautious(strict, asker.answers, cutoff)
        self.noise = max(self.noise, float(self._cautious_line.scale[0]))

        flood = self._flood(strict, cautious, asker.answers)
        residuals = self._cautious.residuals, self._majority.residuals
        self.dispute = find_dispute(design, flood, majority, residuals)
        answered = _log_likelihood_ratio(majority, flood, asker.answers, rows.y)
        share = expit(_prior_log_odds(self.dispute, allowed) + answered)
        joint = asker.ask(flood.joined(majority, share), rows.y, self.noise)
        self.hypotheses = _without_negligible_side(joint)

        # Whether the data can decide is not for the priors to say.
        support = replace(strict, weights=softmax(log_odds)).given(asker.answers, rows.y)
        answered = abs(_log_likelihood_ratio(majority, flood, asker.answers, rows.y))
        scores, chosen = self._cautious.searched.scores, joint.weights @ joint.fitted
        rivals = self._disputed(flood, answered), support.rival(self.noise, scores, chosen)
        self._rival = max(filter(None, rivals), key=lambda rival: rival[1], default=None)
        if self.dispute and self.dispute.skewed > 0.5 and self.hypotheses.weights[MAJORITY] > 0.5:
            self._rival = None  # lines always differ at the top of a skewed response

    def searched(self) -> Judgement:
        scores = self._cautious.searched.scores, self._majority.searched.scores
        is_repeated = self._design.copies.of_rows > constants.REPEATED
        return self._judgement(self.hypotheses, self._design.rows, *scores, is_repeated)

    def other(self, rows: Encoded) -> Judgement:
        """For rows that were not searched."""
        share = self.hypotheses.weights[MAJORITY]
        # A fit that has no weight and is no rival changes nothing, so the other stands in for it.
        if share == 1 and self._rival is None:
            cautious = majority = self._majority.other(rows, self._median.line(rows.columns))
        elif share == 0 and self._rival is None:
            cautious = majority = self._cautious.other(rows, self._start(rows))
        else:
            cautious = self._cautious.other(rows, self._start(rows))
            majority = self._majority.other(rows, self._median.line(rows.columns))
        joint = self._strict(rows).joined(_hypothesis(rows, cautious, self._cautious_line), 0)
        joint = joint.joined(_hypothesis(rows, majority, self._majority_line), 0)
        joint = replace(joint, weights=self.hypotheses.weights)
        return self._judgement(joint, rows, cautious.scores, majority.scores)

    def _fit_majority(self, answers: Array, cutoff: float) -> Hypotheses:
        design = self._design
        self._median = median_regression(design)
        line = self._median.line(design.rows.columns)
        # In a small category, a curve would bend to the rows that deny its effect.
        denying = denying_rows(design, self._median, cutoff)
        start = self._median.coef
        self._majority = FlexibleFit(design, line, start, answers, cutoff, excluded=denying)
        majority, self._majority_line = self._fitted(self._majority.searched)
        return majority

    def _fit_cautious(self, strict: Hypotheses, answers: Array, cutoff: float) -> Hypotheses:
        design, line = self._design, self._start(self._design.rows)
        start = strict.weights @ design.coefficients(self._found.leading, self._found.trailing)
        core = _core(design, strict.inclusion)
        self._cautious = FlexibleFit(design, line, start, answers, cutoff, core)
        cautious, self._cautious_line = self._fitted(self._cautious.searched)
        # A curve can bend to any small far-out cluster, so it is no excuse for one.
        residuals = design.rows.y - line, self._cautious.residuals
        dispute = find_dispute(design, strict, cautious, residuals)
        if dispute and dispute.is_far_cluster and dispute.far_rows.any():
            cluster = dispute.far_rows
            self._cautious = FlexibleFit(design, line, start, answers, cutoff, core, cluster)
            cautious, self._cautious_line = self._fitted(self._cautious.searched)
        return cautious

    def _start(self, rows: Encoded) -> Array:
        return self._strict_weights @ self._found.predict(rows)

    def _strict(self, rows: Encoded) -> Hypotheses:
        fitted = self._found.predict(rows)
        excess = np.abs(rows.y - fitted) / self._found.limit[:, None]
        responses = np.where(excess <= 1 + ROUNDING, rows.y, fitted)
        return Hypotheses(self._strict_weights, fitted, excess, responses)

    def _fitted(self, judged: RowScores) -> tuple[Hypotheses, Candidates]:
        """A flexible fit as a hypothesis, and the line through the rows that it keeps."""
        rows = self._design.rows
        line = least_squares(self._design, judged.responses, judged.weights)
        return _hypothesis(rows, judged, line), line

    def _flood(self, strict: Hypotheses, cautious: Hypotheses, answers: Array) -> Hypotheses:
        """The account in which there may be a flood: the strict fits and the cautious fit.

        The cautious fit takes over where it found few outliers, but not from a strict fit that
        keeps rows which it rejects.
        """
        is_outlier = self._cautious.outliers
        outliers = is_outlier.mean() / constants.ATTACK_OUTLIER_SHARE
        if self._rate_stated:
            admitted = np.mean(is_outlier & cautious.kept[0])
            outliers = max(outliers, admitted / constants.ADMITTED_OUTLIER_SHARE)
        log_odds = logit(1 / (1 + outliers**constants.SWITCH_POWER + ROUNDING))
        log_odds += _log_likelihood_ratio(cautious, strict, answers, self._design.rows.y)
        contradicted = np.mean(strict.kept & ~cautious.kept, axis=1) / constants.CONTRADICTED_SHARE
        return strict.joined(cautious, expit(log_odds) / (1 + contradicted**constants.SWITCH_POWER))

    def _disputed(self, flood: Hypotheses, log_likelihood_ratio: float) -> tuple[int, float] | None:
        """The side that lost the dispute and half of the gap, unless it is small or over."""
        dispute = self.dispute
        if dispute is None or dispute.gap < self.noise or log_likelihood_ratio > _MOST_LOG_ODDS:
            return None
        if self.hypotheses.weights[MAJORITY] > 0.5:
            if dispute.contradiction < 0.5:
                return None
            # Of the flood account's fits, one that keeps the other side and does not reject both.
            shift = self.hypotheses.fitted[MAJORITY] - flood.weights @ flood.fitted
            in_slice = np.abs(shift) > dispute.gap / 2
            n_kept = np.count_nonzero(flood.kept & in_slice, axis=1)
            return int(np.argmax(flood.weights * (n_kept + ROUNDING))), dispute.gap / 2
        is_open = dispute.category is not None or not dispute.is_made_up
        return (MAJORITY, dispute.gap / 2) if is_open and dispute.support > 2 else None

    def _judgement(
        self,
        joint: Hypotheses,
        rows: Encoded,
        cautious: Array,
        majority: Array,
        is_repeated: Mask | bool = False,
    ) -> Judgement:
        rival, gap = self._rival or (MAJORITY, np.inf)
        corrections, inclusion = joint.weights @ (joint.responses - rows.y), joint.inclusion
        bounded = self._design.bounded(rows.y + corrections)
        # A prediction far outside the response's range must not stand in for a response.
        is_wild = np.abs(bounded - rows.y - corrections) > constants.RESIDUAL_CAP * self.noise
        return Judgement(
            np.where(is_wild & ((inclusion < 0.5) | is_repeated), 0, inclusion),
            np.where(corrections, bounded - rows.y, 0),
            joint.weights @ joint.fitted,
            cautious + joint.weights[MAJORITY] * (majority - cautious),
            np.abs(joint.deviations[rival]) > gap,
            joint.kept[rival],
        )


def _prior_log_odds(dispute: Dispute | None, allowed: float | None) -> float:
    """For the majority fit, before any answer. With nothing in dispute, either account will do."""
    if dispute is None:
        return _LEAST_LOG_ODDS
    odds = (
        dispute.log_odds_with_no_rate() if allowed is None else dispute.log_odds_with_rate(allowed)
    )
    return float(np.clip(odds, _LEAST_LOG_ODDS, _MOST_LOG_ODDS))


def _core(design: Design, inclusion: Array) -> Mask:
    """The rows that enough strict fits keep and, of a category that has none, its best rows.

    Otherwise both sides of a split category would enter at once, and pass for its noise.
    """
    core = inclusion > constants.CORE_INCLUSION
    members = design.rows.columns[:, design.two_valued] != 0
    members = members[:, ~members[core].any(axis=0)]
    best = np.max(members * inclusion[:, None], axis=0, initial=0)
    is_best = members & (inclusion[:, None] > best / 2) & (best > constants.LEAST_WEIGHT)
    return core | is_best.any(axis=1)


def _hypothesis(rows: Encoded, judged: RowScores, line: Candidates) -> Hypotheses:
    fitted, excess = line.predict(rows), judged.excess[None]
    responses = judged.responses + (1 - judged.weights) * (fitted - judged.responses)
    return Hypotheses(np.ones(1), fitted, excess, responses)


def _log_likelihood_ratio(one: Hypotheses, others: Hypotheses, answers: Array, y: Array) -> float:
    """How much better ``one`` explains the answers than the ``others`` do together."""
    if not answers.any():
        return 0.0
    logs = others.joined(one, 0).log_likelihood(answers, y)
    return float(logs[-1] - logsumexp(logs[:-1], b=others.weights))


def _without_negligible_side(joint: Hypotheses) -> Hypotheses:
    """Even a small weight on the wrong side of a large dispute would spoil the fit."""
    least, weights = constants.LEAST_WEIGHT, joint.weights
    share = np.clip((weights[MAJORITY] - least) / (1 - 2 * least), 0, 1)
    others = weights[:MAJORITY] / max(weights[:MAJORITY].sum(), ROUNDING)
    return replace(joint, weights=np.append((1 - share) * others, share))
