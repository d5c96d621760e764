"""Certified predictions: the median of models fitted to disjoint parts of the rows."""

import warnings
from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge, Gt

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Array
from robustreg_builtin.defenses.partition.assignment import Assignment, part_count
from robustreg_builtin.defenses.partition.parts import Parts, fit_parts

_BLOCK_CELLS = 2_000_000  # rows times parts that are held at once
_SCORING_PARTS = 101  # enough for a row's score, which would otherwise cost more than the fit
# A refit repeats an untouched part's arithmetic, but perhaps in another order.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Partition(Defense):
    """The median of models fitted to disjoint parts of the rows. Certifies its predictions.

    Parameters
    ----------
    parts : int, optional
        How many parts. Fewer than half as many rows can be certified against. By default there
        are enough for the assumed rate, as far as the number of rows allows.
    ridge : float
        What ``ridge`` and ``ols`` add to a part's penalty, since a part may have fewer rows than
        columns. It is in the units of scikit-learn's ``alpha``.

    References
    ----------
    Hammoudeh and Lowd, "Reducing Certified Regression to Certified Classification for General
    Poisoning Attacks", SaTML 2023.
    """

    row_wise: ClassVar[bool] = True

    parts: Annotated[int, Ge(1)] | None = None
    ridge: Annotated[float, Gt(0)] = 0.15

    def fit(self, task: DefenseTask) -> Defended:
        median = Median(self, task, Assignment.of(task))
        parts, scores = median.fitted(), None
        if len(parts) > _SCORING_PARTS:
            votes = (parts.predict(X, _SCORING_PARTS) for X in _blocks(task.X, _SCORING_PARTS))
            scores = np.abs(np.concatenate([_ranked(each, 0)[0] for each in votes]) - task.y)
        return Defended(median, scores=scores, info={"parts": len(parts)})


@dataclass(eq=False)
class Median:
    """The fitted defense. It keeps the training rows, which ``certify`` may have to fit again."""

    settings: Partition
    task: DefenseTask
    assignment: Assignment
    _fits: dict[int, Parts] = field(default_factory=dict)

    def predict(self, X: Array) -> Array:
        """The median of the parts' predictions."""
        return _interval(self.fitted(), X, 0)[0]

    def certify(self, X: Array, n_poison: int) -> tuple[Array, Array]:
        """The least and the most that ``predict`` could give with ``n_poison`` rows changed."""
        if 2 * n_poison >= len(self.fitted()):
            return np.full(len(X), -np.inf), np.full(len(X), np.inf)
        # A few rows more or less may change the number of parts, so each such number is covered.
        rows = len(self.task.y)
        counts = {self._count(n) for n in range(rows - n_poison, rows + n_poison + 1)}
        # If it were read anew, a borderline row might leave one part and join another.
        changed = n_poison + 2 * self.assignment.n_borderline if n_poison else 0
        lows, highs = zip(*(_interval(self.fitted(c), X, changed) for c in counts), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def fitted(self, count: int | None = None) -> Parts:
        """The models of the non-empty ones among ``count`` parts."""
        count = count or self._count(len(self.task.y))
        if count not in self._fits:
            batches = self.assignment.batches(count)
            self._fits[count] = fit_parts(self.task, batches, self.settings.ridge)
        return self._fits[count]

    def _count(self, rows: int) -> int:
        return self.settings.parts or part_count(rows, self.task.rate)


def _interval(parts: Parts, X: Array, n_poison: int) -> tuple[Array, Array]:
    found = [_ranked(_votes(parts, block), n_poison) for block in _blocks(X, len(parts))]
    low, high = (np.concatenate(side) for side in zip(*found, strict=True))
    if not n_poison:
        return low, high
    with np.errstate(invalid="ignore"):
        margin = _ROUNDING * (np.abs(low) + np.abs(high) + parts.offset)
        return np.fmax(low - margin, -np.inf), np.fmin(high + margin, np.inf)


def _votes(parts: Parts, X: Array) -> Array:
    votes = parts.predict(X)
    if count := np.count_nonzero(2 * np.isnan(votes).sum(axis=1) >= len(parts)):
        warnings.warn(
            f"The models of most parts cannot predict {count:,} of the rows, and predict 0 there. "
            "Check those rows for gaps, text and extreme values.",
            stacklevel=2,
        )
    return votes


def _ranked(votes: Array, ranks: int) -> tuple[Array, Array]:
    """Each row's median, moved down and up by this many ranks."""
    count = votes.shape[1]
    if 2 * ranks >= count:
        return np.full(len(votes), -np.inf), np.full(len(votes), np.inf)
    votes = np.sort(np.nan_to_num(votes, copy=False), axis=1)  # a part that overflows still votes
    middle = np.array([(count - 1) // 2, count // 2])
    return (votes[:, middle - ranks] / 2).sum(axis=1), (votes[:, middle + ranks] / 2).sum(axis=1)


def _blocks(X: Array, width: int) -> list[Array]:
    X = np.asarray(X, dtype=np.float64)
    return np.array_split(X, min(len(X), len(X) * width // _BLOCK_CELLS + 1) or 1)
