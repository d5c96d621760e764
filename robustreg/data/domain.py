"""The feasible domain: which rows a forger could really submit."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg.data.arrays import Array
from robustreg.errors import InputError


@dataclass(frozen=True)
class Group:
    """The one-hot columns of one category.

    Parameters
    ----------
    name : str
        The category's name.
    columns : tuple of int
        The positions of its columns.
    required : bool, default True
        Whether exactly one column is 1. Otherwise at most one is.
    """

    name: str
    columns: tuple[int, ...]
    required: bool = True


@dataclass(frozen=True, eq=False)
class Domain:
    """The rows that a forger could submit.

    Parameters
    ----------
    lower, upper : array-like of shape (columns,)
        The bounds of each column.
    y_lower, y_upper : float, default 0 and 1
        The bounds of the response.
    flags : tuple of int
        The positions of columns that are 0 or 1, and in no group.
    groups : tuple of Group
        The one-hot groups.
    y_binary : bool, default False
        Whether the response is a label: one of its two bounds and nothing between.
    """

    lower: Array
    upper: Array
    y_lower: float = 0.0
    y_upper: float = 1.0
    flags: tuple[int, ...] = ()
    groups: tuple[Group, ...] = ()
    y_binary: bool = False

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=np.float64))
        if self.lower.ndim != 1 or self.lower.shape != self.upper.shape:
            raise InputError("A domain needs one lower and one upper bound for each column.")
        spans = np.append(self.upper - self.lower, self.y_upper - self.y_lower)
        if not (np.isfinite(spans) & (spans >= 0)).all():
            raise InputError("Bounds must be finite, with the lower one first.")

    @classmethod
    def infer(
        cls,
        X: Array,
        y: Array,
        feature_names: Sequence[str] | None = None,
        bounds: tuple[float, float] | None = None,
    ) -> "Domain":
        """The domain that the rows show.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features.
        y : ndarray of shape (rows,)
            Responses.
        feature_names : sequence of str, optional
            0/1 columns named ``group:level`` form a group, unless some row sets several of them.
            Other 0/1 columns are flags.
        bounds : (float, float), optional
            Replaces the observed range of every column and of ``y``. With other bounds than
            (0, 1) no column is a flag, since each may then take any value between them.

        Returns
        -------
        Domain
        """
        lower, upper = X.min(axis=0), X.max(axis=0)
        y_range = float(y.min()), float(y.max())
        if bounds is not None:
            y_range = _pair(bounds)
            lower, upper = np.full_like(lower, y_range[0]), np.full_like(upper, y_range[1])
        # Bounds that admit neither 0 nor 1 leave a column no way to be a flag.
        fits = ((lower <= 0) & (upper >= 0)) | ((lower <= 1) & (upper >= 1))
        binary = np.flatnonzero(((X == 0) | (X == 1)).all(axis=0) & fits).tolist()
        named = defaultdict(list)
        for column in binary if feature_names is not None else ():
            name, colon, _ = str(feature_names[column]).partition(":")  # type: ignore[index]
            if colon:
                named[name].append(column)
        groups = tuple(
            Group(name, tuple(columns), required=bool(levels_set.min() == 1))
            for name, columns in named.items()
            if (levels_set := X[:, columns].sum(axis=1)).max() <= 1
        )
        grouped = {column for group in groups for column in group.columns}
        may_be_flag = bounds is None or y_range == (0.0, 1.0)
        flags = tuple(column for column in binary if column not in grouped and may_be_flag)
        y_binary = y_range == (0.0, 1.0) and bool(((y == 0) | (y == 1)).all())
        return cls(lower, upper, *y_range, flags, groups, y_binary)

    def project(self, X: Array, y: Array) -> tuple[Array, Array]:
        """The nearest feasible rows. Feasible rows come back unchanged.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features.
        y : ndarray of shape (rows,)
            Responses.

        Returns
        -------
        X, y : ndarray
            New arrays.
        """
        X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
        nearest = np.clip(X, self.lower, self.upper)
        flags = list(self.flags)
        nearest[:, flags] = np.clip(
            X[:, flags] > 0.5, np.ceil(self.lower[flags]), np.floor(self.upper[flags])
        )
        for group in self.groups:
            columns = np.array(group.columns)
            votes = np.where(self.upper[columns] >= 1, X[:, columns], -np.inf)
            rows = np.flatnonzero(group.required | (votes.max(axis=1) > 0.5))
            nearest[:, columns] = 0.0
            nearest[rows, columns[votes[rows].argmax(axis=1)]] = 1.0
        if self.y_binary:
            middle = (self.y_lower + self.y_upper) / 2
            return nearest, np.where(y > middle, self.y_upper, self.y_lower)
        return nearest, np.clip(y, self.y_lower, self.y_upper)

    def violation(self, X: Array, y: Array) -> str | None:
        """Say why rows are not feasible.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            Features.
        y : ndarray of shape (rows,)
            Responses.

        Returns
        -------
        str or None
            Words for the first value that is not feasible, or None where all are.
        """
        rows = np.column_stack([X, y])
        nearest = np.column_stack(self.project(X, y))
        slack = 1e-9 * np.append(self.upper - self.lower, self.y_upper - self.y_lower)
        wrong = np.argwhere(~(np.abs(rows - nearest) <= slack))
        if not len(wrong):
            return None
        row, column = wrong[0].tolist()
        return f"row {row} has {rows[row, column]:g} in {self._rule(column)}"

    def _rule(self, column: int) -> str:
        if column == len(self.lower):
            joint = "or" if self.y_binary else "to"
            return f"y, which takes {self.y_lower:g} {joint} {self.y_upper:g}"
        for group in self.groups:
            if column in group.columns:
                count = "exactly" if group.required else "at most"
                return f"column {column}, but group {group.name!r} takes {count} one known level"
        joint = "or" if column in self.flags else "to"
        return f"column {column}, which takes {self.lower[column]:g} {joint} {self.upper[column]:g}"


def _pair(bounds: Any) -> tuple[float, float]:
    try:
        low, high = (float(bound) for bound in bounds)
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be two numbers such as (0, 1), not {bounds!r}. "
            "For bounds by column, pass domain=robustreg.Domain(...)."
        ) from None
    return low, high
