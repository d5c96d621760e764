"""Decides whether a batch passes, and which of its rows may join the trusted ones. Numbers only."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import binom

from robustreg.contracts import Model
from robustreg.data.arrays import Array, Mask, Rows
from robustreg.gate.changes import Shift, category_offset, common_shift, new_categories
from robustreg.gate.expectation import Expectation
from robustreg.gate.harm import Harm, HarmMeter, distinct_share
from robustreg.gate.influence import Influence
from robustreg.harness import tune
from robustreg.suspects.blanks import Blanks, explained_by_blanks

MAX_HARM = 0.04  # the default limit on the rise in mean squared error
MAX_SUSPECT = 0.1  # the default limit on the share of suspect rows
BELIEVABLE_SHIFT = 0.07  # the rows of a batch that has moved by more than this share are suspect
_FALSE_ALARM = 0.005  # the chance that one statistical test fails an honest batch
_HONEST_SUSPECTS = 0.02  # the share of honest rows that may look suspect
_LEAST_SOURCE = 3  # rows: the test of a lone row covers smaller sources
_ACCEPTED_SHARE = 0.4  # of the limit on harm: the most excess movement of the rows that stay
_LEAST_VARIETY = 0.7  # of the trusted rows' share of distinct rows, for a batch to look ordinary
_FIRST_CUT = 0.02  # the share of a harmful batch that is set aside first; it doubles each time
_FARTHEST = 1e4  # in trusted ranges: a farther row is suspect, and is moved here for the fits
_ROUNDING = 1e-3  # of the cross-validated error: the least noise that a row is judged by


@dataclass(frozen=True, eq=False)
class Decision:
    """What the gate found. Each array has one entry for each row of the batch.

    ``far`` rows are suspect by themselves, and the other ``suspect`` rows for their joint effect.
    ``incomplete`` rows are far too, but one of their ``blanks`` can explain that. They are neither
    suspect nor accepted.
    ``expected`` includes a believable ``shift``, and the level of each new category in ``offsets``.
    ``harm`` and ``accepted_harm`` are rises in mean squared error, from the trusted rows' ``mse``.
    ``fits`` are the model's predictions when it is fitted without the batch, and with it.
    ``outside`` is the column in which a row lies far outside the trusted rows' range, or -1.
    """

    expected: Array
    spread: Array
    far: Mask
    suspect: Mask
    accepted: Mask
    incomplete: Mask
    blanks: Blanks
    mse: float
    harm: float
    accepted_harm: float
    harm_limit: float
    has_many_suspects: bool
    judged_sources: list[int]
    rejected_sources: list[int]
    shift: Shift | None
    categories: dict[int, Mask]
    offsets: dict[int, float]
    copies: Mask
    outside: np.ndarray
    fits: tuple[Array, Array]

    def in_units(self, offset: float, span: float) -> "Decision":
        """The same decision about the response ``offset + span * y``."""
        return replace(
            self,
            expected=offset + span * self.expected,
            spread=span * self.spread,
            mse=span**2 * self.mse,
            shift=self.shift and replace(self.shift, amounts=span * self.shift.amounts),
            offsets={column: span * each for column, each in self.offsets.items()},
            fits=(offset + span * self.fits[0], offset + span * self.fits[1]),
        )

    @property
    def is_harmful(self) -> bool:
        return self.harm > self.harm_limit

    @property
    def passed(self) -> bool:
        return not (self.is_harmful or self.has_many_suspects or self.rejected_sources)


class Gate:
    """Learns from the trusted rows once, and then judges any batch. No batch changes it.

    ``zero`` is the value of y that stands for 0 in the user's units, if y has been scaled.
    """

    def __init__(
        self,
        model: Model,
        trusted: Rows,
        seed: int,
        max_harm: float = MAX_HARM,
        max_suspect: float = MAX_SUSPECT,
        zero: float = 0.0,
    ) -> None:
        self._X, self._y = X, y = trusted
        self._max_harm, self._max_suspect, self._zero = max_harm, max_suspect, zero
        rng = np.random.default_rng(seed)
        self.meter = HarmMeter(tune(model, X, y), X, y, rng)
        floor = _ROUNDING * math.sqrt(self.meter.mse)
        self._known = known = Expectation(X, y, self.meter.held_out, floor, rng)
        usual = known.deviations[~known.is_far(known.deviations)]
        self._influence = Influence(X, known.rows, known.errors, usual, rng)

    def judge(
        self,
        X: Array,
        y: Array,
        sources: np.ndarray | None = None,
        earlier: Rows | None = None,
        blanks: Blanks | None = None,
    ) -> Decision:
        """``sources`` numbers each row's source. The harm includes that of the ``earlier`` rows.

        ``blanks`` are the cells of ``X`` that were empty, and were filled with a usual value.
        """
        blanks = blanks or {}
        outside, distance = _farthest_outside(X, self._X)
        X, y = _within_reach(X, self._X), _within_reach(y, self._y)
        earlier = earlier or (X[:0], y[:0])
        earlier = _within_reach(earlier[0], self._X), _within_reach(earlier[1], self._y)
        predictions = self.meter.predict(X)
        expected, spread = self._known.of(X, predictions)

        categories = new_categories(X, self._X)
        shift, moved = self._shift(X, y, expected, spread, categories)
        expected, offsets = expected + moved, {}
        for column, inside in categories.items():
            offsets[column] = category_offset((y - expected)[inside], spread[inside], self._known)
            expected = expected + offsets[column] * inside

        errors = y - expected
        far = self._known.is_far(errors / spread)
        suspect, rejected = far | (distance > _FARTHEST), []
        incomplete = self._explained(X, y - moved, far & (distance <= _FARTHEST), blanks)
        groups = _groups(sources)
        for source, rows in groups.items():
            chance = _FALSE_ALARM / len(groups)
            suspect[self._culprits(X, errors, spread, rows[~suspect[rows]], chance)] = True
            if self._are_many((suspect & ~incomplete)[rows], chance):
                rejected.append(source)
        suspect[self._culprits(X, errors, spread, np.flatnonzero(~suspect), _FALSE_ALARM)] = True

        # The rows that are set aside below may be honest ones of great influence: they don't count.
        has_many_suspects = self._are_many(suspect & ~incomplete, _FALSE_ALARM)

        def harm_of(rows: Mask, responses: Array = y) -> Harm:
            added = np.vstack([X[rows], earlier[0]]), np.append(responses[rows], earlier[1])
            return self.meter.measure(*added, len(y) + len(earlier[1]))

        whole = harm_of(np.ones(len(y), dtype=bool))
        limit = max(self._max_harm, whole.noise)

        def is_too_much(harm: Harm) -> bool:
            return harm.rise > limit or harm.excess > _ACCEPTED_SHARE * self._max_harm

        # A believable shift is no single row's fault, so the rows are judged without it.
        rest = harm_of(~suspect, y - moved) if suspect.any() or moved.any() else whole
        share = _FIRST_CUT
        while is_too_much(rest) and not suspect.all():
            rows = np.flatnonzero(~suspect)
            change = rest.predictions[: len(rows)] - predictions[rows]
            blame = change * (y - moved - predictions)[rows]
            suspect[rows[np.argsort(-blame)[: math.ceil(share * len(y))]]] = True
            rest, share = harm_of(~suspect, y - moved), 2 * share

        accepted = ~suspect if sources is None else ~suspect & ~np.isin(sources, rejected)
        if (moved.any() or rejected) and (rest := harm_of(accepted)).rise > limit:
            accepted = np.zeros(len(y), dtype=bool)
            rest = harm_of(accepted)
        return Decision(
            expected=expected,
            spread=spread,
            far=far,
            suspect=suspect & ~incomplete,
            accepted=accepted,
            incomplete=incomplete,
            blanks=blanks,
            mse=self.meter.mse,
            harm=whole.rise,
            accepted_harm=rest.rise,
            harm_limit=limit,
            has_many_suspects=has_many_suspects,
            judged_sources=list(groups),
            rejected_sources=rejected,
            shift=shift,
            categories=categories,
            offsets=offsets,
            copies=self.meter.is_copy(X, y),
            outside=np.where(distance > 1, outside, -1),
            fits=(predictions, whole.predictions[: len(y)]),
        )

    def _explained(self, X: Array, y: Array, far: Mask, blanks: Blanks) -> Mask:
        """The far rows that would fit if their blank cells held a value of some trusted row."""
        rows, count = np.flatnonzero(far), len(self._y)
        blanks = {at: count + np.flatnonzero(np.isin(rows, each)) for at, each in blanks.items()}
        explained = np.zeros(len(y), dtype=bool)
        if any(map(len, blanks.values())):
            X, y = np.vstack([self._X, X[rows]]), np.append(self._y, y[rows])
            is_new = np.arange(len(y)) >= count
            explained[rows] = explained_by_blanks(X, y, is_new, blanks, self.meter.predict)[count:]
        return explained

    def _shift(
        self, X: Array, y: Array, expected: Array, spread: Array, categories: dict[int, Mask]
    ) -> tuple[Shift | None, Array]:
        """The batch's common shift, and what of it is believed for each row."""
        old = ~np.any([np.zeros(len(y), dtype=bool), *categories.values()], axis=0)
        given, due = y[old] - self._zero, expected[old] - self._zero
        shift, moved = common_shift(given, due, spread[old], self._known), np.zeros(len(y))
        if shift is None:
            return None, moved
        moved[old] = shift.amounts
        errors = y - expected - moved
        rows = np.flatnonzero(old & ~self._known.is_far(errors / spread))
        is_repetitive = distinct_share(X[old]) < _LEAST_VARIETY * distinct_share(self._X)
        if is_repetitive or len(self._culprits(X, errors, spread, rows, _FALSE_ALARM)):
            return None, np.zeros(len(y))  # these are not ordinary rows that have moved
        return shift, moved if abs(shift.share) <= BELIEVABLE_SHIFT else np.zeros(len(y))

    def _culprits(
        self, X: Array, errors: Array, spread: Array, rows: np.ndarray, chance: float
    ) -> np.ndarray:
        # A group may use up its own share of the limit, so that many small ones add up to little.
        least = self._max_harm * self.meter.mse * len(rows) / (len(rows) + len(self._y))
        return rows[self._influence.culprits(X[rows], errors[rows], spread[rows], chance, least)]

    def _are_many(self, suspect: Mask, chance: float) -> bool:
        """Whether the suspects exceed the limit, and are too many to be a few unlucky rows."""
        by_chance = binom.sf(suspect.sum() - 1, len(suspect), _HONEST_SUSPECTS)
        return bool(suspect.mean() > self._max_suspect and by_chance < chance)


def _groups(sources: np.ndarray | None) -> dict[int, np.ndarray]:
    """The rows of each source that is large enough to be judged as a whole."""
    if sources is None:
        return {}
    order = np.argsort(sources, kind="stable")
    numbers, starts = np.unique(sources[order], return_index=True)
    groups = zip(numbers.tolist(), np.split(order, starts[1:]), strict=True)
    return {number: rows for number, rows in groups if len(rows) >= _LEAST_SOURCE}


def _farthest_outside(X: Array, trusted: Array) -> tuple[np.ndarray, Array]:
    """For each row, the column that lies most trusted ranges outside that range, and how many."""
    low, high = trusted.min(axis=0), trusted.max(axis=0)
    with np.errstate(over="ignore"):
        distances = np.maximum(low - X, X - high) / np.where(high > low, high - low, np.inf)
    return distances.argmax(axis=1), distances.max(axis=1)


def _within_reach(values: Array, trusted: Array) -> Array:
    low, high = trusted.min(axis=0), trusted.max(axis=0)
    reach = _FARTHEST * np.where(high > low, high - low, 1.0)
    return np.clip(values, low - reach, high + reach)
