"""Strict linear fits, many at once, by concentration steps (Rousseeuw and Van Driessen 2006)."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import (
    EXACT_COMPONENTS,
    ROUNDING,
    Design,
    Encoded,
    quantile,
)

_REWEIGHTINGS = 2  # the first admits the rows within the cut, and the second fits them


@dataclass(frozen=True, eq=False)
class Candidates:
    """One entry a fit: its coefficients, its noise, and the largest residual that it keeps."""

    leading: Array
    trailing: Array
    scale: Array
    limit: Array

    def predict(self, rows: Encoded) -> Array:
        return self.leading @ rows.leading.T + self.trailing @ rows.trailing.T

    def keeps(self, residuals: Array) -> Mask:
        return np.abs(residuals) <= self.limit[:, None] * (1 + ROUNDING)

    def __add__(self, other: "Candidates") -> "Candidates":
        names = [field.name for field in fields(self)]
        return Candidates(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


def concentrate(design: Design, starts: Mask) -> Candidates:
    """From each start, fits to the best-fitting shares of the rows, then to all within the cut."""
    rows, count = design.rows, len(starts)
    kept = np.where(starts.any(axis=1, keepdims=True), starts, True)
    noise_ratio = np.full(count, 0.5)  # before any fit, half of the variance counts as noise
    trailing = np.zeros((count, rows.trailing.shape[1]))
    for share in (*constants.CORE_SHARES, *[None] * _REWEIGHTINGS):
        weights = kept * design.weights * (rows.central if share else 1)
        leading, trailing, residuals = _ridge(design, rows.y, weights, noise_ratio, trailing)
        scale, sizes = design.scale(residuals), np.abs(residuals)
        limit = quantile(sizes, min(share or 1, design.least_kept), design.weights) + ROUNDING
        if not share:
            by_count = np.quantile(sizes, design.least_kept, axis=1, method="higher")
            limit = np.maximum.reduce([limit, by_count, constants.STRICT_CUT * scale])
        found = Candidates(leading, trailing, scale, limit)
        kept = found.keeps(residuals)
        # A skewed response varies far more than its robust scale says. Without a wider prior, the
        # fit would flatten step by step.
        noise_ratio = scale**2 / np.maximum(design.bounded(rows.y - residuals).std(axis=1), 1)
    return found


def least_squares(design: Design, y: Array, weights: Array) -> Candidates:
    """The weighted fit to the responses ``y``, as a candidate that rejects none."""
    scale, trailing = np.ones(1), np.zeros((1, design.rows.trailing.shape[1]))
    weights = weights[None] + ROUNDING
    # The kept rows may hold an effect of many robust standard deviations, which must not be shrunk.
    signal = max(float(np.cov(y, aweights=weights[0], ddof=0)), 1)
    for _ in constants.CORE_SHARES:  # as many steps as the others take, for the penalty to settle
        leading, trailing, residuals = _ridge(design, y, weights, scale**2 / signal, trailing)
        scale = design.scale(residuals)
    return Candidates(leading, trailing, scale, np.full(1, np.inf))


def _ridge(
    design: Design, y: Array, weights: Array, noise_ratio: Array, trailing: Array
) -> tuple[Array, Array, Array]:
    """A ridge fit for each row of ``weights``: exact in the leading components, a step in the rest.

    The components are orthogonal and no weight exceeds 1, so that step cannot overshoot.
    """
    rows, penalty = design.rows, design.precision * noise_ratio[:, None]
    weighted = np.ascontiguousarray(rows.leading.T) * weights[:, None, :]
    grams, slopes = weighted @ rows.leading, np.arange(rows.leading.shape[1] - 1)
    grams[:, slopes, slopes] += penalty + ROUNDING * grams[:, slopes, slopes]
    target = y - trailing @ rows.trailing.T
    leading: Any = np.linalg.solve(grams, weighted @ target[..., None])[..., 0]
    residuals = target - leading @ rows.leading.T
    gradient = (weights * residuals) @ rows.trailing - penalty * trailing
    step = gradient / (design.sums_of_squares[EXACT_COMPONENTS:] + penalty)
    return leading, trailing + step, residuals - step @ rows.trailing.T
