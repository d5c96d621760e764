"""Finds a majority of the groups that agree with each other, by letting them vote between fits."""

import numpy as np

from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.defenses.sources.design import Design, noise_of
from robustreg_builtin.defenses.sources.groups import members
from robustreg_builtin.robust import median

MAJORITY = 0.7  # the share of the votes that a candidate is fitted to
_CANDIDATES = 20
_START_SHARE, _FEWEST_STARTING = 0.25, 3  # of the groups: a small start is likelier to be clean
_STEPS = 3  # further steps seldom change a candidate's groups
_HUBER = 3.0  # standard deviations, beyond which a mistake's loss grows only linearly
_HIGHEST_LEVERAGE = 0.95  # a row that alone decides its fit has no leave-one-out residual
_INDIFFERENCE = 0.05  # of the usual loss: a group with this preference casts half of its votes
_OWN_VOTE = 0.5  # the weight of a vote for the only fit of the two that used the voter's rows
_MOST_ROWS, _MOST_GROUP_ROWS = 4000, 200  # a sample of this size is enough to choose a majority


def majority(
    design: Design, groups: Indices, votes: Array, known: Mask, rng: np.random.Generator
) -> tuple[Mask, Array]:
    """The groups behind the winning fit, and its coefficients. Every fit uses ``known`` groups."""
    sampled = _sample(groups, known, rng)
    voters, numbers = np.unique(groups[sampled], return_inverse=True)
    ballot = _Candidates(design.take(sampled), numbers, votes[voters])
    chosen = _starts(len(voters), rng) | known[voters]
    losses = ballot.refit(chosen)
    for _ in range(_STEPS):
        # Regret, not loss: a group that is noisy under every fit has no quarrel with this one.
        chosen = _lowest(losses - losses.min(axis=0), ballot.votes) | known[voters]
        losses = ballot.refit(chosen)
    winner = _winner(losses, chosen, ballot.votes)
    return np.isin(np.arange(len(votes)), voters[chosen[winner]]), ballot.coefficients[winner]


class _Candidates:
    """Several Huber fits, each to its own groups. A refit takes one step of reweighting."""

    def __init__(self, design: Design, groups: Indices, votes: Array) -> None:
        self._design, self._groups, self.votes = design, groups, votes
        self._shares = design.weights / np.bincount(groups, design.weights)[groups]
        self._residuals = np.tile(design.y, (_CANDIDATES, 1))
        self._noise = noise_of(design.y)
        self.coefficients = np.zeros((_CANDIDATES, design.Z.shape[1]))

    def refit(self, chosen: Mask) -> Array:
        """Fit each candidate to its chosen groups, and return each group's mean loss under each."""
        design, groups, bend = self._design, self._groups, _HUBER * self._noise
        weights = (chosen * self.votes)[:, groups] * self._shares
        weights *= bend / np.maximum(np.abs(self._residuals), bend)
        penalty = design.penalty(self._noise)
        for at, each in enumerate(weights):
            rows = np.flatnonzero(each)
            Z = design.Z[rows]
            weighted = Z.T * each[rows]
            solver = np.linalg.inv(weighted @ Z + penalty) @ weighted
            self.coefficients[at] = solver @ design.y[rows]
            self._residuals[at] = design.y - design.Z @ self.coefficients[at]
            # Leave-one-out residuals, so that a fit gets no credit for having seen a row.
            leverages = np.einsum("ij,ji->i", Z, solver)
            self._residuals[at, rows] /= 1 - np.minimum(leverages, _HIGHEST_LEVERAGE)
        sizes = np.abs(self._residuals)
        self._noise = noise_of(self._residuals[np.argmin(np.median(sizes, axis=1))])
        inner = np.minimum(sizes, _HUBER * self._noise)
        losses = inner * (2 * sizes - inner) * self._shares / self._noise**2
        return np.array([np.bincount(groups, each) for each in losses])


def _winner(losses: Array, chosen: Mask, votes: Array) -> int:
    """The candidate whose worst defeat by another is the smallest.

    However much a group minds, it casts no more than its votes. So a few cannot outweigh the rest.
    """
    usual = median(losses.min(axis=0), votes) or 1.0
    gains = (losses[:, None] - losses[None, :]) / usual  # [a, b, group]: of moving from a to b
    cast = gains / (np.abs(gains) + _INDIFFERENCE)
    joins = chosen[None, :].astype(int) - chosen[:, None]
    cast[joins * gains > 0] *= _OWN_VOTE
    return int(np.argmin((cast @ votes).max(axis=1)))


def _starts(count: int, rng: np.random.Generator) -> Mask:
    """Random sets of groups of several sizes, and one set of all groups."""
    most = max(_START_SHARE * count, 1)
    sizes = np.geomspace(most, min(_FEWEST_STARTING, most), _CANDIDATES).round()
    sizes[0] = count
    return rng.random((_CANDIDATES, count)).argsort(axis=1) < sizes[:, None]


def _lowest(regrets: Array, votes: Array) -> Mask:
    """For each candidate, the groups with the lowest regret that make up a majority."""
    order = np.argsort(regrets, axis=1, kind="stable")
    middles = np.cumsum(votes[order], axis=1) - votes[order] / 2
    chosen = np.zeros(regrets.shape, dtype=bool)
    np.put_along_axis(chosen, order, middles < MAJORITY * votes.sum(), axis=1)
    return chosen


def _sample(groups: Indices, known: Mask, rng: np.random.Generator) -> Indices:
    """Some rows of the known groups, and of as many others as there is room for."""
    if len(groups) <= _MOST_ROWS:
        return np.arange(len(groups))
    rows = members(groups)
    order = np.lexsort((rng.random(len(rows)), ~known))
    return np.concatenate([rng.permutation(rows[at])[:_MOST_GROUP_ROWS] for at in order])[
        :_MOST_ROWS
    ]
