"""Deals rows to parts, so that one row more or less changes one part and no other."""

from dataclasses import dataclass
from hashlib import blake2b
from math import log2

import numpy as np
from numpy.typing import NDArray

from robustreg import DefenseTask
from robustreg_builtin.aliases import Array, Indices, Mask

Hashes = NDArray[np.uint64]

# The share of the parts that the assumed poison can reach. More parts narrow the interval in ranks,
# and make each part's fit worse. An eighth certifies the most, unless parts get small.
_BEST_REACH, _SMALL_PART = 1 / 8, 12
_MOST_REACH, _SMALLEST_PART = 1 / 4, 4
# Few enough that poison seldom changes the count, and so close that covering two costs little.
_COUNTS_PER_DOUBLING = 8
# Readers of text disagree in a number's last bits, and one added row can switch the reader. So the
# hash sees half of the 52 bits of a number's fraction, which is about eight digits.
_IGNORED_BITS = np.uint64(26)
_READING_ERROR = np.uint64(16)  # in units of the last bit: several times what such readers differ
_ROUNDING_POINT = np.uint64(0x1F3A5C9)  # about half of 2²⁶, and irregular: no round number is near


def part_count(rows: int, rate: float) -> int:
    """An odd number of parts, from a fixed ladder."""
    if not rows or not rate:
        return 1
    size = max(_BEST_REACH / rate, min(_SMALL_PART, _MOST_REACH / rate), _SMALLEST_PART)
    step = round(_COUNTS_PER_DOUBLING * log2(rows / size))
    return int(2 ** (step / _COUNTS_PER_DOUBLING)) | 1


@dataclass(frozen=True, eq=False)
class Assignment:
    """The rows in an order that their content decides, and a hash for each.

    ``n_borderline`` counts the rows whose hash another rounding of their numbers could change.
    """

    order: Indices
    hashes: Hashes
    n_borderline: int = 0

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
        bits, is_borderline = _leading_bits(rows)
        sums = (bits ^ (bits >> np.uint64(19))) @ _column_keys(rows.shape[1], task.level_names)
        # The generator's state depends on the number of rows. That of its children does not.
        salt = task.rng.spawn(1)[0].integers(2**64, dtype=np.uint64)
        hashes = _mixed(_mixed(sums[order] ^ salt) + copy.astype(np.uint64))
        by_hash = np.argsort(hashes, kind="stable")  # so that last bits decide no order either
        return cls(order[by_hash], hashes[by_hash], int(is_borderline.any(axis=1).sum()))

    def batches(self, count: int) -> list[Indices]:
        """For each size that one of ``count`` parts has, a matrix: a part's rows in each row."""
        parts = self.hashes % np.uint64(min(count, np.iinfo(np.uint64).max))
        rows = self.order[np.argsort(parts, kind="stable")]
        sizes = np.unique(parts, return_counts=True)[1]
        starts = sizes.cumsum() - sizes
        return [rows[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _leading_bits(values: Array) -> tuple[Hashes, Mask]:
    """Each number's bits, rounded, and whether an error in reading it could round it otherwise."""
    bits = values.view(np.uint64) + _ROUNDING_POINT
    lowest, highest = bits - _READING_ERROR, bits + _READING_ERROR
    return bits >> _IGNORED_BITS, lowest >> _IGNORED_BITS != highest >> _IGNORED_BITS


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
