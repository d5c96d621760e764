"""Lays out a scatter plot of two values in the response's units, for a page to draw as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.suspects.explain import Labels

SIDE = 400  # pixels of the plotting area
_MOST_POINTS = 2_000  # of each kind: more would hide each other, and slow a browser down
_REACH = 3.0  # the axes stretch at most this many times the usual range beyond it
_MARGIN = 0.04  # of the range, on each side
_TICKS = 5


@dataclass(frozen=True)
class Scatter:
    """Positions are pixels from the lower left corner. Both axes have the same ``ticks``.

    A marked point also has a text to show on hovering. ``notes`` say what is not drawn as it is.
    """

    names: tuple[str, str]
    ticks: list[tuple[float, str]]
    plain: list[tuple[float, float]]
    marked: list[tuple[float, float, str]]
    notes: list[str]
    side: int = SIDE


def scatter(
    x: Array,
    y: Array,
    marked: Mask,
    shown: Mask,
    names: tuple[str, str],
    lines: Sequence[int],
    labels: Labels,
) -> Scatter:
    shown = shown & np.isfinite(x) & np.isfinite(y)
    usual = shown & ~marked if (shown & ~marked).sum() > 1 else shown
    low, high = _limits(np.append(x[usual], y[usual]), np.append(x[shown], y[shown]))

    def pixel(value: float) -> float:
        return round(min(max((float(value) - low) / (high - low), 0), 1) * SIDE, 1)

    def hover(at: int) -> str:
        first, second = (labels.estimate(value, x[at] - y[at]) for value in (x[at], y[at]))
        return f"line {lines[at]}: {names[1]} {second}; {names[0]} {first}"

    plain, special = (_sample(shown & kind, np.abs(x - y)) for kind in (~marked, marked))
    notes = []
    if (drawn := len(plain) + len(special)) < shown.sum():
        notes.append(
            f"{drawn:,} of {shown.sum():,} rows are drawn: those farthest from the line, and a "
            "random sample of the others."
        )
    if outside := int((shown & ((np.fmin(x, y) < low) | (np.fmax(x, y) > high))).sum()):
        notes.append(f"Rows that lie beyond the axes, and are drawn at the edge: {outside:,}.")
    return Scatter(
        names,
        [(pixel(tick), labels.value(labels.target, tick)) for tick in _ticks(low, high)],
        [(pixel(x[at]), pixel(y[at])) for at in plain],
        [(pixel(x[at]), pixel(y[at]), hover(at)) for at in special],
        notes,
    )


def _limits(usual: Array, everything: Array) -> tuple[float, float]:
    """A range for the axes that one absurd value cannot stretch until the rest is a dot."""
    if not len(everything):
        return 0.0, 1.0
    first, last = np.quantile(usual, [0.01, 0.99], method="nearest")
    reach = _REACH * (last - first) or np.inf
    near = everything[(everything >= first - reach) & (everything <= last + reach)]
    margin = _MARGIN * (np.ptp(near) or abs(near[0]) or 1.0)
    return float(near.min() - margin), float(near.max() + margin)


def _ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / _TICKS))
    step = next(size * power for size in (1, 2, 5, 10) if size * power * _TICKS >= high - low)
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [float(f"{count * step:.12g}") for count in counts]


def _sample(rows: Mask, distance: Array) -> list[int]:
    at = np.flatnonzero(rows)
    if len(at) > _MOST_POINTS:
        farthest, others = np.split(at[np.argsort(-distance[at])], [_MOST_POINTS // 20])
        rng = np.random.default_rng(0)
        at = np.append(farthest, rng.choice(others, _MOST_POINTS - len(farthest), replace=False))
    return list(map(int, at))
