"""Attacks and defenses handle finite numbers. These wrappers give a model its NaN or its frame."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
from sklearn.utils import InputTags, get_tags
from sklearn.utils.validation import has_fit_parameter

from robustreg.data.arrays import Array
from robustreg.errors import Unsupported
from robustreg.harness import Clipped
from robustreg.tables.frames.cellwise import CellEncoding
from robustreg.tables.frames.containers import as_table
from robustreg.tables.frames.encoding import Encoding, is_plain


class Encoded(NamedTuple):
    """Training rows as numbers, how they were made so, and a model that takes such rows.

    ``encoding`` is None if the rows came as an array. ``level_names`` is as in ``DefenseTask``.
    """

    X: Array
    encoding: Encoding | None
    model: Any
    level_names: tuple[str, ...] = ()


def encoded(X: Any, y: Array, model: Any, row_wise: bool = False) -> Encoded:
    """The one step from a user's training frame to numbers, in the way that suits ``model``.

    With ``row_wise``, no choice depends on what the rows hold, as a certificate needs.
    """
    if not isinstance(X, pd.DataFrame):
        return Encoded(X, None, model)
    reads_frames = _reads_frames(model, X.columns)
    if row_wise:
        cells = CellEncoding.by_cell(X)
        if reads_frames:
            model = _CellModel(_ignoring_unseen(model), cells, as_frame=True)
        return Encoded(cells.encode(X), cells, model, cells.level_names)
    if reads_frames and not _fits_array(model, X, y):
        encoding, rows = Encoding.learn(X, lossless=True, mark_gaps=True)
        return Encoded(rows, encoding, _wrapped(_ignoring_unseen(model), encoding, as_frame=True))
    encoding, rows = Encoding.learn(X, mark_gaps=handles_nan(model))
    if encoding.marked:
        model = _wrapped(model, encoding, as_frame=False)
    return Encoded(rows, encoding, model)


def handles_nan(model: Any) -> bool:
    if isinstance(model, Pipeline):
        for _, step in model.steps:
            if type(step).__module__.startswith("sklearn.impute"):
                return True
            if step not in (None, "passthrough") and not handles_nan(step):
                return False
        return True
    if isinstance(model, TransformedTargetRegressor):
        return handles_nan(model.regressor)
    if hasattr(model, "param_grid") or hasattr(model, "param_distributions"):
        return handles_nan(model.estimator)
    return _input_tags(model).allow_nan


def _input_tags(model: Any) -> InputTags:
    return get_tags(model).input_tags if isinstance(model, BaseEstimator) else InputTags()


def _parts(model: Any) -> list[Any]:
    return [model, *model.get_params().values()]


def _reads_frames(model: Any, labels: pd.Index) -> bool:
    """Whether some part of the model picks columns or reads text, or a setting names columns."""
    names = {label for label in labels if isinstance(label, str)}

    def reads(part: Any) -> bool:
        if isinstance(part, list | tuple | dict):
            return bool(part) and all(isinstance(each, str) and each in names for each in part)
        if not hasattr(part, "transform") or isinstance(part, type):
            return False
        is_foreign = not type(part).__module__.startswith("sklearn.")
        picks = isinstance(part, ColumnTransformer | FunctionTransformer)
        return is_foreign or picks or _input_tags(part).categorical

    return any(map(reads, _parts(model)))


def _fits_array(model: Any, frame: pd.DataFrame, y: Array) -> bool:
    """A transformer may index by name or by place, and only a trial tells which."""
    if not is_plain(frame):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            clone(model).fit(frame.to_numpy(np.float64), y)
    except Exception:  # a fault of another kind is raised again when it is fitted to the frame
        return False
    return True


def _ignoring_unseen(model: Any) -> Any:
    """A defense fits to some rows and predicts the others, whose levels may then be new."""
    model = clone(model)
    for part in _parts(model):
        if isinstance(part, OneHotEncoder) and part.handle_unknown == "error":
            part.set_params(handle_unknown="ignore")
    return model


def unwrapped(model: Any) -> Any:
    return model.model if isinstance(model, WrappedModel) else model


@contextmanager
def own_name(model: Any) -> Iterator[None]:
    """A component that declines a wrapped model must name the user's, and not the wrapper."""
    try:
        yield
    except Unsupported as error:
        names = type(model).__name__, type(unwrapped(model)).__name__
        error.args = (str(error).replace(*names),)
        raise


