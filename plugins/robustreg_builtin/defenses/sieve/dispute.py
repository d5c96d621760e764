"""Finds the rows that nobody quarrels over.

Poison that can move a fit must gather somewhere. Rough fits that each leave out one region then
disagree in just that place, and both sides of the quarrel are set aside.
"""

import numpy as np
from scipy.linalg import eigh

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve.probe import unshrunk, weighted_scatter
from robustreg_builtin.rows import lowest_share

_COMPONENTS = 10  # few enough that a rough fit cannot serve both sides of a quarrel
_CUT_COMPONENTS = 2
_RIDGE = 0.01


def dispute(Z: Array, y: Array, weights: Array, ordinary: Mask, rate: float) -> Array:
    """For each row, how far the rough fits differ from each other and from its response."""
    mean, scatter = weighted_scatter(Z, weights)
    width = len(mean)
    axes = eigh(scatter, subset_by_index=[max(width - _COMPONENTS, 0), width - 1])[1][:, ::-1]
    scores = Z @ axes - mean @ axes
    regions = [1 / weights, np.abs(y), np.abs(scores[:, 0] - np.median(scores[:, 0]))]
    regions += [end * score for score in scores.T[:_CUT_COMPONENTS] for end in (1, -1)]
    design = np.column_stack([scores, np.ones(len(y))])
    penalty = np.diag([_RIDGE * len(y) * Z.var(axis=0).sum()] * scores.shape[1] + [0.0])
    fits = []
    for region in regions:
        rest = lowest_share(region, min(0.7, 0.9 - rate)) & ordinary
        used = weights * (rest if rest.any() else ordinary)
        weighted = design.T * used
        rough = design @ np.linalg.solve(weighted @ design + penalty, weighted @ y)
        fits.append(unshrunk(rough, y, used))
    apart, amiss = np.ptp(fits, axis=0), np.abs(np.array(fits) - y).max(axis=0)
    return 2 * _relative(apart) + _relative(amiss)


def _relative(sizes: Array) -> Array:
    return sizes / max(float(np.median(sizes)), 1e-6)
