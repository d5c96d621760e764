"""Grows a fit outwards from the undisputed rows, and hears every row's case with it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustreg_builtin.aliases import Array, Rows
from robustreg_builtin.defenses.sieve.dispute import dispute
from robustreg_builtin.defenses.sieve.probe import probe, unshrunk
from robustreg_builtin.defenses.sieve.scaling import Response, bend, standardised, unbend
from robustreg_builtin.defenses.sieve.verdict import Verdict, new_level_effects, plausible
from robustreg_builtin.rows import lowest_share

# The share of the rows that sits in each round, and its ridge as a share of X's total variance.
# Growing faster lets the edge of the poison in, which then vouches for the rest.
_ROUNDS = ((0.5, 3e-3), (0.5, 3e-3), (0.6, 1e-3), (0.7, 1e-3), (0.75, 5e-4))
_APPEALS, _PROTEST_FROM, _APPEAL_RIDGE = 2, 1.5, 2e-2
_MEMORY = 1.5  # the weight that earlier doubt keeps after an appeal
_ORDINARY = 3.0  # robust standard deviations, of a column or of the response
_LOCAL_NOISE = 0.5, 2.0  # a row's own noise level stays within these multiples of the common one
_LEVERAGE_POWER = 0.5
_PLAIN_RIDGE, _PLAIN_GAIN, _PLAIN_ROUNDS = 1e-9, 0.7, 6
_LABEL_RIDGE, _LABEL_ROUNDS = 1e-3, 2


class Jury:
    def __init__(self, X: Array, y: Array, rate: float, cutoff: float) -> None:
        self._rate, self._cutoff = rate, cutoff
        self._response, self._Z = Response.of(y), standardised(X)
        self._clipped = np.clip(self._Z, -_ORDINARY, _ORDINARY)
        self._variance = len(y) * float(self._clipped.var(axis=0).sum())
        # Rows far from the centre count for less, so that leverage cannot be bought.
        norms = np.einsum("ij,ij->i", self._clipped, self._clipped)
        usual = max(float(np.median(norms)), 1.0)
        self._weights = usual / np.maximum(norms, usual)

    def verdict(self) -> Verdict:
        y = self._response.y
        if not self._variance:
            return self._decide(y, self._response.noise(y))
        residuals, noise, leverage = self._grow()
        if self._response.is_coarse(residuals):
            return self._hear_labels(residuals)
        if (plain := self._plain_residuals(residuals)) is not None:
            return self._decide(plain, self._response.noise(plain), wary=False)
        return self._decide(residuals, noise / _emphasis(leverage) ** _LEVERAGE_POWER)

    def _grow(self) -> tuple[Array, Array, Array]:
        """Each row's residual, noise level and leverage under the last round's fit."""
        response, y = self._response, self._response.y
        bent, extreme = bend(y, response.curve), np.maximum(np.abs(y) - _ORDINARY, 0)
        doubt = dispute(self._clipped, bent, self._weights, extreme == 0, self._rate) + extreme
        for _ in range(_APPEALS):
            first = self._sit(bent, doubt, _ROUNDS[:2])[0]
            earlier = _MEMORY * doubt / max(np.median(doubt), 1e-3)
            doubt = self._appeal(bent - first) + extreme + earlier
        fitted, leverage = self._sit(bent, doubt, _ROUNDS)
        doubt = np.abs(bent - fitted)
        residuals = y - unbend(fitted, response.curve)
        common = response.noise(residuals)
        local = np.abs(residuals) / np.maximum(doubt, 1e-12) * response.noise(doubt)
        return residuals, np.clip(local, *np.multiply(_LOCAL_NOISE, common)), leverage

    def _sit(self, y: Array, doubt: Array, rounds: Sequence[tuple[float, float]]) -> Rows:
        """Predictions and leverage after these rounds, each fitted to the least doubted rows."""
        for share, ridge in rounds:
            weights = self._weights * lowest_share(doubt, min(share, 0.97 - self._rate))
            fitted, leverage = probe(self._clipped, y, weights, ridge * self._variance)
            fitted = unshrunk(fitted, y, weights)
            doubt = np.abs(y - fitted)
        return fitted, leverage

    def _appeal(self, residuals: Array) -> Array:
        """Doubt for a new start. Where the losers gather, the winners may be the poison."""
        z = residuals / self._response.noise(residuals)
        protest = np.sign(z) * np.clip(np.abs(z) - _PROTEST_FROM, 0, _ORDINARY)
        ridge = _APPEAL_RIDGE * self._variance
        gathered = np.abs(probe(self._clipped, protest, self._weights, ridge)[0])
        return 2 * gathered / max(np.median(gathered), 1e-3) + 1.5 * np.abs(z)

    def _plain_residuals(self, residuals: Array) -> Array | None:
        """Those of least squares, where it is clearly the better fit: on precise, linear data."""
        response, y, plain = self._response, self._response.y, None
        sitting = lowest_share(np.abs(residuals), 0.97 - max(self._rate, 0.2))
        for _ in range(_PLAIN_ROUNDS):
            trial = y - probe(self._Z, y, sitting.astype(float), _PLAIN_RIDGE * self._variance)[0]
            if response.noise(trial) > _PLAIN_GAIN * response.noise(residuals):
                break
            plain = residuals = trial
            sitting = lowest_share(np.abs(residuals), 0.97 - max(self._rate, 0.2))
        if plain is None:
            return None
        sitting = np.abs(plain) <= self._cutoff * response.noise(plain)
        return y - probe(self._Z, y, sitting.astype(float), _PLAIN_RIDGE * self._variance)[0]

    def _hear_labels(self, residuals: Array) -> Verdict:
        """One rule may fit most labels exactly, and a core would learn no other. So all rows sit.

        Rejected rows stay in the fit under the jury's label: without them, rare columns could
        take any coefficient.
        """
        response, y = self._response, self._response.y
        kept = np.abs(residuals) <= 2 * response.step
        noise = response.noise(residuals)  # the core's, since poison could widen that of all rows
        for _ in range(_LABEL_ROUNDS):
            weights = self._weights * kept
            fitted, leverage = probe(self._clipped, y, weights, _LABEL_RIDGE * self._variance)
            verdict = self._decide(y - fitted, noise / _emphasis(leverage))
            kept = verdict.kept if verdict.kept.any() else kept
        labels = np.clip(fitted, y[kept].min(), y[kept].max())
        return replace(verdict, stand_ins=response.centre + response.scale * labels)

    def _decide(self, residuals: Array, noise: Array | float, wary: bool = True) -> Verdict:
        kept = np.abs(residuals) <= self._cutoff * noise
        effects = new_level_effects(self._Z, residuals, kept, wary)
        z = (residuals - effects) / noise
        # On precise data real categories are lost to any doubt, so they are not checked again.
        granted = (effects * self._response.scale, np.abs(residuals / noise)) if wary else None
        return Verdict(plausible(z, self._cutoff), np.abs(z), granted=granted)


def _emphasis(leverage: Array) -> Array:
    return np.maximum(leverage / np.quantile(leverage, 0.7), 1)
