"""Rows of cells in little memory. A Python string for each cell takes ten times a file's size."""

from collections.abc import Iterable, Iterator, Sequence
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


def _split(joined: str) -> Row:
    return joined.split(SEPARATOR) if joined else []


def batches(items: Iterable[Item], width: int) -> Iterator[list[Item]]:
    """Rows of ``width`` cells, in lists of a size that is quick to work on."""
    remaining = iter(items)
    while batch := list(islice(remaining, max(_BATCH_CELLS // max(width, 1), 1))):
        yield batch
