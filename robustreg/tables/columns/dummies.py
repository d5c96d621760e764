"""Finds the 0/1 columns that spell one category, as ``pandas.get_dummies`` writes them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from os.path import commonprefix

import numpy as np

from robustreg.data.arrays import Array

_SEPARATOR = re.compile(r"(?<=[^\W_])[_=. \[-]")


def dummy_groups(names: Sequence[str], X: Array) -> list[list[int]]:
    """Sets of 0/1 columns of which no row has two: by their place, or their names' prefix.

    Columns named ``group:level`` are left out, as a domain knows them already.
    """
    is_binary = ((X == 0) | (X == 1)).all(axis=0)
    free = [at for at in np.flatnonzero(is_binary).tolist() if ":" not in names[at]]
    groups = list(_complete_runs(X, free))
    grouped = {at for group in groups for at in group}
    by_prefix = defaultdict(list)
    for at in free:
        for separator in _SEPARATOR.finditer(names[at]):
            by_prefix[names[at][: separator.end()]].append(at)
    sharing = [by_prefix[prefix] for prefix in sorted(by_prefix, key=len)]
    # A flag may share the prefix by chance, so neighbours are then tried alone.
    for neighbours_only, candidates in product((False, True), sharing):
        left = np.array([at for at in candidates if at not in grouped], dtype=int)
        parts = np.flatnonzero(np.diff(left) > 1) + 1 if neighbours_only else 1
        for columns in np.split(left, parts):
            if len(columns) > 1 and X[:, columns].sum(axis=1).max() == 1:
                groups.append(columns.tolist())
                grouped.update(groups[-1])
    return sorted(groups)


def _complete_runs(X: Array, free: list[int]) -> Iterator[list[int]]:
    """Neighbouring columns with exactly one 1 in every row, which is no coincidence."""
    unused = set(free)
    for start in free:
        stop, total = start, np.zeros(len(X))
        while stop in unused and not total.all() and (total + X[:, stop]).max() <= 1:
            stop, total = stop + 1, total + X[:, stop]
        if stop > start + 1 and total.all():
            unused -= set(range(start, stop))
            yield list(range(start, stop))


def grouped_names(names: Sequence[str], X: Array) -> list[str]:
    """``names``, with dummies in the form ``group:level``, from which a domain is inferred."""
    renamed, taken = list(names), {name.partition(":")[0] for name in names if ":" in name}
    for columns in dummy_groups(names, X):
        group = commonprefix([names[at] for at in columns]).rstrip("_=. [-")  # noqa: RUF071
        group = group if group and group not in taken else names[columns[0]]
        taken.add(group)
        for at in columns:
            renamed[at] = f"{group}:{names[at]}"
    return renamed
