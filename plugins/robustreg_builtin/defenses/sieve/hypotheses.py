"""Rival accounts of which rows are genuine, and the fit that hedges between them."""

from dataclasses import dataclass, replace

import numpy as np

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import ROUNDING

_LEAST_KEPT_BY_RIVAL = 0.15  # of a slice; a line that merely crosses it keeps fewer
_SINGLE_ANSWERS = 20  # about as many as a person gives; more genuine rows are a validation set


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """One entry a hypothesis, in each field. Least squares on its ``responses`` gives its fit.

    Attributes
    ----------
    weights : ndarray
    fitted : ndarray
        Its linear fit.
    excess : ndarray
        Each row's residual over the largest that it keeps.
    responses : ndarray
        Each row's response or, where it rejects the row, its own prediction.
    """

    weights: Array
    fitted: Array
    excess: Array
    responses: Array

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

    def joined(self, other: "Hypotheses", shares: Array | float) -> "Hypotheses":
        """With the one hypothesis of ``other``, which takes these shares of the present weights."""
        taken = self.weights * shares
        return Hypotheses(
            np.append(self.weights - taken, taken.sum()),
            np.vstack([self.fitted, other.fitted]),
            np.vstack([self.excess, other.excess]),
            np.vstack([self.responses, other.responses]),
        )

    def chances(self, rows: Mask | slice = slice(None)) -> Array:
        """The chance of hearing that a row is genuine: high inside the cut, and low beyond it."""
        wrong = constants.WRONG_ANSWER
        return wrong + (1 - 2 * wrong) / (1 + self.excess[:, rows] ** 2)

    def log_likelihood(self, answers: Array, y: Array) -> Array:
        """Of ``answers``: 1 for a genuine row, -1 for a false one, and 0 for no answer.

        Hundreds of genuine rows, taken one by one, would only elect the hypothesis that rejects
        least. So the more there are, the more they count by each fit's error on them.
        """
        genuine, count = answers > 0, np.count_nonzero(answers > 0)
        logs = np.log(1 - self.chances(answers < 0)).sum(axis=1)
        singly = np.log(self.chances(genuine)).sum(axis=1)
        if count <= _SINGLE_ANSWERS:
            return logs + singly
        errors = np.mean((y[genuine] - self.fitted[:, genuine]) ** 2, axis=1) + ROUNDING
        together = -(count - _SINGLE_ANSWERS) / 2 * np.log(errors)
        return logs + singly * (_SINGLE_ANSWERS / count) ** 2 + together

    def given(self, answers: Array, y: Array) -> "Hypotheses":
        """The weights after these answers, by Bayes' rule."""
        if not answers.any():
            return self
        prior = np.log(np.maximum(self.weights, np.finfo(float).tiny))
        logs = prior + self.log_likelihood(answers, y)
        odds = np.exp(logs - logs.max())
        return replace(self, weights=odds / odds.sum())

    def rival(self, noise: float, scores: Array, chosen: Array) -> tuple[int, float] | None:
        """Where these fits dispute a slice: the one most unlike ``chosen``, and half of the gap.

        There the fits differ, and not because of a curve: a flexible fit's ``scores`` are high too.
        """
        rows = self.weights @ self.deviations**2 > noise**2
        if rows.mean() < constants.DISPUTED_SHARE:
            return None
        if np.mean(scores[rows] > constants.STRICT_CUT) < constants.UNEXPLAINED_SHARE:
            return None
        squares = (self.fitted - chosen)[:, rows] ** 2
        gaps = np.sqrt(np.median(squares, axis=1))
        # A fit that rejects nearly all of the slice gives no account of it.
        is_rival = (self.kept[:, rows].mean(axis=1) > _LEAST_KEPT_BY_RIVAL) & (gaps > noise)
        if self.weights @ is_rival < constants.LEAST_WEIGHT:
            return None
        index = int(np.argmax(is_rival * self.weights * squares.sum(axis=1)))
        return index, float(gaps[index]) / 2
