"""From residuals to the rows that stay."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from robustreg_builtin.aliases import Array, Mask

_TAIL_FREEDOM = 2.0  # honest residuals may have tails as heavy as this Student's t
_TAIL_START = 2.0
_NEW_LEVEL_BUDGET, _LARGE_LEVEL = 0.25, 0.01


@dataclass(frozen=True, eq=False)
class Verdict:
    """``stand_ins`` are responses to fit in place of the rejected ones, whose rows then stay.

    ``granted`` holds each row's new-level effect in the units of y, and its score without that.
    """

    kept: Mask
    scores: Array
    stand_ins: Array | None = None
    granted: tuple[Array, Array] | None = None


def without_false_levels(verdict: Verdict, X: Array, predictor: Any) -> Verdict:
    """Withdraws a large category's effect where the fit does not carry it by the category's column.

    A tiny value in an otherwise constant column looks like a category too. A penalised model cannot
    use it, and would spread the effect over all other columns.
    """
    if verdict.granted is None:
        return verdict
    (effects, plain_scores), false = verdict.granted, np.zeros(len(X), dtype=bool)
    for effect, count in zip(*np.unique(effects[effects != 0], return_counts=True), strict=True):
        if count > max(5, _LARGE_LEVEL * len(X)):
            rows = effects == effect
            others = X[~rows]
            blanked = np.where(np.ptp(others, axis=0) == 0, others[0], X[rows])
            carried = np.median(predictor.predict(X[rows]) - predictor.predict(blanked))
            false |= rows & (carried / effect < 0.5)
    if not false.any():
        return verdict
    scores = np.where(false, plain_scores, verdict.scores)
    return replace(verdict, kept=verdict.kept & ~false, scores=scores)


def plausible(z: Array, cutoff: float) -> Mask:
    """Rows within ``cutoff``, less any crowd on either side that even heavy tails cannot explain.

    A fixed cut-off alone would let all the poison stand just inside it.
    """
    kept = np.abs(z) <= cutoff
    stretch = stdtrit(_TAIL_FREEDOM, 0.75) / ndtri(0.75)
    for side in (z, -z):
        tail = -np.sort(-side[kept & (side > _TAIL_START)])
        expected = len(z) * stdtr(_TAIL_FREEDOM, -stretch * tail)
        surplus = int((np.arange(1, len(tail) + 1) - expected - np.sqrt(expected)).max(initial=0))
        if surplus:
            kept &= side < tail[surplus - 1] * (1 - 1e-9)
    return kept


def new_level_effects(Z: Array, residuals: Array, kept: Mask, wary: bool) -> Array:
    """For each row, the effect of its category, where every row of that category was rejected.

    No kept row contradicts such a category. Were it forged, honest rows of it would be about one
    in n, so believing it would cost about effect²/n. That much is granted up to a budget, in
    units of the response's variance, to the largest categories first.
    """
    counts, effects = np.count_nonzero(Z[~kept], axis=0), np.zeros(len(Z))
    unheard = np.flatnonzero((counts > 0) & (counts == np.count_nonzero(Z, axis=0)))
    members = Z[:, unheard[~np.any(Z[:, unheard] % 1, axis=0)]] != 0
    if wary:  # rows that hold several such levels look made for the purpose
        members = members[:, ~members[members.sum(axis=1) > 1].any(axis=0)]
    levels = [np.flatnonzero(column) for column in members.T]
    levels.sort(key=lambda rows: (-len(rows), abs(np.median(residuals[rows]))))
    budget = _NEW_LEVEL_BUDGET * len(Z)
    for rows in levels:
        effect = np.median(residuals[rows])
        agreed = (residuals[rows] * effect > effect**2 / 3).all()
        if agreed and effect**2 <= budget and not effects[rows].any():
            budget -= effect**2
            effects[rows] = effect
    return effects
