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
from robustreg_builtin.robust import NORMAL_MAD

_SAMPLED_ROWS = 64  # enough for a mean distance; bounds the time
_MISCOUNT = 2  # rows by which rounding and sampling can put a flood over the share it really has
_REWEIGHTINGS = 3  # by then a group's own line has left the group's few outliers


@dataclass(frozen=True, eq=False)
class Dispute:
    """What speaks for and against the group.

    Attributes
    ----------
    support, contradiction : float
        How many rows are bad if the group is forged, and how many if it is genuine.
    flexible_contradiction : float
        The contradiction that remains when the fits may bend.
    far_rows : ndarray of bool
        The rows of the group that are clearly nearer to the majority's fit.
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
    flexible_contradiction: float
    far_rows: Mask
    distance: float
    noise: float
    centrality: float
    size: float
    category: int | None
    gap: float

    @property
    def made_up(self) -> float:
        """The log odds that the group loses by near copies, lack of noise and lying far out."""
        signs = constants.COPIES_LOG_ODDS * _below(self.distance, constants.COPIES_RATIO)
        signs += constants.NOISELESS_LOG_ODDS * _below(self.noise, constants.NOISELESS_RATIO)
        if self.category is None:  # a rare category is far out by its nature
            far_out = _below(self.centrality, constants.FAR_OUT_RATIO) * (1 - self.skewed)
            signs += constants.FAR_OUT_LOG_ODDS * far_out
        return signs * (1 - _below(self.size, constants.FEWEST_FOR_SIGNS))

    @property
    def is_made_up(self) -> bool:
        """Whether the signs are strong, and outweigh the group's size."""
        return self.made_up > constants.STRONG_SIGNS and self.log_odds_with_no_rate() < 0

    @property
    def is_far_cluster(self) -> bool:
        """Whether the group is made up, and both tight and far out."""
        is_tight = self.distance < constants.COPIES_RATIO
        return is_tight and self.centrality < constants.FAR_OUT_RATIO and self.is_made_up

    def log_odds_with_no_rate(self) -> float:
        """That the group is genuine, where the account with fewer bad rows is the likelier."""
        counts = np.array([self.support, self.contradiction, self.flexible_contradiction])
        support, linear, flexible = np.log(counts + constants.PRIOR_ROWS)
        # The largest rows of a skewed table bend any line, so there only the curves can judge.
        against = flexible + (1 - self.skewed) * (linear - flexible) / 2
        category = 0 if self.category is None else constants.CATEGORY_LOG_ODDS
        return float(constants.COUNT_POWER * (support - against) + category - self.made_up)

    def log_odds_with_rate(self, allowed: float) -> float:
        """That the group is genuine, where up to ``allowed`` rows may be forged."""
        # Some honest rows of a flooded slice look like the flood, most where the sides are even.
        n_far = int(self.far_rows.sum())
        honest = constants.HONEST_LOOKALIKES * self.contradiction**2 / max(n_far, 1)
        if n_far - honest > allowed + _MISCOUNT and self.contradiction <= allowed:
            return np.inf
        # The forger may have sent every row of the group, so their number is no evidence.
        ratio = constants.TOLERATED_ROWS / (self.contradiction + constants.PRIOR_ROWS)
        is_category = self.category is not None
        category = constants.CATEGORY_LOG_ODDS if is_category else -constants.NO_CATEGORY_LOG_ODDS
        return float(constants.COUNT_POWER * np.log(ratio) + category - self.made_up)

    @property
    def skewed(self) -> float:
        """Near 1 for a group far noisier than other rows, as the top of a skewed response is."""
        return 1 - _below(self.noise, constants.SKEWED_NOISE_RATIO)


