"""Tukey's bisquare loss, and the scale estimate that it defines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtr, chdtrc, ndtri

from robustreg_builtin.aliases import Array

_NEWTON_STEPS = 4  # from a nearby scale they give about six digits
_CUTOFF_RANGE = (1.0, 1e4)  # holds the cutoffs of all breakdown points from 50% down to 1e-7
_FLAT = 1e-12  # stands in for a slope of 0, as when every residual is 0 or beyond the cutoff


def bisquare_loss(sizes: Array) -> Array:
    """Rises from 0 to 1, for residuals in units of the cutoff."""
    return 1 - np.maximum(1 - sizes**2, 0) ** 3


def bisquare_weights(sizes: Array) -> Array:
    """The weights with which least squares lowers ``bisquare_loss``."""
    return np.maximum(1 - sizes**2, 0) ** 2


@dataclass(frozen=True)
class MScale:
    """The scale at which the mean bisquare loss of a stack's residuals equals ``breakdown``.

    For normal errors it is their standard deviation. ``fitted_share`` is the fit's degrees of
    freedom over the rows, and the scale is never below ``floor``.
    """

    breakdown: float
    fitted_share: float
    floor: float

    @cached_property
    def cutoff(self) -> float:
        """In scales, where the loss reaches 1: 1.548 for a breakdown point of 50%."""

        def excess(cutoff: float) -> float:
            # The normal moments of order 2, 4 and 6 are 1, 3 and 15. Chi-square truncates them.
            edge = cutoff**2
            inside = 3 * chdtr(3, edge) / edge - 9 * chdtr(5, edge) / edge**2
            return inside + 15 * chdtr(7, edge) / edge**3 + chdtrc(1, edge) - self.breakdown

        return float(brentq(excess, *_CUTOFF_RANGE))

    def rough(self, residuals: Array) -> Array:
        """A quantile's estimate, with the same breakdown point."""
        rank = int((1 - self.breakdown) * residuals.shape[1])
        quantiles = np.partition(np.abs(residuals), rank)[:, rank]
        return np.maximum(quantiles / ndtri(1 - self.breakdown / 2), self.floor)

    def weights(self, residuals: Array, scales: Array) -> tuple[Array, Array]:
        """Weights, and gains that give their weighted MSE the gradient of the squared scale."""
        weights = bisquare_weights(residuals / (self.cutoff * scales[:, None]))
        mse = np.vecdot(weights, residuals**2) / residuals.shape[1]
        return weights, scales**2 / np.maximum(mse, self.floor**2)

    def __call__(self, residuals: Array, scales: Array) -> Array:
        """Newton's method on the logarithm, from the nearby ``scales``."""
        squares, rows = (residuals / self.cutoff) ** 2, residuals.shape[1]
        goal = self.breakdown * (1 - self.fitted_share)
        for _ in range(_NEWTON_STEPS):
            inside = np.maximum(1 - squares / scales[:, None] ** 2, 0)
            second = np.vecdot(inside, inside) / rows
            third = np.vecdot(inside * inside, inside) / rows
            step = (1 - third - goal) / np.maximum(6 * (second - third), _FLAT)
            scales = np.maximum(scales * np.exp(np.clip(step, -1, 1)), self.floor)
        return scales
