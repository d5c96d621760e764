from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge
from sklearn.base import clone
from sklearn.neighbors import NearestNeighbors

from robustreg import Defended, Defense, DefenseTask, Unsupported


@dataclass(frozen=True)
class Neighbours(Defense):
    """Drops the rows whose response is farthest from the median of their nearest neighbours'."""

    count: Annotated[int, Ge(1)] = 10

    def fit(self, task: DefenseTask) -> Defended:
        if len(task.y) <= self.count:
            raise Unsupported(f"Neighbours needs more than {self.count} rows.")
        # With no rows passed to it, kneighbors leaves each row out of its own neighbours.
        _, nearest = NearestNeighbors(n_neighbors=self.count).fit(task.X).kneighbors()
        scores = np.abs(task.y - np.median(task.y[nearest], axis=1))
        kept = scores <= np.sort(scores)[task.n_clean - 1]
        return Defended(clone(task.model).fit(task.X[kept], task.y[kept]), kept, scores)
