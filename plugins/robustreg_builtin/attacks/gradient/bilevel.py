"""What an ascent needs of the attacker's problem, whatever the model."""

from typing import Any, Protocol

from robustreg_builtin.aliases import Array, Indices


class Iterate(Protocol):
    """Poison rows, the fit that they lead to, and the attacker's objective at that fit."""

    @property
    def X(self) -> Array: ...
    @property
    def y(self) -> Array: ...
    @property
    def fit(self) -> Any: ...
    @property
    def value(self) -> float: ...


class RowGradient(Protocol):
    """The objective's derivatives in the poison, through the refit."""

    @property
    def by_y(self) -> Array: ...

    def of_columns(self, columns: Indices | slice) -> Array:
        """The derivatives in these columns of every row."""

    def of_cells(self, rows: Indices, columns: Indices) -> Array:
        """The derivatives in ``X[rows, columns]``, with the indices broadcast."""


class Bilevel(Protocol):
    """Choose poison to maximise an objective of the model that is fitted with it."""

    def state(self, X: Array, y: Array, near: Any = None) -> Iterate:
        """Refit with this poison. ``near`` is an earlier state, whose work may be used again."""

    def gradient(self, state: Any) -> RowGradient: ...
