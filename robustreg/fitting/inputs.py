"""Turns the arguments of the library's functions into components, seeds and finite arrays."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustreg.components.registry import CONTRACTS, default_registry
from robustreg.contracts import Model, Poison, Questions
from robustreg.data.arrays import Array, Rows, as_rows
from robustreg.data.domain import Domain, Group
from robustreg.errors import InputError
from robustreg.fitting.wrappers import encoded
from robustreg.harness import SEED_LIMIT, seeded, tune
from robustreg.tables.columns.dummies import grouped_names
from robustreg.tables.frames.containers import as_table, like
from robustreg.tables.frames.encoding import Encoding, is_plain
from robustreg.tables.frames.kinds import Numbers

Seed = int | np.random.Generator | np.random.RandomState | None


def resolve(kind: str, component: Any, parameters: dict[str, Any] | None = None) -> Any:
    """An instance of ``kind`` from a registered name, or ``component`` if it already is one."""
    if isinstance(component, str):
        return default_registry().find(kind, component).create(parameters or {})
    if isinstance(component, type) or not isinstance(component, CONTRACTS[kind]):
        raise InputError(
            f"{kind} must be a registered name or an instance of robustreg.{kind.title()}, "
            f"not {component!r}."
        )
    if parameters:
        raise InputError(f"Give {', '.join(parameters)} to the {kind}'s constructor instead.")
    return component


def as_seed(random_state: Seed) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(SEED_LIMIT))
    try:
        return int(np.random.default_rng(random_state).integers(SEED_LIMIT))
    except (TypeError, ValueError):
        raise InputError(
            f"random_state must be a whole number from 0 up or a generator, not {random_state!r}."
        ) from None


def as_response(y: Any, count: int, what: str) -> Array:
    """``y`` as one finite float for each of ``count`` rows."""
    try:
        if isinstance(y, pd.Series | pd.DataFrame):
            y = y.to_numpy(np.float64, na_value=np.nan)
        y = np.asarray(y, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what}: y must hold numbers: {error}.") from None
    if y.shape not in ((count,), (count, 1)):
        raise InputError(f"{what}: y has shape {y.shape}. Pass one value for each of {count} rows.")
    if len(gaps := np.flatnonzero(~np.isfinite(y))):
        raise InputError(f"{what}: y[{gaps[0]}] is missing or infinite. Drop that row.")
    return y.ravel()


def matching_rows(rows: Any, what: str, width: int, encoding: Encoding | None) -> Rows | None:
    """An optional pair (X, y), encoded as the training set is."""
    if rows is None:
        return None
    X, y = _pair(rows, what)
    if encoding is None:
        return as_rows((X, y), what, width)
    X = encoding.encode(encoding.aligned(X, what), what)
    if not len(X):
        raise InputError(f"{what} has no rows. Pass at least one, or leave it out.")
    return X, as_response(y, len(X), what)


def _pair(rows: Any, what: str) -> tuple[Any, Any]:
    if not isinstance(rows, tuple | list) or len(rows) != 2:
        raise InputError(f"{what} must be a pair (X, y).")
    return as_table(rows[0], what), rows[1]


def as_weights(sample_weight: Any, count: int) -> Array:
    try:
        weights = np.asarray(sample_weight, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must hold numbers: {error}.") from None
    if weights.shape not in ((), (count,)):
        raise InputError(
            f"sample_weight has shape {weights.shape}. Pass one weight for each of {count} rows."
        )
    if not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
        raise InputError("sample_weight must be finite and from 0 up, and not all zero.")
    return np.broadcast_to(weights, count).copy()


def as_trusted(trusted: Any, training: Rows, encoding: Encoding | None) -> Rows | None:
    """Rows known to be clean, from a pair (X, y) or a mask over the training rows."""
    X, y = training
    if trusted is None:
        return None
    if isinstance(trusted, tuple | list) and len(trusted) == 2 and np.ndim(trusted[0]):
        return _trusted_pair(trusted, X, encoding)
    mask = np.asarray(trusted)
    if mask.dtype != bool or mask.shape != y.shape:
        raise InputError(
            f"trusted must be a pair (X, y), or True or False for each of the {len(y)} rows."
        )
    return (X[mask], y[mask]) if mask.any() else None  # a fold may hold none of them


def _trusted_pair(trusted: Any, X: Array, encoding: Encoding | None) -> Rows | None:
    advice = (
        "A Pipeline's earlier steps do not transform trusted=(X, y): there, put those rows among "
        "the training rows and pass trusted as a boolean mask."
    )
    try:
        rows = matching_rows(trusted, "trusted", X.shape[1], encoding)
    except InputError as error:
        raise InputError(f"{error} {advice}") from None
    assert rows is not None
    above, below = (rows[0] > X.max(axis=0)).mean(axis=0), (rows[0] < X.min(axis=0)).mean(axis=0)
    if len(rows[1]) > 1 and (above + below).max() > 0.5:
        warnings.warn(
            f"Most trusted rows lie outside the training rows' range. {advice}", stacklevel=4
        )
    return rows


def as_questions(verify: Any, limit: Any, answers: Any, count: int) -> Questions:
    """What a defense may ask about ``count`` rows, from the estimator's arguments."""
    if not is_count(limit):
        raise InputError(f"questions must be a whole number from 0 up, not {limit!r}.")
    if verify is None:
        return Questions(lambda row: None, 0, as_answers(answers, count))
    if not callable(verify):
        raise InputError(f"verify must be a function of a row's position, not {verify!r}.")
    if not limit:
        raise InputError("verify would never be called. Allow some: questions=20.")
    return Questions(verify, limit, as_answers(answers, count))


