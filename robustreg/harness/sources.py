"""Numbers the rows' sources for a defense, and checks the numbers that components return."""

from typing import Any

import numpy as np

from robustreg.data.arrays import Codes, Rows, read_only
from robustreg.data.sources import Sources
from robustreg.errors import ContractError


def renumbered(sources: Codes) -> tuple[Codes, Codes]:
    """Numbers in the order of first appearance, and the original number of each.

    The original numbers would show a defense which sources are the attacker's.
    """
    originals, first, positions = np.unique(sources, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return read_only(np.argsort(order)[positions]), originals[order]


def checked_rejections(rejected: Any, originals: Codes | None, name: str) -> list[int] | None:
    if rejected is None or originals is None:
        return None
    if not are_codes(numbers := np.asarray(rejected), len(originals)):
        raise ContractError(
            f"{name}'s rejected_sources must be a list of numbers that occur in task.sources."
        )
    return sorted(set(originals[numbers.astype(np.intp)].tolist()))


def are_codes(values: np.ndarray, count: int) -> bool:
    """Whether ``values`` is a list of whole numbers from 0 to ``count - 1``."""
    if values.ndim != 1 or (len(values) and values.dtype.kind not in "iu"):
        return False
    return bool(((values >= 0) & (values < count)).all())


def sources_of(rows: Rows, clean: Rows, sources: Sources, chosen: Any) -> Codes:
    """The source of each of ``rows``. A second copy of a clean row is the attacker's."""
    unclaimed: dict[bytes, list[int]] = {}
    for row, source in zip(np.column_stack(clean), sources.clean, strict=True):
        unclaimed.setdefault(row.tobytes(), []).append(source)
    found = np.full(len(rows[1]), -1)
    for at, row in enumerate(np.column_stack(rows).astype(np.float64)):
        if owners := unclaimed.get(row.tobytes()):
            found[at] = owners.pop(0)
    count = np.count_nonzero(found < 0)
    found[found < 0] = poison_sources(chosen, int(count), sources, "The attack")
    return found


def poison_sources(chosen: Any, count: int, sources: Sources, name: str) -> Codes:
    if chosen is None:
        return sources.of_poison(count)
    if not are_codes(chosen := np.asarray(chosen), sources.n_forged) or len(chosen) != count:
        raise ContractError(
            f"{name} must give each of its {count} rows a source from 0 to {sources.n_forged - 1}."
        )
    return chosen.astype(np.intp)
