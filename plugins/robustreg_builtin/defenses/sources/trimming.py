"""Measures how far each group would move the majority's fit, and drops the rows that do it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.defenses.sources.design import Design, noise_of
from robustreg_builtin.defenses.sources.groups import members
from robustreg_builtin.defenses.sources.vote import MAJORITY
from robustreg_builtin.robust import median

# Both are multiples of the usual harm. A group above the first is trimmed down to the second.
_SUSPECT_HARM, _ORDINARY_HARM = 5.0, 2.0
_COALITION_HARM = 3.0  # the same limit for several groups together, whose harm varies less
_SEEDS, _MOST_ALLIES = 3, 20  # the most harmful groups: to start a coalition, and to join one
_LEAST_LEAN = 0.5  # standard deviations: a fifth of the rows this far off raise the MSE by 1%
_GROSS = 6.0  # standard deviations: a row this far from the majority's fit is no part of it
_ROUNDS = 2  # allies within the majority hide each other until the second round leaves them out


def trimmed(
    design: Design, groups: Indices, votes: Array, known: Mask, majority: Mask, coefficients: Array
) -> tuple[Mask, Array]:
    """The rows that stay, and each row's residual from the majority's fit in standard deviations.

    ``known`` and ``majority`` mark groups. No row of a known group is dropped.
    """
    rows, sizes = members(groups), np.bincount(groups)
    residuals = design.y - design.Z @ coefficients
    noise = noise_of(residuals[majority[groups]])
    in_reference = majority[groups] & ((np.abs(residuals) < _GROSS * noise) | known[groups])
    weights = design.weights * (votes / sizes)[groups]
    kept, everything = np.ones(len(groups), dtype=bool), _Sums.of(design, weights)
    for _ in range(_ROUNDS):
        reference = _Reference(design, weights, in_reference, everything, noise)
        harms = np.array([reference.trial(each).harm()[0] for each in rows])
        usual = _usual_harms(harms, sizes, votes, votes[majority].sum(), noise)
        for at in np.flatnonzero((harms > _SUSPECT_HARM * usual) & ~known):
            own, limit = rows[at], _ORDINARY_HARM * usual[at]
            kept[own] = reference.trial(own).trimmed(kept[own], limit)
        in_reference = in_reference & kept & ((harms <= _ORDINARY_HARM * usual) | known)[groups]
    # Allies can each stay below the limit, and add up to far more.
    reference = _Reference(design, weights, kept, everything, noise)
    allies = np.argsort(-harms / usual, kind="stable")
    allies = allies[~known[allies]][:_MOST_ALLIES]
    shares = votes[allies] / votes.sum()
    coalition = allies[reference.coalition([rows[at] for at in allies], usual[allies], shares)]
    own, expected = np.flatnonzero(np.isin(groups, coalition) & kept), usual[coalition].sum()
    if len(own) and (trial := reference.trial(own)).harm()[0] > _COALITION_HARM * expected:
        kept[own] = trial.trimmed(kept[own], expected)
    return kept, residuals / noise


def _usual_harms(harms: Array, sizes: Indices, votes: Array, total: float, noise: float) -> Array:
    """What a group of each size would do, if it differed from the rest as the median group does."""
    # By chance alone, n rows that join N others harm them in proportion to n / (n + N).
    counted = np.maximum(sizes, median(votes, votes))
    shares = counted / (counted + total)
    of_least_lean = total * (shares * _LEAST_LEAN * noise) ** 2
    return np.maximum(shares * median(harms / shares, votes), of_least_lean / _SUSPECT_HARM)


@dataclass(frozen=True, eq=False)
class _Sums:
    """The weighted products of some rows: all that a ridge fit needs to know of them."""

    zz: Array
    zy: Array

    @classmethod
    def of(cls, design: Design, weights: Array) -> "_Sums":
        weighted = design.Z.T * weights
        return cls(weighted @ design.Z, weighted @ design.y)


@dataclass(frozen=True, eq=False)
class _Trial:
    """One group's rows against the reference fit without them.

    ``reference`` is that fit's penalised Gram matrix, and ``others`` that of all other groups.
    """

    rows: Design
    residuals: Array
    reference: Array
    others: Array

    def harm(self, joining: Indices | slice = slice(None)) -> tuple[float, Array]:
        """The rise in the reference's squared error if these rows join, and its slope by row."""
        Z, residuals = self.rows.Z[joining], self.residuals[joining]
        weighted = Z.T * self.rows.weights[joining]
        joint = self.reference + weighted @ Z
        move = _solve(joint, weighted @ residuals)
        # A move that no other group's rows feel is no harm: one source may alone hold a category.
        gram = min(self.reference, self.others, key=lambda each: move @ each @ move)
        slopes = 2 * (residuals - Z @ move) * (_solve(joint, gram @ move) @ weighted)
        return float(move @ gram @ move), slopes

    def trimmed(self, kept: Mask, limit: float) -> Mask:
        """``kept`` without the most harmful rows, so that the harm is within ``limit``."""
        rows = np.flatnonzero(kept)
        while len(rows):
            harm, slopes = self.harm(rows)
            if harm <= limit:
                break
            # Drop the rows that should suffice to first order, but at most half of the harmful.
            order = np.argsort(-slopes, kind="stable")
            half = order[: np.count_nonzero(slopes > 0) // 2]
            rows = rows[order[max(np.count_nonzero(np.cumsum(slopes[half]) < harm - limit), 1) :]]
        return np.isin(np.arange(len(kept)), rows)


class _Reference:
    """The fit to the rows that are taken to be honest, from which any group can be left out."""

    def __init__(
        self, design: Design, weights: Array, rows: Mask, everything: _Sums, noise: float
    ) -> None:
        self._design, self._weights, self._everything = design, weights, everything
        self._used = weights * rows
        self._sums, self._penalty = _Sums.of(design, self._used), design.penalty(noise)

    def trial(self, rows: Indices) -> _Trial:
        group = self._design.take(rows)
        own = _Sums.of(group, self._used[rows])
        gram = self._sums.zz - own.zz + self._penalty
        residuals = group.y - group.Z @ _solve(gram, self._sums.zy - own.zy)
        others = self._everything.zz - _Sums.of(group, self._weights[rows]).zz
        return _Trial(group, residuals, gram, others)

    def coalition(self, groups: list[Indices], usual: Array, shares: Array) -> list[int]:
        """Of these groups, the minority whose joint harm is the highest multiple of the usual.

        It is grown one group at a time, from each of the first few. ``shares`` are of the votes.
        """
        gram = self._sums.zz + self._penalty
        fit = _solve(gram, self._sums.zy)
        sums = [_Sums.of(self._design.take(rows), self._used[rows]) for rows in groups]
        pulls = [each.zy - each.zz @ fit for each in sums]
        highest, worst = 0.0, list[int]()
        for seed in range(min(_SEEDS, len(groups))):
            chosen, rest, pull = [seed], gram - sums[seed].zz, pulls[seed]
            while True:
                room, ratios = 1 - MAJORITY - shares[chosen].sum(), {}
                for at in sorted(set(np.flatnonzero(shares <= room).tolist()) - set(chosen)):
                    harm = (pull + pulls[at]) @ _solve(rest - sums[at].zz, pull + pulls[at])
                    ratios[at] = harm / usual[[*chosen, at]].sum()
                if not ratios:
                    break
                at = max(ratios, key=ratios.__getitem__)
                chosen, rest, pull = [*chosen, at], rest - sums[at].zz, pull + pulls[at]
                if ratios[at] > highest:
                    highest, worst = ratios[at], chosen
        return worst


def _solve(matrix: Array, vector: Array) -> Array:
    """Cholesky's solution or, where rounding has made the matrix singular, the shortest one."""
    _, solution, has_failed = dposv(matrix, vector)
    if has_failed:
        solution = np.linalg.lstsq(matrix, vector, rcond=None)[0]
    return np.asarray(solution, dtype=np.float64)
