"""Chooses the rows to ask about, one after another."""

import numpy as np

from robustreg import Questions
from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.hypotheses import Hypotheses


class Asker:
    """Asks about the searched rows, which stand at ``positions`` in the task.

    Attributes
    ----------
    answers : ndarray
        1 for a genuine row, -1 for a false one, and 0 where nothing is known.
    """

    def __init__(self, questions: Questions | None, positions: Indices, is_trusted: Mask) -> None:
        self._questions, self._positions = questions, positions
        self._open, self.answers = ~is_trusted, is_trusted.astype(np.float64)
        earlier = questions.answers if questions else {}
        for row in np.flatnonzero(np.isin(positions, list(earlier))):
            self._open[row], self.answers[row] = False, _sign(earlier[positions[row]])

    @property
    def left(self) -> int:
        return self._questions.left if self._questions else 0

    def ask(self, current: Hypotheses, y: Array, noise: float, spare: int = 0) -> Hypotheses:
        """Ask what most narrows the fit, until no answer would move it or ``spare`` are left."""
        if self.left <= spare:
            return current
        chances, centred = current.chances(), current.deviations
        products = centred @ centred.T / centred.shape[1] / noise**2
        priority = np.ones(len(y))
        while self.left > spare and self._open.any():
            genuine = current.weights @ chances
            covariances = current.weights[:, None] * (chances - genuine)
            # The variance of the fit that an answer is expected to remove.
            gains = np.sum(covariances * (products @ covariances), axis=0) / (genuine - genuine**2)
            row = int(np.argmax(np.where(self._open, priority * gains, -1)))
            if gains[row] < constants.LEAST_GAIN:
                break
            if answer := self._ask(row):
                current = current.given(answer * (np.arange(len(gains)) == row), y)
            else:
                # Answers may come later, from a sheet: let other sides and disputes have a turn.
                shared = products @ covariances[:, row]
                priority[shared @ covariances > 0] /= 2
                products = products - np.outer(shared, shared) / (2 * shared @ covariances[:, row])
        return current

    def ask_at_random(self, rng: np.random.Generator) -> None:
        for row in rng.permutation(np.flatnonzero(self._open))[: self.left]:
            self._ask(row)

    def _ask(self, row: int) -> float:
        assert self._questions is not None
        self.answers[row] = _sign(self._questions.ask(self._positions[row]))
        self._open[row] = False
        return float(self.answers[row])


def _sign(answer: bool | None) -> int:
    return 0 if answer is None else 2 * answer - 1
