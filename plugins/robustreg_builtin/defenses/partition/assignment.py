"""Deals rows to parts, so that one row more or less changes one part and no other."""

from dataclasses import dataclass
from hashlib import blake2b
from math import log2

import numpy as np
from numpy.typing import NDArray

from robustreg import DefenseTask
from robustreg_builtin.aliases import Indices

Hashes = NDArray[np.uint64]

# The share of the parts that the assumed poison can reach. More parts narrow the interval in ranks,
# and make each part's fit worse. An eighth certifies the most, unless parts get small.
_BEST_REACH, _SMALL_PART = 1 / 8, 12
_MOST_REACH, _SMALLEST_PART = 1 / 4, 4
# Few enough that poison seldom changes the count, and so close that covering two costs little.
_COUNTS_PER_DOUBLING = 8


def part_count(rows: int, rate: float) -> int:
    """An odd number of parts, from a fixed ladder."""
    if not rows or not rate:
        return 1
    size = max(_BEST_REACH / rate, min(_SMALL_PART, _MOST_REACH / rate), _SMALLEST_PART)
    rung = round(_COUNTS_PER_DOUBLING * log2(rows / size))
    return int(2 ** (rung / _COUNTS_PER_DOUBLING)) | 1


@dataclass(frozen=True, eq=False)
class Assignment:
    """The rows in an order that their content decides, and a hash for each."""

    order: Indices
    hashes: Hashes

    @classmethod
    def of(cls, task: DefenseTask) -> "Assignment":
        """Hash each row's content, and which copy of that content it is."""
        rows = np.column_stack([task.y, task.X]) + 0.0  # adding 0 turns -0.0 into 0.0
        gaps = np.isnan(rows)
        rows[gaps] = np.nan  # one pattern of bits for all
        content = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}")[:, 0]
        order = np.argsort(content)
        is_first = np.append(True, content[order[1:]] != content[order[:-1]])
        places = np.arange(len(rows))
        copy = places - np.maximum.accumulate(places * is_first)

        # Zeros add nothing to the sum, so a column for another row's new level changes no hash.
        rows[gaps] = 0.0
        bits = rows.view(np.uint64)
        sums = (bits ^ (bits >> np.uint64(32))) @ _column_keys(rows.shape[1], task.level_names)
        # The generator's state depends on the number of rows. That of its children does not.
        salt = task.rng.spawn(1)[0].integers(2**64, dtype=np.uint64)
        return cls(order, _mixed(_mixed(sums[order] ^ salt) + copy.astype(np.uint64)))

    def batches(self, count: int) -> list[Indices]:
        """For each size that one of ``count`` parts has, a matrix: a part's rows in each row."""
        parts = self.hashes % np.uint64(min(count, np.iinfo(np.uint64).max))
        rows = self.order[np.argsort(parts, kind="stable")]
        sizes = np.unique(parts, return_counts=True)[1]
        starts = sizes.cumsum() - sizes
        return [rows[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _column_keys(width: int, level_names: tuple[str, ...]) -> Hashes:
    """An odd number for each column: from its place or, for a level, from its name."""
    names = (name.encode(errors="backslashreplace") for name in level_names)
    digests = b"".join(blake2b(name, digest_size=8).digest() for name in names)
    places = np.arange(1, width - len(level_names) + 1, dtype=np.uint64)
    return np.append(_mixed(places), np.frombuffer(digests, "<u8")) | np.uint64(1)


def _mixed(values: Hashes) -> Hashes:
    """SplitMix64's finaliser. The certificate holds even for a forger who can steer the hash."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return values
