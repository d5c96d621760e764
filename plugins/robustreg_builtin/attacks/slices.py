"""Poison that agrees with itself: rows like those of one slice, with a false response."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge
from scipy.stats import rankdata

from robustreg import AttackTask, Poison
from robustreg_builtin.aliases import Array, Indices, Positive
from robustreg_builtin.attacks.clean_fit import OUTNUMBERED, CleanFit, CleanFitAttack

Sampling = Literal["copy", "mix", "transplant", "centre"]
Where = Literal["all", "high", "low"]
_ENDS = {"high": 1, "low": -1}


@dataclass(frozen=True)
class SlicePoison(CleanFitAttack):
    """The family of poison sets that ``takeover``, ``shift`` and ``line`` belong to.

    Parameters
    ----------
    axis, end, size
        The slice: ``size`` times as many rows as the poison has, at one end of an axis of
        ``CleanFit``. With no axis, all rows.
    shift, slope
        The response is the median, plus ``slope`` times the clean fit's distance from it, plus
        ``shift``.
    sampling
        Copies of the slice's rows, mixes of their features, other rows given the slice's value on
        the axis, or the slice's centre alone.
    stretch
        Multiplies the rows' distance from the mean row.
    scatter
        The standard deviation of the response, as a multiple of the clean rows' noise.
    ramp
        With a power above 0, the shift grows from nothing along the axis, as honest curvature does.
    """

    axis: int | None
    shift: float
    end: int = 1
    size: float = OUTNUMBERED
    sampling: Sampling = "copy"
    stretch: float = 1.0
    slope: float = 1.0
    scatter: float = 0.0
    ramp: float = 0.0

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        count = task.n_poison
        rows = np.arange(len(task.y))
        if self.axis is not None:
            rows = fit.rows_at(self.axis, self.end, self.size * count)
        X = self._sample(task, fit, rows)
        if self.stretch != 1:
            X = fit.x_mean + self.stretch * (X - fit.x_mean)
        X, _ = task.domain.project(X, np.zeros(count))
        y = fit.y_median + self.slope * (fit.predict(X) - fit.y_median)
        y += self.shift * self._progress(fit, X) ** self.ramp
        y += self.scatter * fit.noise * task.rng.normal(size=count)
        return Poison(*task.domain.project(X, y))

    def _progress(self, fit: CleanFit, X: Array) -> Array:
        """How far along the axis each row lies, by rank and in (0, 1]. Ties are split."""
        values = self.end * fit.along(fit.fit_axis if self.axis is None else self.axis, X)
        return rankdata(values, "ordinal") / len(values)

    def _sample(self, task: AttackTask, fit: CleanFit, rows: Indices) -> Array:
        count, width = task.n_poison, task.X.shape[1]
        if self.sampling == "mix":
            donors = task.rng.choice(rows, (count, width))[:, fit.feature_of]
            return task.X[donors, np.arange(width)]
        if self.sampling == "centre":
            return np.tile(task.X[rows].mean(axis=0), (count, 1))
        X = task.X[np.resize(task.rng.permutation(rows), count)]
        if self.sampling == "transplant" and self.axis is not None and self.axis < width:
            others = fit.feature_of != fit.feature_of[self.axis]
            X[:, others] = task.X[task.rng.choice(len(task.y), count)][:, others]
        return X


class SliceAttack(CleanFitAttack):
    """A ``SlicePoison`` described in terms that hold on any table."""

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        return self.on(fit).poison_from(task, fit)

    @abstractmethod
    def on(self, fit: CleanFit) -> SlicePoison:
        """What the description comes to on this table."""


@dataclass(frozen=True)
class Takeover(SliceAttack):
    """Outnumbers one category or numeric slice, and shifts its response.

    Parameters
    ----------
    rank : int
        Which slice: 0 is the one that can be harmed most. It wraps around.
    sigmas : float, optional
        The shift, in standard deviations of the noise. By default, to the end of the range.
    sampling : {"copy", "mix", "transplant", "centre"}
        Copies of the slice's rows, mixes of their features, other rows moved into the slice, or
        its centre alone.
    """

    rank: Annotated[int, Ge(0)] = 0
    sigmas: Positive | None = None
    sampling: Sampling = "copy"

    def on(self, fit: CleanFit) -> SlicePoison:
        axis, end, sign = fit.slices[self.rank % len(fit.slices)]
        shift = fit.y_range if self.sigmas is None else self.sigmas * fit.noise
        return SlicePoison(axis, sign * shift, end, sampling=self.sampling)


@dataclass(frozen=True)
class Shift(SliceAttack):
    """Copies of rows with the response a few standard deviations off the clean fit.

    Parameters
    ----------
    sigmas : float
        The shift, up or down, in standard deviations of the noise.
    rows : {"all", "high", "low"}
        Copy any rows, or those with the highest or lowest predictions.
    """

    sigmas: float = 3.0
    rows: Where = "all"

    def on(self, fit: CleanFit) -> SlicePoison:
        return _at(self.rows, fit, shift=self.sigmas * fit.noise)


@dataclass(frozen=True)
class FalseLine(SliceAttack):
    """Rows on a false line: the clean fit, turned about the median response.

    Parameters
    ----------
    slope : float
        The false line's slope over the true one's: 0 is flat and -1 its mirror image.
    rows : {"all", "high", "low"}
        Copy any rows, or those with the highest or lowest predictions.
    stretch : float
        Multiplies the rows' distance from the mean row, which gives them leverage.
    """

    slope: float = -1.0
    rows: Where = "all"
    stretch: Positive = 1.0

    def on(self, fit: CleanFit) -> SlicePoison:
        return _at(self.rows, fit, shift=0.0, slope=self.slope, stretch=self.stretch)


def _at(rows: Where, fit: CleanFit, **fields: Any) -> SlicePoison:
    if rows == "all":
        return SlicePoison(None, **fields)
    return SlicePoison(fit.fit_axis, end=_ENDS[rows], **fields)
