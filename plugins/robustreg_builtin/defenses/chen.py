from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import MinLen

from robustreg import Defended, Defense, DefenseTask, LinearFit
from robustreg_builtin.aliases import Array, Count
from robustreg_builtin.robust import trimmed_mse


@dataclass(frozen=True)
class Chen(Defense):
    """A few features, each fitted alone by a trimmed inner product; the best of 1 to 9 features.

    Chen, Caramanis and Mannor 2013, with the paper's robust scaling. It assumes uncorrelated
    features, and does not use the model.
    """

    features: Annotated[tuple[Count, ...], MinLen(1)] = (1, 2, 3, 4, 5, 6, 7, 8, 9)

    def fit(self, task: DefenseTask) -> Defended:
        width, y = task.X.shape[1], task.y - np.median(task.y)
        products, norms = np.zeros(width), np.zeros(width)
        for column in range(width):
            x = task.X[:, column] - np.median(task.X[:, column])
            norms[column] = _trimmed_sum(x * x, task.n_clean)
            products[column] = _trimmed_sum(x * y, task.n_clean) if norms[column] else 0.0
        slopes = np.divide(products, norms, out=np.zeros(width), where=norms > 0)
        ranked = np.argsort(-np.abs(slopes) * np.sqrt(norms), kind="stable")
        results = []
        for count in self.features:
            coef = np.zeros(width)
            coef[ranked[:count]] = slopes[ranked[:count]]
            rest = task.y - task.X @ coef
            fit = LinearFit(coef, float(np.median(rest)))
            errors = np.abs(rest - fit.intercept_)
            result = Defended(fit, None, errors, {"features": count})
            results.append((trimmed_mse(errors, task.n_clean), result))
        return min(results, key=lambda result: result[0])[1]


def _trimmed_sum(terms: Array, count: int) -> float:
    """The sum of the ``count`` terms that are smallest in size. Ties share the last places."""
    sizes = np.abs(terms)
    cut = np.partition(sizes, count - 1)[count - 1]
    inside = sizes < cut
    return float(terms[inside].sum() + (count - inside.sum()) * terms[sizes == cut].mean())
