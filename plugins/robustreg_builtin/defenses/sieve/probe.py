"""Sieve's own ridge fit, which predicts each row without that row's help."""

import numpy as np
from scipy.linalg import blas, lapack

from robustreg_builtin.aliases import Array
from robustreg_builtin.rows import blocks


def weighted_scatter(Z: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean of the rows, and their weighted sum of products about it."""
    mean, scatter = weights @ Z / weights.sum(), np.zeros((Z.shape[1],) * 2)
    for rows in blocks(np.flatnonzero(weights)):
        block = Z[rows]
        block -= mean
        block *= np.sqrt(weights[rows, None])
        scatter += block.T @ block
    return mean, scatter


def probe(Z: Array, y: Array, weights: Array, ridge: float) -> tuple[Array, Array]:
    """Each row's leave-one-out prediction and leverage, under a weighted ridge fit."""
    mean, scatter = weighted_scatter(Z, weights)
    scatter.reshape(-1)[:: len(scatter) + 1] += ridge + 1e-12 * scatter.diagonal()
    inverse = lapack.dtrtri(lapack.dpotrf(scatter.T, lower=1)[0], lower=1, overwrite_c=1)[0]
    level = weights @ y / weights.sum()
    coef = (inverse @ ((weights * (y - level)) @ Z)) @ inverse
    leverage = np.full(len(y), 1 / weights.sum())
    for rows in blocks(np.arange(len(y))):
        block = Z[rows[0] : rows[-1] + 1] - mean
        whitened = blas.dtrmm(1.0, inverse, block.T, lower=1, overwrite_b=1)
        leverage[rows] += np.einsum("ij,ij->j", whitened, whitened)
    freedom = np.maximum(1 - weights * leverage, 1e-12)
    return y - (y - level - Z @ coef + mean @ coef) / freedom, leverage / freedom


def unshrunk(predictions: Array, y: Array, weights: Array) -> Array:
    """The predictions, stretched to fit ``y``. Shrinkage would side with poison that flattens."""
    centred = predictions - weights @ predictions / weights.sum()
    spread = weights @ centred**2
    slope = np.clip((weights * centred) @ y / spread, 0, 10) if spread > 1e-18 else 0.0
    return weights @ y / weights.sum() + slope * centred
