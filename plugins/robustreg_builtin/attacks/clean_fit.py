"""What an attacker learns from the clean rows before it meets any defense."""

from abc import abstractmethod
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import eigh
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor

from robustreg import Attack, AttackTask, GradientModel, Moments, Poison
from robustreg_builtin.aliases import Array, Indices, Rows
from robustreg_builtin.attacks.surrogate import Surrogate
from robustreg_builtin.models.ridge import Ridge
from robustreg_builtin.robust import robust_scale

OUTNUMBERED = 0.95  # a slice's size over the poison's, at which the poison is still the majority
_SMOOTH_TREES = {"n_estimators": 30, "min_samples_leaf": 5, "max_features": 0.5, "random_state": 0}
_SMOOTH_ROWS = 5000  # bounds the time of those trees on a large table
_COMPONENTS = 4  # later principal components hold too little variance to move many predictions
_JUDGED_ROWS = 2000  # enough to compare poison by, and it bounds the time on a large table
_RANKED_ROWS = 5000  # enough to rank slices, and it bounds the time on a large table
_NUMBER_DISCOUNT = 0.5  # only a category can move alone: a number drags the rest of its range
_TAIL = 0.1  # the share of the rows that counts as the high or the low end of a number


class Slice(NamedTuple):
    """The rows at one ``end`` (±1) of an ``axis``, and the ``sign`` of the worst shift."""

    axis: int
    end: int
    sign: int


class Effect(NamedTuple):
    """The training ``rows`` at one ``end`` (±1) of a ``column``, and their mean effect."""

    column: int
    end: int
    rows: Indices
    size: float


class Influence(NamedTuple):
    """How a linear fit moves for each unit of residual that an added row keeps.

    ``coef`` has the change in the coefficients, with a column for each added row. ``leverages``
    has the change in each added row's own prediction.
    """

    moments: Moments
    coef: Array
    leverages: Array

    def on(self, X: Array) -> Array:
        """The change in the predictions at ``X``, with a column for each added row."""
        return 1 / self.moments.n + (X - self.moments.x_mean) @ self.coef


