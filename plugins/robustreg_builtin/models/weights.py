"""Row weights: checking them, and the moments that they give."""

from typing import Any

import numpy as np

from robustreg import InputError, Moments
from robustreg_builtin.aliases import Array
from robustreg_builtin.scatter import weighted_moments


def checked_weights(sample_weight: Any, count: int) -> Array | None:
    """``count`` weights with a mean of 1, or None where the rows count alike."""
    if sample_weight is None:
        return None
    try:
        weights = np.asarray(sample_weight, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("sample_weight must hold numbers.") from None
    if weights.shape not in ((), (count,)):
        raise InputError(
            f"sample_weight must hold one number for each of the {count} rows, "
            f"not shape {weights.shape}."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("sample_weight must be finite and not negative.")
    if not weights.any():
        raise InputError("Every sample_weight is zero. Give at least one row a weight above zero.")
    if weights.min() == weights.max():
        return None
    weights = weights / weights.max()  # so that their sum cannot overflow
    return weights / weights.mean()


def moments_of(X: Array, y: Array, weights: Array | None) -> Moments:
    """Moments whose MSE is the weighted mean, so that λ means the same with any weights."""
    if weights is None:
        return Moments.of(X, y)
    return weighted_moments(X, y, weights / weights.mean())
