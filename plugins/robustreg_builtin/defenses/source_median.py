"""The simplest use of sources: a minority of them cannot move a median."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from robustreg import Defended, Defense, DefenseTask, Model
from robustreg_builtin.aliases import Array
from robustreg_builtin.defenses.sources.groups import grouped, members

_RANDOM_SOURCES = 16  # as many as a suite has by default


@dataclass(frozen=True)
class SourceMedian(Defense):
    """Fits one model to each source, and predicts the median of their predictions.

    Sources of a few rows are pooled first, so that new sources cannot be opened to win the median.
    If the sources are not known, rows are split into 16 random groups.
    """

    def fit(self, task: DefenseTask) -> Defended:
        sources = task.sources
        if sources is None:
            sources = task.rng.permutation(len(task.y)) % _RANDOM_SOURCES
        models = [
            _for_share(task.model, len(rows) / len(task.y)).fit(task.X[rows], task.y[rows])
            for rows in members(grouped(sources, task.rng))
        ]
        return Defended(_Median(models))


def _for_share(model: Model, share: float) -> Any:
    """A copy whose penalty weighs as many rows as it would in a fit to the whole table."""
    lam = model.get_params().get("lam")
    return clone(model).set_params(lam=lam / share) if isinstance(lam, float) else clone(model)


@dataclass(frozen=True, eq=False)
class _Median:
    models: list[Any]

    def predict(self, X: Any) -> Array:
        return np.median([np.ravel(model.predict(X)) for model in self.models], axis=0)
