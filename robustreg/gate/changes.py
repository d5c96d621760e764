"""Recognises what may be honest change: a whole batch that has moved, and new categories."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import ks_2samp

from robustreg.data.arrays import Array, Mask
from robustreg.gate.expectation import Expectation

_LEAST_BATCH, _LEAST_CATEGORY = 15, 4  # rows: fewer cannot show that they agree with each other
_CLIP = 2.0  # deviations count up to here in a robust mean
_STEPS = 20  # of that mean's iteration, which gains about a digit in two steps
_STANDARD_ERRORS = 3.0  # chance moves about 1 batch in 400 this far
_MOST_FAR = 0.25  # with more outliers than this share, the rows have not moved as one
_SHAPE_CHANCE, _SHAPE_DISTANCE = 0.01, 0.1  # of the Kolmogorov-Smirnov test: both must be passed


@dataclass(frozen=True, eq=False)
class Shift:
    """All rows differ from what is expected by one factor, or by one amount.

    ``amounts`` has each row's part. ``share`` is their mean over the mean size of the expected
    responses, such as 0.05 for a batch that is 5% dearer.
    """

    amounts: Array
    share: float
    is_factor: bool


def common_shift(y: Array, expected: Array, spread: Array, trusted: Expectation) -> Shift | None:
    """The shift, if there is one and the rows scatter around it as trusted rows do."""
    if len(y) < _LEAST_BATCH:
        return None
    found = []
    for is_factor in (True, False) if np.median(expected) > 0 and y.min() >= 0 else (False,):
        shape = expected if is_factor else np.ones(len(y))
        size = _robust_multiple((y - expected) / spread, shape / spread, trusted)
        scale = 1 + size if is_factor and size > -1 else 1.0  # a factor scales the noise too
        deviations = (y - expected - size * shape) / (spread * scale)
        usual = ~trusted.is_far(deviations)
        if usual.mean() < 1 - _MOST_FAR or not _scatters_alike(deviations[usual], trusted):
            continue
        precision = np.mean((shape / spread)[usual] ** 2) / (
            1 / usual.sum() + 1 / len(trusted.rows)
        )
        if abs(size) * np.sqrt(precision) > _STANDARD_ERRORS * _robust_noise(trusted):
            share = np.mean(size * shape) / (np.abs(expected).mean() or 1.0)
            misfit = np.abs(y - expected - size * shape)[usual] / spread[usual]
            found.append((misfit.mean(), Shift(size * shape, float(share), is_factor)))
    return min(found, key=lambda each: each[0])[1] if found else None


def new_categories(X: Array, trusted_X: Array) -> dict[int, Mask]:
    """The 0/1 columns that no trusted row sets, each with the new rows that set it."""
    unset = np.flatnonzero(~trusted_X.any(axis=0))
    return {
        int(column): X[:, column] == 1
        for column in unset
        if X[:, column].any() and np.isin(X[:, column], (0, 1)).all()
    }


def category_offset(errors: Array, spread: Array, trusted: Expectation) -> float:
    """A new category's own level, if its rows scatter around one as trusted rows do. Else 0."""
    if len(errors) < _LEAST_CATEGORY:
        return 0.0
    offset = float(np.median(errors))
    deviations = (errors - offset) / spread
    usual = ~trusted.is_far(deviations)
    agrees = usual.mean() >= 1 - _MOST_FAR and _scatters_alike(deviations[usual], trusted)
    return offset if agrees else 0.0


def _robust_multiple(deviations: Array, shape: Array, trusted: Expectation) -> float:
    """The multiple of ``shape`` without which the deviations are centred as the trusted are."""
    known = trusted.deviations[~trusted.is_far(trusted.deviations)]
    centre = np.clip(known, -_CLIP, _CLIP).mean()
    size = np.median(deviations) / (np.median(shape) or 1.0)
    for _ in range(_STEPS):
        left = deviations - size * shape
        usual = ~trusted.is_far(left)
        if weight := shape[usual] @ shape[usual]:
            size += shape[usual] @ (np.clip(left[usual], -_CLIP, _CLIP) - centre) / weight
    return float(size)


def _robust_noise(trusted: Expectation) -> float:
    """The standard error of ``_robust_multiple`` for one row of shape 1."""
    inside = np.mean(np.abs(trusted.deviations) < _CLIP)
    return float(np.clip(trusted.deviations, -_CLIP, _CLIP).std() / inside) or 1.0


def _scatters_alike(deviations: Array, trusted: Expectation) -> bool:
    test = ks_2samp(deviations, trusted.deviations, method="asymp")
    return bool(test.pvalue > _SHAPE_CHANCE or test.statistic < _SHAPE_DISTANCE)
