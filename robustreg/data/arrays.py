"""Array types, and the check on arrays that users pass in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustreg.errors import InputError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.intp]
Rows = tuple[Array, Array]


def as_rows(rows: Any, what: str, width: int | None = None) -> Rows:
    """``rows``, a pair (X, y), as finite float arrays. ``what`` names the pair in errors."""
    try:
        X, y = (np.asarray(part, dtype=np.float64) for part in rows)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must be a pair (X, y) of numbers: {error}. Encode categories as 0/1 "
            "columns named group:level, or read the table with robustreg.load_table."
        ) from None
    if y.ndim == 2 and y.shape[1] == 1:
        y = y[:, 0]
    if X.ndim != 2 or y.shape != X.shape[:1] or X.size == 0:
        raise InputError(
            f"{what}: X has shape {X.shape} and y has shape {y.shape}. Pass X as rows by "
            "columns, at least one of each, and y with one value a row."
        )
    if width is not None and X.shape[1] != width:
        raise InputError(f"{what}: X has {X.shape[1]} columns. Pass the training set's {width}.")
    for name, part in (("X", X), ("y", y)):
        if not np.isfinite(part).all():
            place = np.argwhere(~np.isfinite(part))[0].tolist()
            raise InputError(f"{what}: {name}{place} is missing or infinite. Fill or drop it.")
    return X, y


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view that a component cannot write through, so that trials can share their rows."""
    view = array.view()
    view.flags.writeable = False
    return view
