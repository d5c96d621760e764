"""``robustreg.screen``: checks and encodes the caller's rows, and hands them to the gate."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from robustreg.contracts import Model
from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.fitting.inputs import Seed, as_response, as_seed, resolve
from robustreg.fitting.source_labels import SourceLabels
from robustreg.fitting.wrappers import encoded
from robustreg.gate.decision import MAX_HARM, MAX_SUSPECT, Gate
from robustreg.gate.result import ScreenResult, Wording
from robustreg.harness import few_threads, seeded
from robustreg.suspects.blanks import Blanks
from robustreg.suspects.explain import Labels
from robustreg.tables.columns.kinds import MISSING_LEVEL
from robustreg.tables.frames.containers import as_table
from robustreg.tables.frames.encoding import Encoding
from robustreg.tables.table import MIN_ROWS


def screen(
    X: Any,
    y: Any,
    trusted: tuple[Any, Any],
    *,
    model: str | Model = "ridge",
    sources: Any = None,
    earlier: tuple[Any, Any] | None = None,
    max_harm: float = MAX_HARM,
    max_suspect: float = MAX_SUSPECT,
    random_state: Seed = None,
) -> ScreenResult:
    """Decide whether a batch of new rows may join the rows that you trust.

    The batch fails if training on it would make the model worse on the trusted rows, or if too
    many of its rows, or of one source's rows, are suspect.

    Parameters
    ----------
    X : array-like or DataFrame of shape (rows, columns)
        The new rows. A pandas or polars frame may have text, categorical, boolean and date
        columns, and gaps.
    y : array-like of shape (rows,)
        Their responses.
    trusted : tuple (X, y)
        Rows that are known to be right, with the same columns. A few hundred work well.
    model : str or Model
        The model that you train: a registered name, or any scikit-learn regressor.
    sources : array-like of shape (rows,), optional
        Who sent each new row. Any labels will do.
    earlier : tuple (X, y), optional
        Rows that were accepted since the trusted ones were last checked. The limit on harm then
        holds for them and the batch together, so that many small batches cannot add up.
    max_harm : float
        The most that the model's mean squared error may rise, as a share: 0.04 is 4%.
    max_suspect : float
        The largest share of suspect rows with which a batch, or a source, passes.
    random_state : int or generator, optional
        Seeds every random choice.

    Returns
    -------
    ScreenResult
        ``passed`` is the verdict, ``suspect_mask`` marks the suspect rows, and ``accepted_mask``
        those that are safe to train on. Print it to read the grounds.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.random((240, 2))
    >>> y = 3 * X[:, 0] + rng.normal(0, 0.1, 240)
    >>> y[200:205] += 4
    >>> result = screen(X[200:], y[200:], trusted=(X[:200], y[:200]), random_state=0)
    >>> result.passed, np.flatnonzero(result.suspect_mask).tolist()
    (False, [0, 1, 2, 3, 4])
    """
    check_limits(max_harm, max_suspect, ("max_harm", "max_suspect"))
    seed, parts = as_seed(random_state), {"trusted": trusted, "The batch": (X, y)}
    if earlier is not None:
        parts["earlier"] = earlier
    frames, responses = zip(*(_checked(rows, what) for what, rows in parts.items()), strict=True)
    _check_sizes(responses[0], responses[1])
    labels = None if sources is None else SourceLabels.of(sources, len(responses[1]))
    learner = seeded(resolve("model", model), seed)
    tables = dict(zip(parts, frames, strict=True))
    numbers, names, blanks, learner = _as_numbers(tables, responses, learner)
    known, batch, *before = zip(numbers, responses, strict=True)
    with few_threads(known[0]):
        gate = Gate(learner, known, seed, max_harm, max_suspect)
        codes = labels.codes if labels else None
        decision = gate.judge(*batch, codes, before[0] if before else None, blanks)
    target = next((each.name for each in (y, trusted[1]) if getattr(each, "name", None)), "y")
    n_earlier = len(before[0][1]) if before else 0
    words = Labels(names, str(target))
    return Wording(decision, batch[1], words, labels, len(known[1]), n_earlier).result()


def check_limits(max_harm: Any, max_suspect: Any, names: tuple[str, str]) -> None:
    """``names`` are what the user calls the two limits."""
    if isinstance(max_harm, bool) or not isinstance(max_harm, Real) or not float(max_harm) > 0:
        raise InputError(f"{names[0]} must be above 0, not {max_harm!r}. Write 0.05 for 5%.")
    check_share(max_suspect, names[1])


def check_share(share: Any, name: str) -> None:
    if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= float(share) <= 1:
        raise InputError(f"{name} must be from 0 to 1, not {share!r}. Write 0.1 for 10%.")


def _checked(rows: Any, what: str) -> tuple[Any, Array]:
    if not isinstance(rows, tuple | list) or len(rows) != 2:
        raise InputError(f"{what} must be a pair (X, y).")
    X = as_table(rows[0], what)
    if not isinstance(X, pd.DataFrame) and np.ndim(X) != 2:
        raise InputError(f"{what}: X must have rows and columns, but has shape {np.shape(X)}.")
    return X, as_response(rows[1], len(X), what)


def _check_sizes(trusted: Array, batch: Array) -> None:
    if not len(batch):
        raise InputError("The batch has no rows, so there is nothing to judge.")
    if len(trusted) < MIN_ROWS:
        raise InputError(f"trusted has {len(trusted)} rows. At least {MIN_ROWS} are needed.")
    if not np.ptp(trusted):
        raise InputError(f"trusted: y is {trusted[0]:g} in every row, so nothing can be learnt.")


def _as_numbers(
    parts: dict[str, Any], responses: tuple[Array, ...], model: Model
) -> tuple[list[Array], list[str], Blanks, Model]:
    """Each part as numbers, the columns' names, the batch's blanks, and the model for the numbers.

    All parts are encoded together, so that a new category gets a column. The trusted rows alone
    decide what kind each column is, or a batch could hide a column by filling it with odd cells.
    """
    known = parts["trusted"]
    is_array = not isinstance(known, pd.DataFrame)
    known = pd.DataFrame(known).infer_objects()
    own = encoded(known, responses[0], model).encoding
    assert own is not None
    frames = [own.aligned(np.asarray(X) if is_array else X, what) for what, X in parts.items()]
    # Dropped columns have just been warned of, and the result reports new categories.
    with warnings.catch_warnings(action="ignore"):
        for what, frame in zip(parts, frames, strict=True):
            own.values(frame, what)  # refuses a cell that is unlike the trusted ones
        together = _joined(frames).iloc[:, list(own.columns)]
        rows, encoding, model, _ = encoded(together, np.concatenate(responses), model)
        assert encoding is not None
        blanks = encoding.blanks(together.iloc[len(known) : len(known) + len(responses[1])])
    _check_kinds(own, encoding)
    cuts = np.cumsum([len(frame) for frame in frames])[:-1]
    names = [f"x{name}" for name in encoding.names] if is_array else encoding.names
    names += [f"{names[at]}:{MISSING_LEVEL}" for at in encoding.marked]
    return np.split(rows, cuts), names, blanks, model


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """The frames one below the other. Each column keeps the kind that it has in the first."""
    together = pd.concat([frame for frame in frames if len(frame)], ignore_index=True)
    for at, dtype in enumerate(frames[0].dtypes):
        if (column := together.iloc[:, at]).dtype == dtype:
            continue
        if dtype.kind in "biuf":
            together.isetitem(at, pd.to_numeric(column).astype(np.float64).array)
        elif dtype.kind == "M":
            together.isetitem(at, pd.to_datetime(column, utc=True).array)
        elif isinstance(dtype, pd.CategoricalDtype):
            together.isetitem(at, column.astype("category").array)
    return together


def _check_kinds(own: Encoding, together: Encoding) -> None:
    for place, (at, column) in enumerate(own.columns.items()):
        if type(together.columns.get(place)) is not type(column):
            raise InputError(
                f"The column {own.labels[at]!r} holds another kind of value in the new rows than "
                "in the trusted ones. Correct it, or leave that column out of both."
            )
