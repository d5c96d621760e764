"""Measures of spread and of fit that a minority of rows cannot move."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from robustreg_builtin.aliases import Array

NORMAL_MAD = float(ndtri(0.75))  # the median absolute deviation of a standard normal variable
_ROUNDING = 1e-9  # share of the response's spread, below which a residual is rounding error


def median(values: Array, weights: Array | None = None) -> float:
    """The median, were each value repeated as often as its weight says."""
    if weights is None:
        return float(np.median(values))
    low, high = (
        np.quantile(v, 0.5, weights=weights, method="inverted_cdf") for v in (values, -values)
    )
    return float(low - high) / 2


def robust_scale(deviations: Array, weights: Array | None = None) -> float:
    """The standard deviation that the median absolute deviation implies. Never 0.

    Where more than half of the deviations are 0, the median of the others stands in, shrunk by
    their share.
    """
    sizes = np.abs(deviations)
    if middle := median(sizes, weights):
        return middle / NORMAL_MAD
    others = sizes > 0
    if not (share := np.average(others, weights=weights)):
        return 1.0
    return median(sizes[others], None if weights is None else weights[others]) * float(share) ** 0.5


def response_scale(y: Array, weights: Array | None = None) -> float:
    """The robust standard deviation of ``y`` about its median."""
    return robust_scale(y - median(y, weights), weights)


def least_scale(y: Array) -> float:
    """A floor for the scale of residuals, so that an exact fit's rounding makes no outliers."""
    return _ROUNDING * response_scale(y)


def trimmed_mse(residuals: Array, count: int) -> Any:
    """The mean of the ``count`` smallest squared residuals; for a stack, of each row of it."""
    return np.partition(residuals**2, count - 1)[..., :count].mean(axis=-1)


def trimmed_variance(share: float) -> float:
    """The variance of the central ``share`` of a standard normal distribution."""
    if share >= 1:
        return 1.0
    edge = ndtri((1 + share) / 2)
    return float(1 - 2 * edge * np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) / share)
