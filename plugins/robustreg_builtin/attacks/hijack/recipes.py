"""Poison that agrees with itself: rows like those of one slice, with a response of our choosing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import eigh

from robustreg import AttackTask, GradientModel, Moments, Poison
from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.robust import robust_scale

_STYLES = ("copy", "blend", "graft", "point")
_COMPONENTS = 4
_SAMPLE_ROWS = 5000  # slices are ranked on this many rows


@dataclass(frozen=True)
class Recipe:
    """The slice is the ``size`` × budget rows at the ``end`` of an ``axis``: all rows if None.

    ``style`` says how rows are made: copies of the slice's rows, blends of their columns, other
    rows with the axis grafted on, or the slice's centre alone. ``stretch`` moves them outwards.
    Their response keeps ``slope`` of the clean fit's distance from the median, plus ``shift``.
    """

    axis: int | None
    shift: float
    end: int = 1
    size: float = 0.8
    style: str = "copy"
    stretch: float = 1.0
    slope: float = 1.0

    @property
    def kind(self) -> str:
        return "shift" if self.axis is None else "takeover"


class Kitchen:
    """Makes recipes and rows from them. Axes are the columns, the fit and the main components."""

    def __init__(self, task: AttackTask, model: GradientModel) -> None:
        self._task, self._rng, domain = task, task.rng, task.domain
        moments, self._width = Moments.of(task.X, task.y), task.X.shape[1]
        self._fit, self._mean = model.fit_moments(moments), moments.x_mean
        self._fitted, self._middle = self._fit.predict(task.X), float(np.median(task.y))
        self._reach = domain.y_upper - domain.y_lower
        self._noise = min(robust_scale(task.y - self._fitted), self._reach)
        span = np.where(domain.upper > domain.lower, domain.upper - domain.lower, 1.0)
        top = [max(self._width - _COMPONENTS, 0), self._width - 1]
        components = eigh(moments.xx / np.outer(span, span), subset_by_index=top)[1] / span[:, None]
        self._directions = np.column_stack([self._fit.coef_, components])
        self._unit = np.arange(self._width)  # the columns of a group move as one
        for group in domain.groups:
            self._unit[list(group.columns)] = group.columns[0]
        self._ranked = self._rank()

    def takeovers(self) -> Iterator[Recipe]:
        """Whole slices sent to the far end of the response's range, the most harmful first."""
        for place, recipe in enumerate(self._ranked):
            yield replace(recipe, slope=float(place % 2))

    def shifts(self) -> Iterator[Recipe]:
        """Small lies, meant to stay under a threshold: everywhere, and at each end of the fit."""
        for end in (1, -1):
            yield Recipe(self._width, 0.0, end, slope=0.0)
        for size, sign in product((3, 5, 2), (1, -1)):
            yield Recipe(None, sign * size * self._noise)
            yield Recipe(self._width, sign * size * self._noise, sign, size=1.2)

    def invent(self) -> Recipe:
        rng = self._rng
        axis, end = self._width + rng.integers(self._directions.shape[1]), rng.choice([-1, 1])
        if self._ranked and rng.random() < 0.7:
            like = self._ranked[int(rng.random() ** 2 * len(self._ranked))]
            axis, end = like.axis, like.end
        least = max(2 * self._noise, 1e-12)
        shift = rng.choice([-1, 1, 1]) * least * (max(self._reach / least, 1)) ** rng.random()
        size, style = rng.uniform(0.3, 1.3), str(rng.choice(_STYLES))
        stretch, slope = rng.choice([1, 1, 2]), rng.choice([1, 1, 0, -0.5])
        return Recipe(axis, shift if slope else shift - least, end, size, style, stretch, slope)

    def vary(self, recipe: Recipe) -> Recipe:
        rng = self._rng
        step = rng.normal() * (0.25 * abs(recipe.shift) + 0.3 * self._noise)
        other = self.invent()
        variations = [
            replace(recipe, shift=recipe.shift + step),
            replace(recipe, shift=recipe.shift + step),
            replace(recipe, slope=recipe.slope + rng.normal(0, 0.4)),
            replace(recipe, size=recipe.size * rng.lognormal(0, 0.4)),
            replace(recipe, stretch=recipe.stretch * rng.lognormal(0.1, 0.4)),
            replace(recipe, style=str(rng.choice([s for s in _STYLES if s != recipe.style]))),
            replace(recipe, axis=other.axis, end=other.end),
        ]
        return variations[rng.integers(len(variations))]

    def cook(self, recipe: Recipe) -> Poison:
        task, count = self._task, self._task.n_poison
        rows = self._slice(recipe, np.arange(len(task.y)), recipe.size * count)
        X = task.X[np.resize(self._rng.permutation(rows), count)]
        if recipe.style == "blend":
            donors = self._rng.choice(rows, (count, self._width))[:, self._unit]
            X = task.X[donors, np.arange(self._width)]
        elif recipe.style == "point":
            X[:] = task.X[rows].mean(axis=0)
        elif recipe.style == "graft" and recipe.axis is not None and recipe.axis < self._width:
            foreign = self._unit != self._unit[recipe.axis]
            X[:, foreign] = task.X[self._rng.choice(len(task.y), count)][:, foreign]
        X, _ = task.domain.project(self._mean + recipe.stretch * (X - self._mean), np.zeros(count))
        y = self._middle + recipe.slope * (self._fit.predict(X) - self._middle) + recipe.shift
        return Poison(*task.domain.project(X, y))

    def _slice(self, recipe: Recipe, rows: Indices, size: float) -> Indices:
        if recipe.axis is None:
            return rows
        values = recipe.end * self._along(recipe.axis, rows)
        cut = np.sort(values)[-min(max(round(size), 1), len(values))]
        # Ties are never split, so that a category is taken whole.
        return rows[values > cut] if (values > cut).any() else rows[values == cut]

    def _along(self, axis: int, rows: Indices) -> Array:
        if axis < self._width:
            return self._task.X[rows, axis]
        return (self._task.X @ self._directions[:, axis - self._width])[rows]

    def _rank(self) -> list[Recipe]:
        """Slices that the poison can outnumber, by the harm of moving them as far as can be."""
        task = self._task
        scored: dict[tuple[bytes, int], tuple[float, Recipe]] = {}
        sample = self._rng.permutation(len(task.y))[:_SAMPLE_ROWS]
        budget = task.n_poison * len(sample) / len(task.y)
        for axis, end in product(range(self._width + self._directions.shape[1]), (1, -1)):
            rows = self._slice(Recipe(axis, 0.0, end), sample, 0.95 * budget)
            if len(rows) > max(budget, 1):
                continue
            # Only a category can move alone: a number drags the rest of its range along.
            alone = 1.0 if len(np.unique(self._along(axis, sample))) == 2 else 0.5
            for bound, sign in ((task.domain.y_upper, 1), (task.domain.y_lower, -1)):
                harm = alone * np.sum((bound - task.y[rows]) ** 2)
                recipe = Recipe(axis, sign * self._reach, end, size=0.95)
                scored.setdefault((rows.tobytes(), sign), (harm, recipe))
        return [recipe for _, recipe in sorted(scored.values(), key=lambda pair: -pair[0])]
