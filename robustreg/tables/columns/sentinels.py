"""Notices a number that probably stands for "no value", such as 9999 or -1."""

import re

import numpy as np

from robustreg.data.arrays import Array

_NINES = re.compile(r"-9|-?9{2,}[0-9]?(\.\d+)?")  # with 9998 and -999.25, as surveys and logs have
# Such as 0, -1, -200, 1000 and 888, and the limits of integer types.
_ROUND = re.compile(r"0|-\d0*|\d00+|-?((\d)\2{2,}|3276[78]|65535|214748364[78])")
_FEWEST_VALUES = 8  # among fewer distinct values, a far one is just another code
_MOST_CODES = 3  # at one end of a column: refused, unknown, not asked


def sentinel_hints(name: str, values: Array) -> list[str]:
    """A sentence for each such number in the column ``name``."""
    ends = (f"{end.reduce(values, axis=None):.15g}" for end in (np.fmin, np.fmax))
    if not any(_NINES.fullmatch(end) or _ROUND.fullmatch(end) for end in ends):
        return []  # most columns, which then need no sorting
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    found = [*_at_top(distinct, counts), *_at_top(distinct[::-1], counts[::-1])]
    return [
        f"{name!r} is {value:.15g} in {count:,} {'rows' if count > 1 else 'row'}, apart from its "
        f"other values. If that means no value, pass --missing {value:.15g}."
        for value, count in found
    ]


def _at_top(distinct: Array, counts: np.ndarray) -> list[tuple[float, int]]:
    """The sentinels at the end of ``distinct``, which is sorted either way."""
    for size in range(min(_MOST_CODES, len(distinct) - _FEWEST_VALUES), 0, -1):
        codes = list(zip(distinct[-size:].tolist(), map(int, counts[-size:]), strict=True))
        if all(_is_sentinel(value, count, distinct[:-size]) for value, count in codes):
            return codes
    return []


def _is_sentinel(value: float, count: int, others: Array) -> bool:
    text, gap = f"{value:.15g}", abs(value - others[-1])
    if not (_NINES.fullmatch(text) or (count > 1 and _ROUND.fullmatch(text))):
        return False
    # The quartiles, since the other end may hold a sentinel too.
    spread = abs(np.subtract(*np.quantile(others, [0.75, 0.25])))
    is_far, is_alone_below_zero = gap > 2 * spread, value < 0 <= others.min()
    if _NINES.fullmatch(text):
        return bool(is_far or is_alone_below_zero or (count > 1 and gap > spread))
    return bool(is_far or is_alone_below_zero)