def find_dispute(
    design: Design, flood: Hypotheses, majority: Hypotheses, flexible_residuals: tuple[Array, Array]
) -> Dispute | None:
    """None if the two accounts hardly differ.

    ``flexible_residuals`` are those of the cautious fit and of the majority fit.
    """
    y, kept = design.rows.y, flood.inclusion + ROUNDING
    line, majority_line = flood.weights @ flood.fitted, majority.fitted[0]
    residuals, shift = y - line, majority_line - line
    restored = np.abs(y - flood.weights @ flood.responses) - np.abs(y - majority.responses[0])
    group = np.clip(restored / (np.abs(residuals) + ROUNDING), 0, 1) * (residuals * shift > 0)
    group[restored < ROUNDING] = 0
    kept = np.minimum(kept, 1 - group) + ROUNDING
    noise = np.sqrt(np.average(residuals**2, weights=kept)) + ROUNDING
    moved = np.minimum(shift**2 / noise**2, 1)
    rejected = np.clip(-restored / (np.abs(y - majority_line) + ROUNDING), 0, 1)
    against = kept * rejected * (residuals * shift < 0) * moved
    if against.sum() > 1:
        # The flood account may take both sides for one noisy group, and reject few of either.
        is_moved = np.abs(shift) > _median(np.abs(shift), against) / 2
        is_nearer = np.abs(y - majority_line) < np.abs(residuals)
        group = np.maximum(group, majority.kept[0] & is_moved & is_nearer)
        kept = np.minimum(kept, 1 - group) + ROUNDING
    if not group.any():
        return None
    # Rows count as they pull the fit, but only up to the median pull, so that no one row decides.
    pull = group * residuals * shift
    weights = group * np.minimum(pull, _median(pull, pull))
    gap = _median(np.abs(shift), weights)
    in_slice = np.abs(shift) >= gap / 2
    category = _category(design, group, weights)
    # A category may have slopes of its own. Only its own rows speak for it or against it.
    counted = np.ones(len(y)) if category is None else 1.0 * (design.rows.columns[:, category] != 0)

    # Where the flood account hedges between two sides, its line is near neither. The rows that
    # it would keep in place of the group are bad rows to the majority all the same.
    opposed = in_slice & ~majority.kept[0] & (residuals * shift < 0)
    n_opposed = float(counted @ (opposed & (kept > constants.LEAST_WEIGHT)))

    def contradiction(before: Array, after: Array) -> float:
        badness = np.minimum((np.array([before, after]) / noise / constants.BAD_ROW) ** 2, 1)
        return max(float((kept * counted) @ (badness[1] - badness[0])), n_opposed)

    is_far = in_slice & (np.abs(residuals) > np.abs(y - majority_line) + noise)
    # A forger's copies of the group's rows must not make the group look copied.
    uncontested = (group > 0) | ~in_slice
    own, usual = (_neighbour_distance(design, each, uncontested) for each in (weights, kept))
    dispute = Dispute(
        support=float(group @ (np.maximum(moved, constants.HARMLESS_ROW) * counted)),
        contradiction=contradiction(residuals, y - majority_line),
        flexible_contradiction=contradiction(*flexible_residuals),
        far_rows=is_far & (kept < 0.5) & majority.kept[0],
        distance=own / usual if usual > np.sqrt(ROUNDING) else 1.0,
        noise=_own_noise(y, line, weights) / NORMAL_MAD / float(design.scale(residuals)),
        centrality=_median(design.rows.central, weights),
        size=float(weights.sum() ** 2 / np.sum(weights**2)),
        category=category,
        gap=gap,
    )
    return dispute if max(dispute.support, dispute.contradiction) >= constants.PRIOR_ROWS else None


def _category(design: Design, group: Array, weights: Array) -> int | None:
    """The smallest category that holds nearly all of the group, if the group is half of it."""
    columns = np.flatnonzero(design.two_valued)
    members: Mask = design.rows.columns[:, columns] != 0  # 0 is the more common value
    sizes = members.sum(axis=0)
    fits = weights @ members > constants.CATEGORY_SHARE * weights.sum()
    fits &= 2 * group @ members > sizes
    if not fits.any():
        return None
    return int(columns[np.argmin(np.where(fits, sizes, np.inf))])


def _neighbour_distance(design: Design, weights: Array, among: Mask) -> float:
    """The mean distance from these rows to the nearest other row ``among`` those."""
    if among.sum() < 2:
        return 0.0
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


def _below(value: float, threshold: float) -> float:
    """A smooth step from 1 well below the threshold to 0 well above it."""
    return 1 / (1 + (value / threshold) ** 4)