def weight_keyword(model: Any) -> str | None:
    """The argument by which ``fit`` takes row weights, if any. A pipeline's last step gets them."""
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return (keyword := weight_keyword(last)) and f"{name}__{keyword}"
    return "sample_weight" if has_fit_parameter(model, "sample_weight") else None


def _wrapped(model: Any, encoding: Encoding, as_frame: bool) -> "WrappedModel":
    kind = _WeightedModel if weight_keyword(model) else WrappedModel
    return kind(model, encoding, as_frame)


class WrappedModel(RegressorMixin, BaseEstimator):
    """Takes encoded rows, and gives ``model`` the frame again, or numbers with NaN in the gaps."""

    def __init__(self, model: Any, encoding: Encoding, as_frame: bool) -> None:
        self.model, self.encoding, self.as_frame = model, encoding, as_frame

    @property
    def needs_tuning(self) -> bool:
        return hasattr(self.model, "tuned") and getattr(self.model, "needs_tuning", True)

    def tuned(self, X: Array, y: Array) -> Self:
        model = self.model.tuned(self._given(X), y) if self.needs_tuning else clone(self.model)
        return type(self)(model, self.encoding, self.as_frame)

    def fit(self, X: Array, y: Array) -> Self:
        self.model_ = clone(self.model).fit(self._given(X), y)
        return self

    def predict(self, X: Array) -> Array:
        return self.model_.predict(self._given(X))

    def _given(self, X: Array) -> Any:
        return self.encoding.decode(X) if self.as_frame else self.encoding.with_gaps(X)


class _WeightedModel(WrappedModel):
    """A class of its own, since defenses read the signature of ``fit``."""

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None) -> Self:
        weights = {str(weight_keyword(self.model)): sample_weight}
        self.model_ = clone(self.model).fit(self._given(X), y, **weights)
        return self


class _CellModel(WrappedModel):
    """Gives ``model`` a frame whose columns are text where the rows that it is fitted to say so."""

    encoding: CellEncoding
    row_wise = True  # tells the defense to hand over its rows as they are

    def fit(self, X: Array, y: Array) -> Self:
        held: np.ndarray = np.any(X[:, len(self.encoding.labels) :], axis=0)
        self.text_ = {
            at for (at, _), is_held in zip(self.encoding.levels, held, strict=True) if is_held
        }
        self.held_ = held
        return super().fit(X, y)

    def _given(self, X: Array) -> Any:
        numbers, flags = np.split(X, [len(self.encoding.labels)], axis=1)
        columns = dict(enumerate(numbers.T))
        for at in self.text_:
            cells = ["" if np.isnan(number) else repr(float(number)) for number in columns[at]]
            columns[at] = np.array(cells, dtype=object)
        # Levels of other rows stay out, or a row in another part could change this prediction.
        for place in np.flatnonzero(self.held_):
            at, text = self.encoding.levels[place]
            columns[at][flags[:, place] == 1] = text
        return pd.DataFrame(columns).set_axis(self.encoding.labels, axis=1)


@dataclass(frozen=True, eq=False)
class FramePredictor:
    """A defense's predictor, for rows as the user has them. ``read`` gives it what it takes."""

    predictor: Any
    encoding: Encoding
    read: Callable[[pd.DataFrame], Any] | None

    @classmethod
    def of(cls, predictor: Any, encoding: Encoding, model: Any) -> "FramePredictor":
        """The user's own fitted model is unwrapped, to be given new levels and gaps as they are."""
        if isinstance(predictor, Clipped):
            inner = cls.of(predictor.predictor, encoding, model)
            return replace(inner, predictor=replace(predictor, predictor=inner.predictor))
        if isinstance(predictor, WrappedModel):
            return cls(predictor.model_, encoding, None if predictor.as_frame else encoding.values)
        takes_nan = type(predictor) is type(model) and handles_nan(model)
        return cls(predictor, encoding, encoding.values if takes_nan else encoding.encode)

    def predict(self, X: Any) -> Array:
        frame = self.encoding.aligned(as_table(X), "X")
        return np.asarray(self.predictor.predict((self.read or self.encoding.respelled)(frame)))
