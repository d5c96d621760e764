"""The paper's grid of sample sizes, which RANSAC and RONI share."""

from typing import Annotated

import numpy as np
from annotated_types import MinLen

from robustreg_builtin.aliases import Count

_SMALLEST, _COUNT = 25, 5  # as in the paper

Sizes = Annotated[tuple[Count, ...], MinLen(1)] | None


def sample_sizes(given: Sizes, n_clean: int, most: int) -> list[int]:
    """The sizes given, or five from 25 to the number of clean rows; none above ``most``."""
    smallest = min(_SMALLEST, (n_clean + 1) // 2)
    sizes = given or np.linspace(smallest, n_clean, _COUNT).round().tolist()
    return sorted({min(int(size), most) for size in sizes})
