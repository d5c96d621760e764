"""A user's labels for who sent each row, and the report on each source."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustreg.contracts import Defended
from robustreg.data.arrays import Array, Codes
from robustreg.data.sources import source_codes
from robustreg.errors import InputError

REJECTED, ACCEPTED, NOT_JUDGED = "rejected", "accepted", "not judged"


@dataclass(frozen=True, eq=False)
class SourceLabels:
    """Each row's label, which is None for a blank, and the number that a defense sees for it."""

    labels: list[Hashable | None]
    codes: Codes

    @classmethod
    def of(cls, sources: Any, count: int) -> "SourceLabels":
        """The argument ``sources`` for ``count`` rows, checked."""
        if isinstance(sources, str):
            raise InputError(
                f"sources must hold one label for each row, not the name {sources!r}. Pass the "
                f"column itself, as in sources=frame[{sources!r}], and leave it out of X."
            )
        if isinstance(sources, list | tuple):  # a label may be a tuple, which numpy would unpack
            cells = np.fromiter(sources, dtype=object, count=len(sources))
        else:
            cells = np.asarray(sources, dtype=object)
        if cells.shape not in ((count,), (count, 1)):
            raise InputError(
                f"sources has shape {cells.shape}. Pass one label for each of the {count} rows."
            )
        labels = [
            None if is_missing else _label(cell)
            for cell, is_missing in zip(cells.ravel(), pd.isna(cells.ravel()), strict=True)
        ]
        try:
            return cls(labels, source_codes(labels))
        except TypeError as error:
            raise InputError(
                f"sources must hold labels such as text or numbers: {error}."
            ) from None

    def report(self, result: Defended, residuals: Array) -> pd.DataFrame:
        """One line for each source: the rejected first, and then by their share of suspect rows.

        The rows without a label share the last line, whose label is None.
        """
        is_blank = np.array([label is None for label in self.labels])
        _, first, line = np.unique(
            np.where(is_blank, -1, self.codes), return_index=True, return_inverse=True
        )
        rows, suspects = np.bincount(line), np.zeros(len(first), dtype=int)
        if result.inlier_mask is not None:
            suspects = np.bincount(line[~result.inlier_mask], minlength=len(first))
        is_rejected = np.isin(self.codes[first], result.rejected_sources or [])
        verdicts = np.where(is_rejected, REJECTED, ACCEPTED).astype(object)
        verdicts[is_blank[first] | (result.rejected_sources is None)] = NOT_JUDGED
        labels = pd.Index(
            [self.labels[at] for at in first], dtype=object, name="source", tupleize_cols=False
        )
        lean = np.bincount(line, residuals) / rows
        columns = {"rows": rows, "suspects": suspects, "lean": lean, "verdict": verdicts}
        order = np.lexsort((first, -suspects / rows, ~is_rejected, is_blank[first]))
        return pd.DataFrame(columns, labels).iloc[order]


def _label(cell: Any) -> Any:
    if isinstance(cell, str):
        return str(cell) if cell.strip() else None
    return cell.item() if isinstance(cell, np.number | np.bool_) else cell
