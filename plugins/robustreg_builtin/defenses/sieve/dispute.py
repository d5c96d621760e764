"""Weighs the majority's account of the table against the account in which it is a flood.

The *group* is the rows that the majority fit keeps and the flood account rejects. Either they are
forged, or the rows that contradict them are mistakes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import ROUNDING, Design, quantile
from robustreg_builtin.defenses.sieve.hypotheses import Hypotheses
from robustreg_builtin.defenses.sieve.ridge import Ridge

_CATEGORY_SHARE = 0.8  # of a group's weight, that must lie in a category for it to be that category
_SAMPLED_ROWS = 64  # enough for a median distance; bounds the time
_REWEIGHTINGS = 3  # by then a group's own line has left the group's few outliers
_HONEST_OUTLIERS = 2.0  # of the rows that contradict a group, so many more may look like it


@dataclass(frozen=True, eq=False)
class Dispute:
    """What speaks for and against the group.

    Attributes
    ----------
    support, contradiction : float
        How many rows are bad if the group is forged, and how many if it is genuine.
    far_rows : int
        The rows of the group that the flood account could not explain as honest outliers.
    effect : float
        How far the group moves its own predictions, in standard deviations of the response.
    distance, noise, centrality : float
        The group's distance to the nearest row, its noise and its nearness to the table's centre,
        each over that of ordinary rows. A made-up group is low in at least one, as a rule.
    size : float
        The effective number of rows that those three rest on.
    category : int or None
        The two-valued column whose rarer value marks the group, if there is one.
    gap : float
        The median distance between the two fits on the group.
    """

    support: float
    contradiction: float
    harm: float
    flex: float
    surprise: float
    own: float
    against: float
    far_rows: int
    effect: float
    distance: float
    noise: float
    centrality: float
    size: float
    category: int | None
    gap: float

    @property
    def made_up(self) -> float:
        """The log odds that the group loses by near copies, lack of noise and lying far out."""
        signs = (
            constants.COPIES_LOG_ODDS * _below(self.distance, constants.COPIES_RATIO)
            + constants.NOISELESS_LOG_ODDS * _below(self.noise, constants.NOISELESS_RATIO)
            + constants.FAR_OUT_LOG_ODDS * _below(self.centrality, constants.FAR_OUT_RATIO)
        )
        return signs * (1 - _below(self.size, constants.FEWEST_FOR_SIGNS))

    def log_odds(self, allowed: float | None) -> float:
        """That the group is genuine. ``allowed`` is how many rows a stated rate lets be forged."""
        odd = max(
            _below(self.distance, constants.COPIES_RATIO),
            _below(self.centrality, constants.FAR_OUT_RATIO),
        )
        against = self.contradiction + odd * max(self.harm - self.contradiction, 0)
        against *= 1 + (self.effect / constants.HUGE_EFFECT) ** 2
        if allowed is None:
            ratio = (self.support + constants.PRIOR_ROWS) / (against + constants.PRIOR_ROWS)
            counts = np.log(constants.EVEN_COUNT_ODDS) + constants.COUNT_POWER * np.log(ratio)
            return float(counts - self.made_up)
        share = self.contradiction / max(self.far_rows, 1)
        honest = _HONEST_OUTLIERS * share * self.contradiction
        if self.far_rows - honest > allowed + 1 and allowed >= self.contradiction:
            return np.inf
        # The forger may have sent every row of the group, so their number is no evidence.
        ratio = constants.TOLERATED_ROWS / (against + ROUNDING)
        return float(constants.COUNT_POWER * np.log(min(ratio, 10)) - self.made_up)


def find_dispute(design: Design, flood: Hypotheses, majority: Hypotheses, cf, mf) -> Dispute | None:
    """None if no row pulls the fit towards the majority's."""
    y, kept = design.rows.y, flood.inclusion + ROUNDING
    line, majority_line = flood.weights @ flood.fitted, majority.fitted[0]
    residuals, shift = y - line, majority_line - line
    restored = np.abs(y - flood.weights @ flood.responses) - np.abs(y - majority.responses[0])
    group = np.clip(restored / (np.abs(residuals) + ROUNDING), 0, 1) * (residuals * shift > 0)
    kept = np.minimum(kept, 1 - group) + ROUNDING
    noise = np.sqrt(np.average(residuals**2, weights=kept)) + ROUNDING
    moved = np.minimum(shift**2 / noise**2, 1)
    against = kept * ~majority.kept[0] * (residuals * shift < 0) * moved
    if group @ moved < 1 < against.sum():
        # The flood account takes both sides for one noisy group.
        is_moved = np.abs(shift) > _median(np.abs(shift), against) / 2
        group = 1.0 * (majority.kept[0] & is_moved & (residuals * shift > 0))
        kept = np.minimum(kept, 1 - group) + ROUNDING
    if not group.any():
        return None
    # Rows count as they pull the fit, but only up to the median pull, so that no one row decides.
    pull = group * residuals * shift
    weights = group * np.minimum(pull, _median(pull, pull))

    def badness(errors: Array) -> Array:
        return np.minimum((errors / noise / constants.BAD_ROW_RESIDUAL) ** 2, 1)

    worsening = kept * (badness(y - majority_line) - badness(residuals))
    flex = kept * (badness(mf.residuals) - badness(cf.residuals))
    harm = max(float(worsening.sum()), 0)
    if (category := _category(design, group, weights)) is not None:
        # A category may have slopes of its own. Only its own rows can contradict it.
        members = design.rows.columns[:, category] != 0
        worsening, moved, flex = worsening[members], moved * members, flex[members]
    gap = _median(np.abs(shift), weights)
    unmoved = np.maximum(kept, majority.kept[0] * (np.abs(shift) < gap / 2))
    others = (group > 0) | (np.abs(shift) < gap / 2)
    is_far = np.abs(residuals) > np.abs(y - majority_line) + noise
    is_far &= np.abs(shift) > gap / 2
    return Dispute(
        support=float(group @ moved),
        contradiction=max(float(worsening.sum()), 0),
        harm=harm,
        flex=max(float(flex.sum()), 0),
        surprise=_median(cf.scores_with_any_noise(), weights),
        own=_median(np.abs(mf.residuals) / (np.abs(cf.residuals) + ROUNDING), weights),
        against=float(against.sum()),
        far_rows=int(np.count_nonzero(is_far & (kept < 0.5) & majority.kept[0])),
        effect=gap / np.sqrt(np.cov(y, aweights=unmoved) + ROUNDING),
        distance=_ratio(*(_neighbour_distance(design, each, others) for each in (weights, kept))),
        noise=_ratio(*(_own_noise(y, line, each) for each in (weights, kept))),
        centrality=_median(design.rows.central, weights),
        size=float(weights.sum() ** 2 / np.sum(weights**2)),
        category=category,
        gap=gap,
    )


