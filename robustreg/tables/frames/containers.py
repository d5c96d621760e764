"""Turns sparse matrices and other libraries' frames into arrays and pandas frames, and back."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd
from scipy import sparse

from robustreg.errors import InputError
from robustreg.tables.reading.dataframe import cells_of
from robustreg.tables.reading.grid import MAX_CELLS
from robustreg.tables.table import MAX_WIDTH


def as_table(X: Any, what: str = "X") -> Any:
    """A pandas frame for a frame of any library, an array for a sparse matrix, or else ``X``."""
    if sparse.issparse(X):
        return _dense(X, what)
    if isinstance(X, pd.DataFrame):
        return X
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise InputError(f"{what} is a lazy frame. Compute it first, as with {what}.collect().")
    if not isinstance(frame, nw.DataFrame):
        return X
    # Column by column, since converting a whole polars frame would need pyarrow.
    return pd.DataFrame({name: _pandas_column(frame[name]) for name in frame.columns})


def like(frame: pd.DataFrame | pd.Series, given: Any) -> Any:
    """``frame`` in the library of the user's frame ``given``, and in its dtypes where they fit."""
    template = nw.from_native(given, pass_through=True)
    if isinstance(given, pd.DataFrame) or not isinstance(template, nw.DataFrame):
        return frame
    if isinstance(frame, pd.Series):
        return _native_column(frame, template).to_native()
    columns = {name: _native_column(series, template) for name, series in frame.items()}
    return nw.from_dict(columns, backend=template.implementation).to_native()


def rows_with(given: Any, positions: Any, added: list[tuple[str, Any]]) -> Any:
    """These rows of a frame of any library, with more columns. None replaces one of the user's."""
    columns: dict[str, Any] = {}
    for name, values in added:
        while name in given.columns or name in columns:
            name = f"robustreg_{name}"
        columns[name] = values
    if isinstance(given, pd.DataFrame):
        return given.iloc[positions].assign(**columns)
    rows = nw.from_native(given, eager_only=True)[positions.tolist(), :]
    more = (nw.new_series(*pair, backend=rows.implementation) for pair in columns.items())
    return rows.with_columns(*more).to_native()


def _dense(X: Any, what: str) -> Any:
    if X.ndim == 2 and (X.shape[1] > MAX_WIDTH or X.shape[0] * X.shape[1] > MAX_CELLS):
        raise InputError(
            f"{what} is a sparse matrix of {X.shape[0]:,} rows and {X.shape[1]:,} columns, and "
            f"robustreg must make it dense. The limits are {MAX_WIDTH:,} columns and "
            f"{MAX_CELLS:,} cells. Merge rare categories, as OneHotEncoder(min_frequency=20) does."
        )
    return X.toarray()


def _pandas_column(column: Any) -> pd.Series:
    dtype, has_gaps = column.dtype, column.null_count() > 0
    if dtype in (nw.Categorical, nw.Enum):
        return pd.Series(column.to_list(), dtype="category")
    if has_gaps and (dtype == nw.Boolean or dtype.is_integer()):
        return pd.Series(pd.array(column.to_list(), "boolean" if dtype == nw.Boolean else None))
    if dtype == nw.Decimal:
        column = column.cast(nw.Float64)
    if dtype == nw.Datetime and dtype.time_zone:
        moments = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(moments).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    return pd.Series(column.to_list() if dtype.is_nested() else column.to_numpy())


def _native_column(series: pd.Series, template: Any) -> Any:
    name = str(series.name or "")
    cells = series.tolist() if series.dtype == object and series.notna().all() else cells_of(series)
    column = nw.new_series(name, cells, backend=template.implementation)
    return column.cast(template.schema[name]) if name in template.schema else column
