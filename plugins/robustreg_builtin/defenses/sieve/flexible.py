"""The response's mean and noise level as smooth functions of x."""

from dataclasses import dataclass

import numpy as np

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import EXACT_COMPONENTS, ROUNDING, Design, Encoded
from robustreg_builtin.defenses.sieve.ridge import LeaveOneOutRidge

_KNOTS = (-1, 0, 1)  # standard deviations of the linear fit, at which its curve may bend


@dataclass(frozen=True, eq=False)
class Features:
    """What the mean and the noise level are linear in. ``mean`` begins with the rows' columns."""

    rows: Encoded
    mean: Array
    noise: Array
    linear: Array


class Basis:
    """Curves in the numeric columns and in the linear fit, which any column may also scale."""

    def __init__(self, design: Design, linear: Array) -> None:
        steps = np.diff(np.sort(design.rows.columns, axis=0), axis=0)
        self._numeric = np.count_nonzero(steps, axis=0) > 1
        self._centre = np.median(linear)
        self._spread = design.scale(linear - self._centre)

    def expand(self, rows: Encoded, linear: Array) -> Features:
        index = (linear[:, None] - self._centre) / self._spread
        index = np.clip(index, -constants.FAR, constants.FAR)
        curve = np.hstack([index, np.abs(index - _KNOTS)])
        squashed = np.tanh(rows.columns[:, self._numeric])
        # Halved, to vary about as much as the squashed columns, whose prior they share.
        components = rows.components[:, :EXACT_COMPONENTS] / 2
        mean = np.hstack([rows.columns, squashed, squashed**2, components * index, curve])
        return Features(rows, mean, curve, linear)


class FlexibleFit:
    """Two ridge fits to the kept rows: of the response, and of the size of its residuals.

    ``variances`` are the coefficients' prior variances over that of the noise. ``unseen`` marks
    the columns about which the kept rows say nothing.

    Attributes
    ----------
    scores : ndarray
        Each row's leave-one-out residual, in predictive standard deviations.
    scale : float
        The common level of the noise.
    """

    def __init__(
        self, design: Design, features: Features, kept: Mask, variances: Array, unseen: Mask
    ) -> None:
        self._design, self._unseen_variances = design, variances * unseen
        y, weights = design.rows.y, kept * design.weights
        self.mean = LeaveOneOutRidge(features.mean, y, weights, 1 / variances)
        sizes = np.abs(y - design.bounded(self.mean.fitted))
        sizes = np.minimum(sizes, constants.FAR * design.scale(sizes))
        sizes /= np.average(sizes, weights=weights) + ROUNDING
        penalty = np.full(features.noise.shape[1], constants.NEGLIGIBLE * len(y))
        self._noise = LeaveOneOutRidge(features.noise, sizes, weights, penalty)
        residuals = self._standardised(
            features, self.mean.fitted, self.mean.leverage, self._noise.fitted
        )
        self.scale = float(design.scale(residuals))
        self.scores = residuals / self.scale

    def scores_of(self, features: Features) -> Array:
        """The scores of rows that were not searched."""
        noise = self._noise.predict(features.noise)[0]
        return self._standardised(features, *self.mean.predict(features.mean), noise) / self.scale

    def _standardised(
        self, features: Features, fitted: Array, leverage: Array, noise: Array
    ) -> Array:
        # Without a limit, two groups that contradict each other would pass for one noisy group,
        noise = np.clip(noise, constants.FAR**-0.5, constants.FAR)
        # and any row far enough out would pass for an uncertain one.
        leverage = np.minimum(
            leverage, 1 + np.max(features.mean**2 * self._unseen_variances, axis=1)
        )
        # A response may have a floor or a cap, but a line a whole range beyond it is no fit.
        beyond = np.abs(features.linear - self._design.bounded(features.linear))
        sizes = np.abs(features.rows.y - self._design.bounded(fitted))
        sizes = np.maximum(sizes, beyond - np.ptp(self._design.rows.y))
        return sizes / np.sqrt(noise**2 + leverage)
