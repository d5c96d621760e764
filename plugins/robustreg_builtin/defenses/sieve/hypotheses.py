"""Rival accounts of which rows are genuine, and the fit that hedges between them."""

from dataclasses import dataclass, replace

import numpy as np

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import ROUNDING


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """One entry a hypothesis: its weight, its linear fit, and each row's residual over its cut."""

    weights: Array
    fitted: Array
    excess: Array

    @property
    def kept(self) -> Mask:
        return self.excess <= 1 + ROUNDING

    @property
    def inclusion(self) -> Array:
        """For each row, the weight of the hypotheses that keep it."""
        return self.weights @ self.kept

    @property
    def deviations(self) -> Array:
        """Each fit, less the weighted mean of all."""
        return self.fitted - self.weights @ self.fitted

    def joined(self, weight: float, fitted: Array, excess: Array) -> "Hypotheses":
        """With one more hypothesis, which takes ``weight`` from those it does not contradict."""
        contradicted = np.mean(self.kept & (excess > 1 + ROUNDING), axis=1) / constants.NEGLIGIBLE
        taken = self.weights * weight / (1 + contradicted**constants.SHARPNESS)
        return Hypotheses(
            np.append(self.weights - taken, taken.sum()),
            np.vstack([self.fitted, fitted]),
            np.vstack([self.excess, excess]),
        )

    def corrections(self, y: Array) -> Array:
        """Least squares on ``y`` plus these gives the weighted mean of the hypotheses' fits.

        Each hypothesis puts its own prediction in place of the responses that it rejects.
        """
        return self.weights @ np.where(self.kept, 0, self.fitted - y)

    def chances(self) -> Array:
        """The chance of hearing that a row is genuine: high inside the cut, and low beyond it."""
        return constants.NEGLIGIBLE + (1 - 2 * constants.NEGLIGIBLE) / (1 + self.excess**2)

    def log_likelihood(self, answers: Array) -> Array:
        """Of ``answers``: 1 for a genuine row, -1 for a false one, and 0 for no answer."""
        chances = replace(self, excess=self.excess[:, answers != 0]).chances()
        return np.log(np.where(answers[answers != 0] > 0, chances, 1 - chances)).sum(axis=1)

    def given(self, answers: Array) -> "Hypotheses":
        """The weights after these answers, by Bayes' rule."""
        logs = np.log(np.maximum(self.weights, np.finfo(float).tiny)) + self.log_likelihood(answers)
        odds = np.exp(logs - logs.max())
        return replace(self, weights=odds / odds.sum())

    def rival(self, weights: Array, noise: float, scores: Array) -> tuple[int, float] | None:
        """Where the data cannot decide: the other side's fit, and half of how far it departs.

        There the strict fits differ, under these ``weights``, and not because of a curve: the
        lenient fit's ``scores`` are high too.
        """
        strict = self.fitted[:-1] - weights @ self.fitted[:-1]
        rows = weights @ strict**2 > noise**2
        if rows.mean() < constants.NEGLIGIBLE:
            return None
        if np.mean(scores[rows] > constants.STRICT_CUT) < constants.OTHER_SIDE:
            return None
        squares = self.deviations[:-1, rows] ** 2
        index = int(np.argmax(weights * squares.sum(axis=1)))
        return index, float(np.sqrt(np.median(squares[index]))) / 2