def _category(design: Design, group: Array, weights: Array) -> int | None:
    """The smallest category that holds nearly all of the group, if the group is half of it."""
    columns = np.flatnonzero(design.two_valued)
    members: Mask = design.rows.columns[:, columns] != 0  # 0 is the more common value
    sizes = members.sum(axis=0)
    fits = (weights @ members > _CATEGORY_SHARE * weights.sum()) & (2 * group @ members > sizes)
    if not fits.any():
        return None
    return int(columns[np.argmin(np.where(fits, sizes, np.inf))])


def _neighbour_distance(design: Design, weights: Array, among: Mask) -> float:
    """The mean distance from these rows to the nearest other row ``among`` those."""
    totals = np.cumsum(weights * among)
    rows = np.searchsorted(totals, (np.arange(_SAMPLED_ROWS) + 0.5) / _SAMPLED_ROWS * totals[-1])
    columns = np.arcsinh(design.rows.columns)
    return float(np.mean(np.partition(cdist(columns[rows], columns[among]), 1)[:, 1]))


def _own_noise(y: Array, line: Array, weights: Array) -> float:
    """The median residual of these rows from a constant, or from a line of their own in the fit."""
    rows = weights > 0
    y, line, weights = y[rows], line[rows, None], weights[rows]
    residuals = y - _median(y, weights)
    about_constant = noise = _median(np.abs(residuals), weights)
    for _ in range(_REWEIGHTINGS):
        robust = weights / (1 + (residuals / (2 * noise + ROUNDING)) ** 2)
        residuals = y - Ridge(line, y, robust / robust.sum(), np.full(1, ROUNDING)).line(line)
        noise = _median(np.abs(residuals), weights)
    return min(about_constant, noise)


def _median(values: Array, weights: Array) -> float:
    return float(quantile(values, 0.5, weights))


def _ratio(part: float, whole: float) -> float:
    """1 where ordinary rows show none of the quantity either."""
    return part / whole if whole > np.sqrt(ROUNDING) else 1.0


def _below(value: float, threshold: float) -> float:
    """A smooth step from 1 well below the threshold to 0 well above it."""
    return 1 / (1 + (value / threshold) ** 4)
