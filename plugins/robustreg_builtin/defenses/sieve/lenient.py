"""The hypothesis that what no line explains is curvature and uneven noise, not poison.

A flexible fit grows outwards from the rows that the strict fits keep. It admits a row only if it
predicts that row, so poison cannot choose the curve.
"""

import numpy as np

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import ROUNDING, Design, Encoded, quantile
from robustreg_builtin.defenses.sieve.flexible import Basis, FlexibleFit

ROUNDS = 3  # honest curves are followed by then, and each further round lets poison creep in


class Lenient:
    """Grows a ``FlexibleFit`` from ``start``. ``answers`` is 1 for genuine rows, -1 for false.

    Attributes
    ----------
    first, last : FlexibleFit
    excess : ndarray
        Each row's score over its cut.
    kept : ndarray of bool
    """

    def __init__(
        self, design: Design, linear: Array, start: Mask, answers: Array, cutoff: float
    ) -> None:
        rows, self._basis = design.rows, Basis(design, linear)
        features, self._trust = self._basis.expand(rows, linear), _trust(rows, design.weights)
        is_linear = np.arange(features.mean.shape[1]) < rows.columns.shape[1]
        present = (features.mean != 0) | ~is_linear
        self._linear_scale = float(design.scale(rows.y - linear))
        largest = self._linear_scale**-2  # at first, a category may move y by its own spread
        variances = np.full(len(is_linear), largest / design.precision)
        sizes = present.sum(axis=0)
        self.kept = np.where(answers, answers > 0, start)
        fits: list[FlexibleFit] = []
        # On nearly exact data, the penalty needs twice the rounds to fall far enough.
        while len(fits) < ROUNDS * (1 + self._is_tighter(fits[:1], constants.USUAL**0.5)):
            self.kept |= not self.kept.any()
            # No kept row contradicts a category that no other has. Its effect may be as large as
            # any seen so far, and more so the more rows a wrong rejection would cost.
            unseen = present[self.kept].sum(axis=0) <= 1
            widened = np.where(unseen, largest * (1 + constants.NEGLIGIBLE * sizes), variances)
            fits.append(fit := FlexibleFit(design, features, self.kept, widened, unseen))
            for group in (is_linear, ~is_linear):
                variances[group] = _evidence(fit, group & ~unseen)
            largest = np.max(fit.mean.coef[is_linear] ** 2) / fit.scale**2 + ROUNDING
            scores = fit.scores / self._trust
            self._limit = max(cutoff, float(quantile(scores, design.least_kept, design.weights)))
            self.excess = scores / self._limit
            self.kept = np.where(answers, answers > 0, self.excess <= 1 + ROUNDING)
        self.first, self.last = fits[0], fits[-1]

    def weight(self) -> float:
        """Low if a crowd of rows lay outside the first fit's usual range."""
        # Where the last fit is far tighter than any line, what the first rejected was no poison.
        fit = self.last if self._is_tighter([self.last], constants.FAR) else self.first
        crowd = np.mean(fit.scores / self._trust > constants.USUAL) / constants.CROWD
        return float(1 / (1 + crowd**constants.SHARPNESS + ROUNDING))

    def _is_tighter(self, fits: list[FlexibleFit], times: float) -> bool:
        return any(times * fit.scale < self._linear_scale for fit in fits)

    def judge(self, rows: Encoded, linear: Array) -> tuple[Array, Array, Array]:
        """The first scores, the last scores and the excess of rows that were not searched."""
        features = self._basis.expand(rows, linear)
        last = self.last.scores_of(features)
        return self.first.scores_of(features), last, last / _trust(rows, 1.0) / self._limit


def _trust(rows: Encoded, weights: Array | float) -> Array:
    """Far-out and repeated rows must fit more closely (Schweppe's form of bounded influence)."""
    return np.sqrt(weights * np.sqrt(rows.central))


def _evidence(fit: FlexibleFit, columns: Mask) -> float:
    """MacKay's update: the coefficients' variance per degree of freedom, over that of the noise."""
    size = np.sum((fit.mean.coef[columns] / fit.scale) ** 2)
    freedom = max(fit.mean.freedom[columns].sum(), 0)
    return float((size + ROUNDING) / (freedom + constants.NEGLIGIBLE))
