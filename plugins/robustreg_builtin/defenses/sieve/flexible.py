"""A robust fit in which the response's mean and its noise level are smooth functions of x.

It starts from a linear fit. Each round weighs a row by how well the other rows predict it, so the
fit follows honest curves and uneven noise outwards from its start, and never jumps to far rows.
"""

from typing import NamedTuple

import numpy as np

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import (
    EXACT_COMPONENTS,
    ROUNDING,
    Design,
    Encoded,
    quantile,
)
from robustreg_builtin.defenses.sieve.ridge import LeaveOneOutRidge, Ridge
from robustreg_builtin.robust import NORMAL_MAD

_KNOTS = (-1, 0, 1)  # standard deviations of the linear fit, at which its curve may bend
_CURVE_RANGE = 5.0  # standard deviations of the linear fit, beyond which its curve is flat
_NOISE_STEP = 1.5  # one over the slope of the bounded score below, so that it is a Newton step
_CLEARLY_OUT = 2.0  # times the limit; any excess above 1 rejects a row
_FREEDOM_OFFSET = 0.05  # keeps a prior variance finite where its columns have no freedom left


class RowScores(NamedTuple):
    """What a flexible fit makes of each row."""

    scores: Array  # the residual in the row's own standard deviations
    excess: Array  # the score over the limit beyond which the row is rejected
    responses: Array  # moved towards the fit, where the score is high enough for that
    weights: Array  # from 1, for a row with its full say in the model, to 0


class _Features(NamedTuple):
    rows: Encoded
    linear: Array
    mean: Array  # begins with the rows' own columns
    noise: Array