class CleanFit:
    """The model's fit to the clean rows, its noise, and the axes along which rows are sliced.

    The axes are the columns, then the linear fit (``fit_axis``), then the main principal
    components. ``linear`` is the model itself or, where that has no gradients, a ridge model.
    """

    def __init__(self, task: AttackTask) -> None:
        self._task, self.moments = task, Moments.of(task.X, task.y)
        self.linear: GradientModel
        if isinstance(task.model, GradientModel):
            self.linear = task.model
            self._predictor = self.linear_fit = self.linear.fit_moments(self.moments)
        else:
            self.linear = Ridge().tuned(task.X, task.y)
            self.linear_fit = self.linear.fit_moments(self.moments)
            self._predictor = clone(task.model).fit(task.X.copy(), task.y.copy())
        self.is_linear = hasattr(self._predictor, "coef_")
        self.surrogate = Surrogate(task)
        self.x_mean, self.y_median = self.moments.x_mean, float(np.median(task.y))
        self.y_range = task.domain.y_upper - task.domain.y_lower
        self.n_poison = task.n_poison
        self.fit_axis = width = task.X.shape[1]
        self.n_axes = width + 1 + min(_COMPONENTS, width)
        self.feature_of = np.arange(width)  # the columns of a one-hot group are one feature
        for group in task.domain.groups:
            self.feature_of[list(group.columns)] = group.columns[0]

    def predict(self, X: Array) -> Array:
        """The clean model's predictions."""
        return np.ravel(self._predictor.predict(X))

    @cached_property
    def noise(self) -> float:
        """The residuals' robust standard deviation."""
        task = self._task
        # A flexible model's residuals on its own rows understate the noise.
        X, y = (task.X, task.y) if self.is_linear else (task.X_val, task.y_val)
        return min(robust_scale(y - self.predict(X)), self.y_range)

    @cached_property
    def site_errors(self) -> Array:
        """An estimate of the clean model's error at the surrogate's sites.

        A flexible model follows the noise of its training rows. The mean of two smoother models
        is nearer to the truth.
        """
        task, sites = self._task, self.surrogate.sites
        X, y = np.vstack([task.X_val, task.X]), np.append(task.y_val, task.y)
        trees = ExtraTreesRegressor(**_SMOOTH_TREES).fit(X[:_SMOOTH_ROWS], y[:_SMOOTH_ROWS])
        return self.predict(sites) - (trees.predict(sites) + self.linear_fit.predict(sites)) / 2

    @cached_property
    def known(self) -> Rows:
        """The rows to judge harm on: the validation rows and, for a linear model, training rows.

        Poison that is fitted to a few validation rows does less harm to new rows than it seems to.
        A flexible model fits its training rows whatever the poison, so those would tell nothing.
        """
        task = self._task
        if not self.is_linear or task.X_val is task.X:
            return task.X_val, task.y_val
        rows = slice(max(_JUDGED_ROWS - len(task.y_val), 0))
        return np.vstack([task.X_val, task.X[rows]]), np.append(task.y_val, task.y[rows])

    @cached_property
    def sample(self) -> Rows:
        """Some of the ``known`` rows' features, and the linear fit's errors on them."""
        X, y = (part[:: -(-len(part) // _JUDGED_ROWS)] for part in self.known)
        return X, self.linear_fit.predict(X) - y

    def solve(self, vectors: Array) -> Array:
        """The inverse Hessian of the linear fit, applied to each column of ``vectors``."""
        return self.linear.solve_hessian(self.linear_fit, self.moments, vectors)

    def influence_of(self, X: Array) -> Influence:
        """What adding each of these rows would do to the linear fit."""
        centred = X - self.x_mean
        coef = self.solve(centred.T)
        leverages = 1 / self.moments.n + np.einsum("ij,ji->i", centred, coef)
        return Influence(self.moments, coef, leverages)

    def along(self, axis: int, X: Array) -> Array:
        """The places of these rows on an axis."""
        return X[:, axis] if axis < self.fit_axis else X @ self._directions[:, axis - self.fit_axis]

    def rows_at(self, axis: int, end: int, count: float) -> Indices:
        """About ``count`` training rows at one end of an axis."""
        return _top(end * self.along(axis, self._task.X), count)

    @cached_property
    def slices(self) -> list[Slice]:
        """Slices that the poison can outnumber, by the harm of moving them as far as can be."""
        task, domain = self._task, self._task.domain
        sample = slice(None, None, -(-len(task.y) // _RANKED_ROWS))
        y = task.y[sample]
        n_poison = task.n_poison * len(y) / len(task.y)
        scored: dict[tuple[bytes, int], tuple[float, Slice]] = {}
        for axis in range(self.n_axes):
            values = self.along(axis, task.X[sample])
            discount = 1.0 if len(np.unique(values)) == 2 else _NUMBER_DISCOUNT
            for end in (1, -1):
                rows = _top(end * values, OUTNUMBERED * n_poison)
                if len(rows) > max(n_poison, 1):
                    continue
                for bound, sign in ((domain.y_upper, 1), (domain.y_lower, -1)):
                    harm = discount * np.sum((bound - y[rows]) ** 2)
                    scored.setdefault((rows.tobytes(), sign), (harm, Slice(axis, end, sign)))
        ranked = sorted(scored.values(), key=lambda pair: -pair[0])
        return [found for _, found in ranked] or [Slice(self.fit_axis, -1, 1)]

    def effects_of(self, kind: Literal["category", "number"]) -> list[Effect]:
        """The real effects of one kind of column, or else of the other, the largest first."""
        categories, numbers = self._effects
        found = (categories or numbers) if kind == "category" else (numbers or categories)
        return found or [Effect(0, 1, np.arange(len(self._task.y)), 0.0)]

    @cached_property
    def _effects(self) -> tuple[list[Effect], list[Effect]]:
        """Those of minority categories, and of the ends of numbers, by the variance explained."""
        X, categories, numbers = self._task.X, list[Effect](), list[Effect]()
        for column in range(self.fit_axis):
            cells = self.feature_of == self.feature_of[column]
            part = X[:, cells] @ self.linear_fit.coef_[cells]
            is_category = len(np.unique(X[:, column])) == 2
            for end in (1,) if cells.sum() > 1 else (1, -1):
                rows = _top(end * X[:, column], _TAIL * len(X))
                if len(rows) <= len(X) / 2:
                    size = part[rows].mean() - np.delete(part, rows).mean()
                    (categories if is_category else numbers).append(Effect(column, end, rows, size))
        for effects in categories, numbers:
            effects.sort(key=lambda effect: -len(effect.rows) * effect.size**2)
        return categories, numbers

    @cached_property
    def _directions(self) -> Array:
        domain, width = self._task.domain, self.fit_axis
        span = np.where(domain.upper > domain.lower, domain.upper - domain.lower, 1.0)
        top = [max(width - _COMPONENTS, 0), width - 1]
        components = eigh(self.moments.xx / np.outer(span, span), subset_by_index=top)[1]
        return np.column_stack([self.linear_fit.coef_, components / span[:, None]])


class CleanFitAttack(Attack):
    """An attack made from a ``CleanFit``, which many such attacks can share."""

    def poison(self, task: AttackTask) -> Poison:
        return self.poison_from(task, CleanFit(task))

    @abstractmethod
    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        """The poison, given the ``fit`` to this task's rows."""


def _top(values: Array, count: float) -> Indices:
    """The rows with the highest values. Ties are never split, so a category is taken whole."""
    cut = np.sort(values)[-min(max(round(count), 1), len(values))]
    return np.flatnonzero(values > cut if (values > cut).any() else values == cut)
