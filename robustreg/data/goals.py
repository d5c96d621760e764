"""Chooses the target rows of a suite's targeted attack, without a look at the test rows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.data.dataset import Data
from robustreg.data.split import Split
from robustreg.errors import Unsupported, suggest

_SIZE_FACTOR = 2.0  # a random column's slice is within this factor of the share that is asked for


@dataclass(frozen=True, eq=False)
class Targets:
    """The target rows that the attacker knows, those held out, and the test rows that are none."""

    known: Array
    held_out: Array
    rest: Mask


@dataclass(frozen=True)
class GoalThreat:
    """A slice is the top ``share`` of a column, and a trigger is a column's highest value."""

    target: Literal["row", "slice", "trigger"]
    direction: Literal["up", "down"]
    column: str | None
    share: float

    def __str__(self) -> str:
        column = f" in {self.column}" if self.column else ""
        return f"{self.target}{column}, {self.direction}"

    def choose(self, data: Data, split: Split, seed: int) -> Targets:
        X, validation, test = split.train[0], split.validation[0], split.test[0]
        if self.target == "row":  # the last, because trusted rows are the first
            return Targets(validation[-1:], validation[-1:], np.ones(len(test), dtype=bool))
        cuts = np.array(data.domain.upper)
        if self.target == "slice":
            cuts = np.quantile(X, 1 - self.share, axis=0, method="higher")
            cuts = np.where(cuts > X.min(axis=0), cuts, np.nextafter(cuts, np.inf))
        at = self._column(data, (cuts <= X).mean(axis=0), seed)
        inside = test[:, at] >= cuts[at]
        if self.target == "trigger":
            targets = Targets(_set(data, validation, at), _set(data, test, at), ~inside)
        else:
            targets = Targets(validation[validation[:, at] >= cuts[at]], test[inside], ~inside)
        if not (len(targets.known) and len(targets.held_out) and targets.rest.any()):
            raise Unsupported(
                f"The {self.target} in {data.feature_names[at]!r} holds no validation rows, or no "
                "test rows, or all of them. Change the goal's column or share."
            )
        return targets

    def _column(self, data: Data, shares: Array, seed: int) -> int:
        names = list(data.feature_names)
        if self.column is not None:
            if self.column not in names:
                raise Unsupported(
                    f"There is no column {self.column!r}. {suggest(self.column, names)}"
                )
            return names.index(self.column)
        if self.target == "trigger":
            misses = np.maximum(shares - self.share, 0)
        else:
            factors = np.abs(np.log(np.maximum(shares, np.finfo(float).tiny) / self.share))
            misses = np.maximum(factors - np.log(_SIZE_FACTOR), 0)
        return int(np.random.default_rng(seed).choice(np.flatnonzero(misses == misses.min())))


def _set(data: Data, X: Array, at: int) -> Array:
    """The rows with one column at its highest. A level replaces the rows' own."""
    X = X.copy()
    for group in data.domain.groups:
        if at in group.columns:
            X[:, list(group.columns)] = 0.0
    X[:, at] = data.domain.upper[at]
    return X