class FlexibleFit:
    """Fits the searched rows, starting from the ``linear`` fit that has these ``coefficients``.

    ``answers`` is 1 for rows known to be genuine, -1 for false ones, and 0 for the rest. With a
    ``core``, the fit is cautious: it begins with those rows alone, and allows less uneven noise.
    ``excluded`` rows have no say and are rejected at any score, unless they have an answer.

    Attributes
    ----------
    searched : RowScores
        From leave-one-out residuals, so that no row vouches for itself.
    residuals : ndarray
        Those leave-one-out residuals.
    outliers : ndarray of bool
        The rows that lay far from the fit before it could bend towards them.
    """

    def __init__(
        self,
        design: Design,
        linear: Array,
        coefficients: Array,
        answers: Array,
        cutoff: float,
        core: Mask | None = None,
        excluded: Mask | bool = False,
    ) -> None:
        cautious = core is not None
        excluded = excluded & (answers == 0)
        self._design, self._cutoff, self._answers = design, cutoff, answers - excluded
        most_noise = constants.MOST_CAUTIOUS_NOISE if cautious else constants.MOST_NOISE
        self._noise_range = np.log([constants.LEAST_NOISE, most_noise])
        self._centre = np.median(linear)
        self._spread = design.scale(linear - self._centre)
        strongest = np.argsort(-np.abs(coefficients), kind="stable")[: constants.MULTIPLIED_COLUMNS]
        self._pairs = strongest[np.array(np.triu_indices(len(strongest), 1))]
        self._features = features = self._expand(design.rows, linear)
        self._trust = _trust(design.rows) * np.sqrt(design.weights)
        self._scale = linear_scale = float(design.scale(design.rows.y - linear))

        self.residuals = design.rows.y - linear
        self._log_noise, self._leverage = np.zeros((2, len(linear)))
        if not cautious:
            self._fit_noise()
        is_linear = np.arange(features.mean.shape[1]) < len(coefficients)
        signal = max(design.bounded(linear).var(), 1) / design.precision
        variances = np.full(len(is_linear), signal / linear_scale**2)
        outliers: list[Mask] = []
        rounds = constants.ROUNDS
        while len(outliers) < rounds:
            scores = self._scores() / self._trust
            if core is not None and not outliers:
                weights = self._known(design.weights * core)
            elif cautious or len(outliers) >= constants.MAJORITY_ROUNDS:
                weights = self._weights(scores, constants.HALF_WEIGHT)
            else:
                weights = self._known(design.weights / np.maximum(scores, 1))
            self._fit_mean(weights, variances, coefficients)
            self._fit_noise()
            for group in (is_linear, ~is_linear):
                variances[group] = self._prior_variance(group & ~self._unseen)
            if not outliers and self._scale < constants.TIGHT_FIT * linear_scale:
                rounds *= 2  # on nearly exact data, the penalty needs longer to fall far enough
            outliers.append(self._scores() / self._trust > constants.OUTLIER_SCORE)
        is_exact = self._scale < constants.EXACT_FIT * linear_scale
        self.outliers = outliers[-1] if is_exact else outliers[0]

        scores, is_above = self._scores(), self.residuals > 0
        least = float(quantile(scores / self._trust, design.least_kept, design.weights))
        sides = design.weights * [~is_above, is_above] / design.weights.sum()
        self._limits = [max(least, tail_limit(scores, side, cutoff)) for side in sides]
        self._full = max(least, constants.FULL_INFLUENCE * cutoff)
        self.searched = self._judged(design.rows, scores, self.residuals, design.weights)
        if design.rate:
            # A row and its copies together have no more influence than one row may have.
            together = design.copies.of_rows * scores / self._trust / self._full
            self.searched.weights[:] /= np.clip(together, 1, design.copies.of_rows)
        self.searched.weights[excluded] = 0
        self.searched.excess[excluded] = np.maximum(self.searched.excess[excluded], _CLEARLY_OUT)

    def other(self, rows: Encoded, linear: Array) -> RowScores:
        """Judges rows that were not searched."""
        features = self._expand(rows, linear)
        residuals, leverage = self._limited(features, *self._mean.predict(features.mean))
        log_noise = self._noise_level(features)
        scores = np.abs(residuals) / np.sqrt(np.exp(2 * log_noise) + leverage) / self._scale
        return self._judged(rows, scores, residuals, 1.0)

    def _judged(
        self, rows: Encoded, scores: Array, residuals: Array, copy_weights: Array | float
    ) -> RowScores:
        """Hampel's three parts: full influence, then a constant one, then one that falls to 0.

        So a row in an honest heavy tail is kept, and still cannot move the model far. Copies of
        a row lose their say sooner, but being repeated is no ground for rejecting them.
        """
        sizes = np.maximum(scores / _trust(rows), ROUNDING)
        limits = np.where(residuals > 0, self._limits[1], self._limits[0])
        growth = (limits / self._cutoff) ** constants.TAIL_INFLUENCE_POWER
        full = np.maximum(self._full, constants.FULL_INFLUENCE * self._cutoff * growth)
        falls_from = np.maximum(self._full, constants.FULL_INFLUENCE * limits)
        fallen = (sizes / np.sqrt(copy_weights) - falls_from) / (limits - falls_from + ROUNDING)
        responses = rows.y - np.maximum(1 - full / sizes, 0) * residuals
        return RowScores(scores, sizes / limits, responses, np.clip(1 - fallen, 0, 1))

    def _expand(self, rows: Encoded, linear: Array) -> _Features:
        """Curves in the numeric columns and in the linear fit, and products of columns."""
        index = np.clip(
            (linear[:, None] - self._centre) / self._spread, -_CURVE_RANGE, _CURVE_RANGE
        )
        squashed = np.tanh(rows.columns[:, ~self._design.two_valued])
        # Halved, to vary about as much as the squashed columns, whose prior they share.
        components = rows.components[:, :EXACT_COMPONENTS] / 2
        curves = [squashed, squashed**2, components * index, index, np.abs(index - _KNOTS)]
        curves.append(rows.columns[:, self._pairs[0]] * rows.columns[:, self._pairs[1]])
        # The noise is log-linear in these, so it can grow as a power of any column.
        noise = np.arcsinh(np.hstack([index, rows.columns[:, self._design.common]]))
        return _Features(rows, linear, np.hstack([rows.columns, *curves]), noise)

    def _scores(self) -> Array:
        variances = np.exp(2 * self._log_noise) + self._leverage
        return np.abs(self.residuals) / np.sqrt(variances) / self._scale

    def _weights(self, scores: Array, half: float) -> Array:
        smooth = self._design.weights / (1 + (scores / (half * self._cutoff)) ** 4)
        return self._known(np.where(scores > self._cutoff, 0, smooth))

    def _known(self, weights: Array) -> Array:
        return np.where(self._answers, self._answers > 0, weights) + ROUNDING**2

    def _fit_mean(self, weights: Array, variances: Array, coefficients: Array) -> None:
        design, features, width = self._design, self._features, len(coefficients)
        # An effect that the start found may be large, though most effects are small.
        variances = variances.copy()
        variances[:width] += (coefficients / self._scale) ** 2
        # No row contradicts a category that no other kept row has. Its effect may be as large as
        # any other.
        self._unseen = np.zeros(len(variances), dtype=bool)
        self._unseen[:width] = np.count_nonzero(design.rows.columns[weights > 0.5], axis=0) <= 1
        variances[self._unseen] = variances[:width].max()
        self._unseen_variances = (variances * self._unseen)[:width]
        weights /= np.exp(np.maximum(self._log_noise, 0))
        self._mean = LeaveOneOutRidge(
            features.mean, design.rows.y, weights, 1 / variances, design.copies.groups
        )
        fitted, leverage = self._mean.fitted, self._mean.leverage
        self.residuals, self._leverage = self._limited(features, fitted, leverage)

    def _limited(self, features: _Features, fitted: Array, leverage: Array) -> tuple[Array, Array]:
        """The residuals and the leverage, limited so that lying far out excuses nothing."""
        design, columns = self._design, features.rows.columns
        unseen = np.flatnonzero(self._unseen_variances)
        novelty = np.max(columns[:, unseen] ** 2 * self._unseen_variances[unseen], 1, initial=0)
        # A response may have a floor or a cap, but a line a whole range beyond it is no fit.
        beyond = np.abs(features.linear - design.bounded(features.linear)) - np.ptp(design.rows.y)
        residuals = features.rows.y - design.bounded(fitted)
        residuals = np.copysign(np.maximum(np.abs(residuals), beyond), residuals)
        return residuals, np.minimum(leverage, 1 + novelty)

    def _fit_noise(self) -> None:
        """One step towards the noise level at which half of the scores lie below the median's."""
        self._scale = float(self._design.scale(self._scale * self._scores()))
        scores, features = self._scores(), self._features.noise
        step = _NOISE_STEP * (scores**2 - NORMAL_MAD**2) / (scores**2 + NORMAL_MAD**2)
        weights = self._weights(scores, constants.HALF_WEIGHT_FOR_NOISE)
        penalty = np.full(features.shape[1], constants.NOISE_PENALTY * len(scores))
        self._noise = Ridge(features, self._log_noise + step, weights, penalty)
        self._typical_noise = np.median(self._noise.line(features))
        self._log_noise = self._noise_level(self._features)
        self._scale = float(self._design.scale(self._scale * self._scores()))

    def _noise_level(self, features: _Features) -> Array:
        relative = self._noise.line(features.noise) - self._typical_noise
        return np.clip(relative, *self._noise_range)

    def _prior_variance(self, columns: Mask) -> float:
        """MacKay's update: the coefficients' variance per degree of freedom, over the noise's."""
        size = np.sum((self._mean.coef[columns] / self._scale) ** 2)
        freedom = max(self._mean.freedom[columns].sum(), 0)
        return float((size + ROUNDING) / (freedom + _FREEDOM_OFFSET))


def tail_limit(scores: Array, side: Array, cutoff: float) -> float:
    """The score beyond which few honest rows are expected on this side, and at least ``cutoff``.

    The rows inside the cutoff show how the tail thins out each time the score doubles. Rows beyond
    it have no say, so gross errors cannot raise the limit. ``side`` is each row's share of the
    weight, and 0 on the other side of the fit.
    """
    inner, outer = (side @ ((end / 2 < scores) & (scores <= end)) for end in (cutoff / 2, cutoff))
    if not outer:
        return cutoff
    decay = outer / max(inner, outer / constants.SLOWEST_TAIL_DECAY)
    beyond = outer * decay / (1 - decay)
    doublings = np.log(constants.HONEST_TAIL_SHARE / beyond) / np.log(decay)
    return cutoff * float(np.clip(2**doublings, 1, constants.LONGEST_TAIL))


def _trust(rows: Encoded) -> Array:
    """Far-out rows must fit more closely (Schweppe's form of bounded influence)."""
    return np.sqrt(np.sqrt(rows.central))
