"""Measures of spread and of fit that a minority of rows cannot move."""

import numpy as np
from scipy.special import ndtri

from robustreg_builtin.aliases import Array


def robust_scale(deviations: Array) -> float:
    """The standard deviation that the median absolute deviation implies. Never 0.

    Where more than half of the deviations are 0, the median of the others stands in, shrunk by
    their share.
    """
    sizes = np.abs(deviations)
    if middle := np.median(sizes):
        return float(middle / ndtri(0.75))
    others = sizes[sizes > 0]
    return float(np.median(others) * np.sqrt(len(others) / len(sizes))) if len(others) else 1.0


def trimmed_mse(residuals: Array, count: int) -> float:
    """The mean of the ``count`` smallest squared residuals."""
    return float(np.partition(residuals**2, count - 1)[:count].mean())


def trimmed_variance(share: float) -> float:
    """The variance of the central ``share`` of a standard normal distribution."""
    if share >= 1:
        return 1.0
    edge = ndtri((1 + share) / 2)
    return float(1 - 2 * edge * np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) / share)
