from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import MinLen

from robustreg import Defended, Defense, DefenseTask, LinearFit
from robustreg_builtin.aliases import Array, Count
from robustreg_builtin.robust import trimmed_mse
from robustreg_builtin.rows import blocks

_CORRECTIONS = 3  # after each new feature; each takes out most of the bias of trimming
_COLLINEAR = 1e-9  # share of the largest eigenvalue, below which one is rounding error
_BLOCK_CELLS = 2**16  # so that the products of a large table never stand in memory whole


@dataclass(frozen=True)
class Chen(Defense):
    """A few features, chosen and fitted by trimmed inner products. It does not use the model.

    Parameters
    ----------
    features : list of int
        How many features to use. The count with the lowest trimmed MSE wins.
    literal : bool
        Fit each feature alone to the response, as the paper does, which counts correlated features
        twice. Otherwise each new feature is matched to what the earlier ones leave unexplained.

    References
    ----------
    Chen, Caramanis and Mannor 2013.
    """

    features: Annotated[tuple[Count, ...], MinLen(1)] = (1, 2, 3, 4, 5, 6, 7, 8, 9)
    literal: bool = False

    def fit(self, task: DefenseTask) -> Defended:
        columns = np.array(task.X.T, order="C")
        for column in blocks(np.arange(len(columns)), _block_size(columns)):
            columns[column] -= np.median(columns[column], axis=1, keepdims=True)
        method = _thresholding if self.literal else _pursuit
        path = list(method(task, columns, max(self.features)))
        results = []
        for count in self.features:
            coef = path[min(count, len(path) - 1)]
            rest = task.y - task.X @ coef
            fit = LinearFit(coef, float(np.median(rest)))
            errors = np.abs(rest - fit.intercept_)
            result = Defended(fit, None, errors, {"features": count})
            results.append((trimmed_mse(errors, task.n_clean), result))
        return min(results, key=lambda result: result[0])[1]


def _thresholding(task: DefenseTask, columns: Array, most: int) -> Iterator[Array]:
    """The coefficients with no feature, one, two and so on, each fitted alone."""
    norms = np.array([_trimmed_products(x[None], x, task.n_clean)[0] for x in columns])
    products = _trimmed_products(columns, task.y - np.median(task.y), task.n_clean)
    slopes = np.divide(products, norms, out=np.zeros(len(norms)), where=norms > 0)
    ranks = np.argsort(np.argsort(-np.abs(slopes) * np.sqrt(norms), kind="stable"))
    return (np.where(ranks < count, slopes, 0) for count in range(min(most, len(ranks)) + 1))


def _pursuit(task: DefenseTask, columns: Array, most: int) -> Iterator[Array]:
    """The same by orthogonal matching pursuit, with trimmed products of features and residuals.

    Steps are divided by the untrimmed Gram matrix, which far-out rows can only make shorter.
    """
    coef, residuals = np.zeros(len(columns)), task.y - np.median(task.y)
    yield coef.copy()
    # A column that is constant on as many rows as are clean has no trimmed product with anything.
    usable = np.flatnonzero(np.count_nonzero(columns, axis=1) > len(task.y) - task.n_clean)
    columns = columns[usable]
    chosen: list[int] = []
    lengths = np.sqrt(np.vecdot(columns, columns))
    for _ in range(min(most, len(usable))):
        matches = np.abs(_trimmed_products(columns, residuals, task.n_clean)) / lengths
        matches[chosen] = -1
        chosen.append(int(np.argmax(matches)))
        units = columns[chosen] / lengths[chosen, None]
        centred = units - units.mean(axis=1, keepdims=True)
        inverse = np.linalg.pinv(centred @ centred.T, _COLLINEAR, hermitian=True)
        for _ in range(_CORRECTIONS):
            step = inverse @ _trimmed_products(units, residuals, task.n_clean)
            coef[usable[chosen]] += step / lengths[chosen]
            residuals = residuals - step @ units
            residuals -= np.median(residuals)
        yield coef.copy()


def _trimmed_products(columns: Array, vector: Array, count: int) -> Array:
    """For each column, the sum of its ``count`` smallest products. Ties share the last places."""
    sums, size = [], _block_size(columns)
    for start in range(0, len(columns), size):
        terms = columns[start : start + size] * vector
        sizes = np.abs(terms)
        cuts = np.partition(sizes, count - 1)[:, count - 1, None]
        inside, tied = sizes < cuts, sizes == cuts
        share = (count - inside.sum(axis=1)) / tied.sum(axis=1)
        sums.append(np.vecdot(terms, inside) + share * np.vecdot(terms, tied))
    return np.concatenate(sums)


def _block_size(columns: Array) -> int:
    return max(1, _BLOCK_CELLS // columns.shape[1])
