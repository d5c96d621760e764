"""Finds rows that look ordinary one by one, but together move the fit more than chance allows.

It works on a linear fit to the rows' errors, whatever the user's model is. That makes it cheap to
simulate honest rows with the same features, which sets a limit that suits a group of any size.
"""

import math

import numpy as np

from robustreg.data.arrays import Array, Mask

_PENALTY = 0.1  # in rows: keeps the fit defined for columns that are constant or collinear
_DRAWS = 200  # enough for a median and a 95th percentile
_CHUNK = 5_000  # rows simulated at once, which bounds the memory
_STEP = 0.04  # the share of the group that is set aside before the rest is judged again


class Influence:
    """``errors`` and ``deviations`` are those of the trusted rows at the positions ``rows``."""

    def __init__(
        self, X: Array, rows: np.ndarray, errors: Array, deviations: Array, rng: np.random.Generator
    ) -> None:
        self._centre, self._span, self._count = X.mean(axis=0), np.ptp(X, axis=0), len(X)
        self._span[self._span == 0] = 1.0
        design = self._design(X)
        values, vectors = np.linalg.eigh(design.T @ design)
        values = np.maximum(values, 0)
        # In these coordinates the trusted rows' penalised Gram matrix is the identity.
        self._whitening = vectors / np.sqrt(values + _PENALTY)
        self._weights = values / (values + _PENALTY) / len(X)
        self._deviations, self._seed = deviations - deviations.mean(), rng.integers(2**31)
        # Draws of the trusted fit's own error, which all new rows share.
        signs = rng.choice([-1.0, 1.0], (len(rows), _DRAWS))
        gradients = (design[rows] @ self._whitening).T * errors
        self._fit_errors = gradients @ signs * math.sqrt(len(X) / len(rows))

    def culprits(self, X: Array, errors: Array, spread: Array, chance: float, least: float) -> Mask:
        """The rows without which the group moves the fit as little as honest rows usually do.

        There are none unless honest rows would move it as far with less than this ``chance``, and
        the mean squared movement of the predictions is above ``least``.
        """
        Z, found = self._design(X) @ self._whitening, np.zeros(len(errors), dtype=bool)
        gram, gradient = Z.T @ Z, Z.T @ errors
        movement = self._movement(change := _solved(gram, gradient))
        if movement <= least:
            return found
        usual, high = np.quantile(self._honest_movements(Z, gram, spread), [0.5, 0.95])
        # Beyond the 95th percentile, the tail is taken to be exponential.
        if movement <= usual + (high - usual) * math.log10(0.5 / chance):
            return found
        while self._movement(change) > usual and not found.all():
            shares = np.where(found, -np.inf, errors * (Z @ (self._weights * change)))
            worst = np.argsort(-shares)[: math.ceil(_STEP * (~found).sum())]
            found[worst] = True
            gram, gradient = gram - Z[worst].T @ Z[worst], gradient - Z[worst].T @ errors[worst]
            change = _solved(gram, gradient)
        return found

    def _honest_movements(self, Z: Array, gram: Array, spread: Array) -> Array:
        rng, gradients = np.random.default_rng(self._seed), -gram @ self._fit_errors
        for start in range(0, len(Z), _CHUNK):
            part = slice(start, start + _CHUNK)
            noise = rng.choice(self._deviations, (len(Z[part]), _DRAWS))
            gradients += (Z[part].T * spread[part]) @ noise
        return self._movement(_solved(gram, gradients))

    def _movement(self, change: Array) -> Array:
        """The mean squared change of the trusted rows' predictions."""
        return self._weights @ change**2

    def _design(self, X: Array) -> Array:
        return np.column_stack([np.ones(len(X)), (X - self._centre) / self._span])


def _solved(gram: Array, gradient: Array) -> Array:
    return np.asarray(np.linalg.solve(gram + np.eye(len(gram)), gradient), dtype=np.float64)