def as_answers(answers: Any, count: int) -> dict[int, bool | None]:
    if answers is not None and not isinstance(answers, Mapping):
        raise InputError(f"answers must be a dict such as {{3: False}}, not {answers!r}.")
    for row in answers or {}:
        if not is_count(row) or row >= count:
            raise InputError(
                f"answers has the key {row!r}. Keys are rows by position, from 0 to {count - 1}."
            )
    return dict(answers or {})


def is_count(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and bool(value >= 0)


@dataclass(frozen=True, eq=False)
class Threat:
    """What an attacker knows and may do. ``model`` is seeded and tuned, and takes these rows.

    ``source`` is the known rows (X, y), if poison goes back as a frame. ``given`` is the user's X.
    """

    n_clean: int
    known: Rows
    validation: Rows | None
    model: Model
    domain: Domain
    encoding: Encoding | None
    source: tuple[pd.DataFrame, Any] | None
    given: Any = None

    def encoded(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """An attack's parameters, with any that are rows (frame, y) encoded."""
        return parameters | {
            name: matching_rows(value, name, self.known[0].shape[1], self.encoding)
            for name, value in parameters.items()
            if isinstance(value, tuple) and value and hasattr(value[0], "columns")
        }

    def features(self, rows: Any, what: str) -> Array:
        """One row, several, or those of the known rows that a mask picks, encoded."""
        X = self.known[0]
        if not hasattr(rows, "columns") and np.ndim(rows) < 2:
            if np.asarray(rows).dtype == bool:
                if np.size(rows) != len(X):
                    raise InputError(f"{what}: a mask needs one value for each of {len(X)} rows.")
                rows = np.asarray(rows)
                if rows.any():
                    return X[rows]
                rows = X[rows]
            elif isinstance(rows, pd.Series):
                rows = rows.to_frame().T.infer_objects()
            else:
                rows = np.array([rows], dtype=object)
        if not len(rows):
            raise InputError(f"{what} holds no rows. Choose at least one.")
        encoded = matching_rows((rows, np.zeros(len(rows))), what, X.shape[1], self.encoding)
        assert encoded is not None
        return encoded[0]

    def decoded(self, poison: Poison, seed: int) -> Poison:
        """Poison in the user's columns. Those that are no features borrow the user's values."""
        if self.encoding is None or self.source is None:
            return poison
        X, y = self.source
        rows = X.sample(len(poison.y), replace=True, random_state=seed).reset_index(drop=True)
        made = self.encoding.decode(poison.X, rounded=True)
        for place, at in enumerate(self.encoding.columns):
            rows.isetitem(at, made.iloc[:, place])
        y = y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y
        y = y if isinstance(y, pd.Series) else pd.Series(np.ravel(y))
        column = Numbers(y := pd.to_numeric(y))
        column.learn(y)
        responses = column.decode(column.rounded(poison.y[:, None])).rename(y.name)
        return Poison(like(rows, self.given), like(responses, self.given), poison.info)


def whole_box(given: Threat) -> Domain:
    """Every row that lies within the bounds of ``given.domain``, whatever the known rows show.

    That some columns have held only 0 and 1, or never two 1s in a row, does not bind a forger.
    Only the encoding does: a frame's category sets one of its columns, or none for a new level.
    """
    domain, groups = given.domain, []
    lower, upper = domain.lower.copy(), domain.upper.copy()
    for name, columns in given.encoding.level_columns if given.encoding else ():
        groups.append(Group(name, tuple(columns), required=False))
        lower[columns], upper[columns] = 0.0, 1.0
    return Domain(lower, upper, domain.y_lower, domain.y_upper, groups=tuple(groups))


def threat(
    X: Any,
    y: Any,
    model: str | Model,
    validation: Any = None,
    substitute: Any = None,
    bounds: tuple[float, float] | None = None,
    domain: Domain | None = None,
    seed: int = 0,
) -> Threat:
    """The arguments of ``poison``, checked and encoded."""
    learner, encoding, source = seeded(resolve("model", model), seed), None, None
    what, given, X = "The training set", X, as_table(X)
    if isinstance(X, pd.DataFrame):
        n_clean, as_frame = len(as_response(y, len(X), what)), not is_plain(X)
        if substitute is not None:  # the attacker knows no level or median but the substitute's
            what, labels = "substitute", X.columns
            X, y = _pair(substitute, what)
            X = Encoding(labels, {}, []).aligned(X, what)
        source = (X, y) if as_frame or not is_plain(X) else None
        y = as_response(y, len(X), what)
        rows, encoding, learner, _ = encoded(X, y, learner)
        known, names = (rows, y), encoding.names if encoding else []
    else:
        known = as_rows((X, y), what)
        n_clean, names = len(known[1]), []
        known = matching_rows(substitute, "substitute", known[0].shape[1], None) or known
    width = known[0].shape[1]
    held_out = matching_rows(validation, "validation", width, encoding)
    if domain is None:
        names = grouped_names(names, known[0][:, : len(names)]) + [""] * (width - len(names))
        domain = Domain.infer(*known, names, bounds)
    elif bounds is not None:
        raise InputError("Pass bounds or domain, not both: a domain holds its own bounds.")
    elif not isinstance(domain, Domain) or len(domain.lower) != width:
        raise InputError(f"domain must be a robustreg.Domain of {width} columns, as X encodes to.")
    return Threat(n_clean, known, held_out, tune(learner, *known), domain, encoding, source, given)
