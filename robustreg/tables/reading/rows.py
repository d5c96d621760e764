"""Rows of cells in little memory. A Python string for each cell takes ten times a file's size."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from robustreg.tables.cells import Row

SEPARATOR = "\x00"  # no text file holds it: the decoder refuses one that does
_BATCH_CELLS = 100_000  # enough that the work is done in C, and few enough to stay in the cache
Item = TypeVar("Item")


class TextRows(Sequence[Row]):
    """Rows of text. Each is kept as one string in ``joined``, and is split when it is asked for."""

    def __init__(self, joined: list[str]) -> None:
        self.joined = joined

    def __len__(self) -> int:
        return len(self.joined)

    def __getitem__(self, at: Any) -> Any:
        return TextRows(self.joined[at]) if isinstance(at, slice) else _split(self.joined[at])

    def __iter__(self) -> Iterator[Row]:
        return map(_split, self.joined)

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "TextRows":
        return cls(list(map(SEPARATOR.join, rows)))

    def joined_columns(self) -> list[str]:
        """Each column as one string. All rows must have the same width."""
        width = len(self[0])
        pieces: list[list[str]] = [[] for _ in range(width)]
        for batch in batches(self.joined, width):
            cells = SEPARATOR.join(batch).split(SEPARATOR)
            for at, column in enumerate(pieces):
                column.append(SEPARATOR.join(cells[at::width]))
        return [SEPARATOR.join(pieces.pop(0)) for _ in range(width)]


def widths(rows: Sequence[Row]) -> list[int]:
    if isinstance(rows, TextRows):
        return [row.count(SEPARATOR) + bool(row) for row in rows.joined]
    return list(map(len, rows))


def first_cells(rows: Sequence[Row]) -> Iterator[Any]:
    if isinstance(rows, TextRows):
        return (row.partition(SEPARATOR)[0] for row in rows.joined)
    return (row[0] if row else "" for row in rows)


def without(items: Sequence[Any], positions: set[int]) -> Any:
    """Rows or their line numbers, without those at these positions."""
    if isinstance(items, TextRows):
        return TextRows(without(items.joined, positions))
    return [item for at, item in enumerate(items) if at not in positions] if positions else items


def reshaped(rows: Sequence[Row], change: Callable[[Row], Row]) -> Sequence[Row]:
    changed = map(change, rows)
    return TextRows.of(changed) if isinstance(rows, TextRows) else list(changed)


def _split(joined: str) -> Row:
    return joined.split(SEPARATOR) if joined else []


def batches(items: Iterable[Item], width: int) -> Iterator[list[Item]]:
    """Rows of ``width`` cells, in lists of a size that is quick to work on."""
    remaining = iter(items)
    while batch := list(islice(remaining, max(_BATCH_CELLS // max(width, 1), 1))):
        yield batch
