"""Fits a model to each part. All that a part's model knows comes from that part's rows."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from robustreg import DefenseTask, Unsupported
from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.models.ols import OLS
from robustreg_builtin.models.ridge import Ridge

# A part has too few rows for all its columns, so those correlated with y are penalised less. A
# column's standard deviation is set to _FLOOR + _EMPHASIS·correlation², and a flag's range to 1.
_FLOOR, _EMPHASIS = 0.1, 3.0
_LARGEST = 1e30  # scikit-learn's trees hold their input as float32, and add it up to check it
_REFUSALS = (ValueError, TypeError, ArithmeticError)  # what models raise for rows they cannot take


@dataclass(frozen=True, eq=False)
class LinearParts:
    """One row of each array for each part. ``means`` stand in for gaps."""

    coefs: Array
    intercepts: Array
    means: Array

    def __len__(self) -> int:
        return len(self.coefs)

    @property
    def offset(self) -> float:
        """The size of the terms that may cancel in a prediction."""
        with np.errstate(all="ignore"):  # a part that an absurd row spoils must not spoil this
            return float(np.median(np.nan_to_num(np.abs(self.coefs * self.means).sum(axis=1))))

    def predict(self, X: Array, most: int | None = None) -> Array:
        """A column for each part, or for at most so many, evenly spaced."""
        chosen, gaps = _spaced(len(self), most), np.isnan(X)
        with np.errstate(all="ignore"):
            votes = np.where(gaps, 0.0, X) @ self.coefs[chosen].T + self.intercepts[chosen]
            if gaps.any():
                votes += gaps @ (self.coefs[chosen] * self.means[chosen]).T
        return votes


@dataclass(frozen=True, eq=False)
class _Part:
    """A fitted model, and how its part prepared the columns."""

    model: Any
    columns: Mask
    fill: Array | float
    offset: Array | float
    span: Array | float

    def prepared(self, X: Array) -> Array:
        X = X[:, self.columns]
        with np.errstate(all="ignore"):
            X = (np.where(np.isnan(X), self.fill, X) - self.offset) / self.span
        return np.clip(X, -_LARGEST, _LARGEST)

    def predict(self, X: Array) -> Array:
        """NaN for each row that the model refuses. No such row may stop the others."""
        try:
            return np.ravel(self.model.predict(self.prepared(X)))
        except _REFUSALS:
            if len(X) <= 1:
                return np.full(len(X), np.nan)
        return np.concatenate([self.predict(half) for half in np.array_split(X, 2)])


@dataclass(frozen=True, eq=False)
class ModelParts:
    """Any other model, fitted to one part after another."""

    parts: list[_Part]
    offset = 0.0  # an untouched part repeats its arithmetic exactly

    def __len__(self) -> int:
        return len(self.parts)

    def predict(self, X: Array, most: int | None = None) -> Array:
        """A column for each part, or for at most so many, evenly spaced."""
        parts = self.parts[_spaced(len(self), most)]
        votes = [part.predict(X) for part in parts]
        return np.array(votes, dtype=np.float64).reshape(len(parts), len(X)).T


Parts = LinearParts | ModelParts


def fit_parts(task: DefenseTask, batches: list[Indices], ridge: float) -> Parts:
    """The models of these parts. A part that the model cannot be fitted to is left out."""
    model: Any = task.model
    if type(model) in (Ridge, OLS):
        l2 = 0.0 if model.needs_tuning else model.penalty_weights()[1]
        fits = [_ridges(task.X[r], task.y[r], ridge + r.shape[1] * l2 / 2) for r in batches]
        return LinearParts(*map(np.concatenate, zip(*fits, strict=True)))
    parts, failure = [], None
    for rows in (rows for batch in batches for rows in batch):
        try:
            parts.append(_fit_part(task, rows))
        except _REFUSALS as error:
            failure = error
    if not parts:
        raise Unsupported(
            f"{type(model).__name__} could be fitted to no part, the largest of which has "
            f"{batches[-1].shape[1]} rows: {failure} If they are too few, set fewer parts."
        )
    return ModelParts(parts)


@np.errstate(all="ignore")  # of constant columns, and of absurd values that spoil one part
def _ridges(X: Array, y: Array, penalty: float) -> tuple[Array, Array, Array]:
    """The ridge fits of parts of one size. ``X`` has the axes part, row and column."""
    size, gaps = y.shape[1], np.isnan(X)
    low, high = np.fmin.reduce(X, axis=1), np.fmax.reduce(X, axis=1)
    is_flag = (gaps | (low[:, None] == X) | (high[:, None] == X)).all(axis=1)
    X[gaps] = 0.0
    means, y_means = X.sum(axis=1) / np.maximum(size - gaps.sum(axis=1), 1), y.mean(axis=1)
    X -= means[:, None]
    X[gaps] = 0.0
    y = (y - y_means[:, None])[:, :, None]

    lengths = np.sqrt(np.einsum("prc,prc->pc", X, X))
    correlations = (y.transpose(0, 2, 1) @ X)[:, 0] / lengths / np.linalg.norm(y, axis=1)
    spread = _FLOOR + _EMPHASIS * np.fmin(correlations**2, 1.0)
    scales = np.where(is_flag, 1 / (high - low), spread * np.sqrt(size) / lengths)
    scales[~((high > low) & np.isfinite(scales))] = 0.0
    X *= scales[:, None]

    columns = X.transpose(0, 2, 1)
    if size <= X.shape[2]:
        coefs = columns @ np.linalg.solve(X @ columns + penalty * np.eye(size), y)
    else:
        coefs = np.linalg.solve(columns @ X + penalty * np.eye(X.shape[2]), columns @ y)
    coefs = coefs[:, :, 0] * scales
    return coefs, y_means - (coefs * means).sum(axis=1), means


def _fit_part(task: DefenseTask, rows: Indices) -> _Part:
    X = task.X[rows]
    if getattr(task.model, "row_wise", False):  # it reads the cells itself
        return _Part(
            clone(task.model).fit(X, task.y[rows]), np.ones(X.shape[1], bool), np.nan, 0, 1
        )
    # A level that only other parts hold must not be a column here: it would shift random draws.
    columns = (np.arange(X.shape[1]) < X.shape[1] - len(task.level_names)) | X.any(axis=0)
    X = X[:, columns]
    with warnings.catch_warnings(action="ignore"):  # of so few rows, and once for every part
        fill, low, span = np.nan_to_num([np.nanmean(X, 0), np.nanmin(X, 0), np.nanmax(X, 0)])
        # The built-in models expect columns in [0, 1]. Any other gets the caller's units.
        is_built_in = type(task.model).__module__.startswith("robustreg_builtin.")
        scaling = (low, np.where(span > low, span - low, 1.0)) if is_built_in else (0.0, 1.0)
        part = _Part(clone(task.model), columns, fill, *scaling)
        prepared = part.prepared(task.X[rows])
        part.model.fit(prepared, task.y[rows])
        # Nearest neighbours finds out only now that it has too few rows.
        part.model.predict(prepared[:1])
    return part


def _spaced(count: int, most: int | None) -> slice:
    return slice(None, None, -(-count // most) if most else 1)
