"""The lasso solver's inner loops, compiled by numba: each is thousands of small vector operations.

They minimise ½wᵀGw − bᵀw + l1‖w‖₁ + ½·l2‖w‖². Throughout, ``correlations`` is b − Gw − l2·w,
which at the optimum is l1·sign(w) for the active coefficients, and at most l1 in size for others.
"""

from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache

from robustreg_builtin.aliases import Array, Indices

_ROUNDS_PER_COLUMN = 20  # a guard against cycling, far above what a solve takes
_ENTERING = 8  # coefficients at a time: most of a larger number would only leave again


class _OptionalCache(FunctionCache):
    """Keeps machine code on disk where it can. A full disk or a damaged file only costs time."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError, EOFError, UnpicklingError):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(*arguments)


def compiled(function: Callable[..., Any]) -> Any:
    options: Any = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
    compiled: Any = numba.njit(function, **options)
    with suppress(RuntimeError):  # there is no folder in which the machine code may be kept
        compiled._cache = _OptionalCache(function)  # as cache=True sets numba's own
    return compiled


@compiled
def descend(
    gram: Array, b: Array, l1: float, l2: float, varying: Indices, w: Array, sweeps: int
) -> None:
    """Coordinate descent on ``w``, in place, until a sweep changes no sign."""
    unexplained = _correlations(gram, b, 0.0, w)
    for _ in range(sweeps):
        settled = True
        for j in varying:
            alone = unexplained[j] + gram[j, j] * w[j]
            new = np.sign(alone) * max(abs(alone) - l1, 0.0) / (gram[j, j] + l2)
            if new != w[j]:
                settled &= new * w[j] > 0
                add_multiple(unexplained, w[j] - new, gram[j], len(w))
                w[j] = new
        if settled:
            return


@compiled
def pivot(
    gram: Array,
    b: Array,
    l1: float,
    l2: float,
    damping: float,
    tolerance: Array,
    w: Array,
    active: Indices,
) -> tuple[Array, int, bool]:
    """Newton steps on ``w``, in place, with a Cholesky factor that follows the active set.

    ``active`` lists all columns, those with a coefficient first. ``damping`` is the share of the
    diagonal that is added to the factor: it shortens steps, and leaves the optimum where it is.
    Gives the factor, how many are active in the end, and whether ``w`` is optimal.
    """
    signs, size = np.sign(w), int(np.count_nonzero(w))
    factor, diagonal = np.empty(gram.shape), np.diag(gram) * (1 + damping) + l2
    if not _append(factor, gram, diagonal, active, 0, size):
        return factor, 0, False
    correlations, loss, entering = _correlations(gram, b, l2, w), np.inf, _ENTERING
    for _ in range(_ROUNDS_PER_COLUMN * len(w)):
        size = _newton(factor, active, size, signs, correlations, l1, w)
        correlations, last_loss, loss = _correlations(gram, b, l2, w), loss, 0.0
        excess, optimal = np.zeros(len(w)), True
        for j in range(len(w)):
            loss += l1 * abs(w[j]) - w[j] * (b[j] + correlations[j]) / 2
            gap = abs(correlations[j] - l1 * signs[j]) if signs[j] else abs(correlations[j]) - l1
            if gap > tolerance[j]:
                optimal = False
                excess[j] = 0.0 if signs[j] else gap / tolerance[j]
        # One coefficient that enters alone always lowers the loss, down to rounding error.
        if optimal or (loss >= last_loss and entering == 1):
            return factor, size, True
        entering, known = _ENTERING if loss < last_loss else 1, size
        for _ in range(entering):
            j = int(excess.argmax())
            if excess[j] > 0:
                active[size], signs[j], excess[j] = j, np.sign(correlations[j]), 0.0
                size += 1
        if not _append(factor, gram, diagonal, active, known, size):
            return factor, 0, False
    return factor, size, False


@compiled
def _newton(
    factor: Array,
    active: Indices,
    size: int,
    signs: Array,
    correlations: Array,
    l1: float,
    w: Array,
) -> int:
    """Go to the optimum with these signs. A coefficient that reaches zero on the way leaves."""
    half = np.empty(size)  # the factor's inverse times the downhill slope
    for i in range(size):
        slope = correlations[active[i]] - l1 * signs[active[i]]
        half[i] = (slope - dot(factor[i], half, i)) / factor[i, i]
    while size:
        step = half.copy()
        for i in range(size - 1, -1, -1):
            step[i] /= factor[i, i]
            add_multiple(step, -step[i], factor[i], i)
        length, leaving = 1.0, -1
        for i in range(size):
            j = active[i]
            if step[i] * signs[j] < 0 and abs(w[j]) <= length * abs(step[i]):
                length, leaving = abs(w[j] / step[i]), i
        for i in range(size):
            j = active[i]
            w[j] = signs[j] * max(signs[j] * (w[j] + length * step[i]), 0.0)
            half[i] *= 1 - length
        if leaving < 0:
            break
        w[active[leaving]] = signs[active[leaving]] = 0.0
        _remove(factor, half, active, size, leaving)
        size -= 1
    return size


@compiled
def _append(
    factor: Array, gram: Array, diagonal: Array, active: Indices, start: int, stop: int
) -> bool:
    """Give the factor its rows from ``start`` to ``stop``. False if the matrix is indefinite."""
    done = 0
    for i in range(start, stop):
        if (i - start) % 4 == 0:
            done = _begin_four_rows(factor, gram, active, i) if i + 4 <= stop else 0
        row, column = factor[i], active[i]
        for j in range(done, i):
            row[j] = (gram[column, active[j]] - dot(factor[j], row, j)) / factor[j, j]
        remainder = diagonal[column] - dot(row, row, i)
        if not remainder > 0:
            return False
        row[i] = np.sqrt(remainder)
    return True


@compiled
def _begin_four_rows(factor: Array, gram: Array, active: Indices, first: int) -> int:
    """Fill four rows as far as the column ``first``. Sharing each load nearly halves the time."""
    a, b, c, d = factor[first], factor[first + 1], factor[first + 2], factor[first + 3]
    for j in range(first):
        row, products = factor[j], gram[active[j]]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for k in range(j):
            sum_a += row[k] * a[k]
            sum_b += row[k] * b[k]
            sum_c += row[k] * c[k]
            sum_d += row[k] * d[k]
        inverse = 1 / row[j]
        a[j] = (products[active[first]] - sum_a) * inverse
        b[j] = (products[active[first + 1]] - sum_b) * inverse
        c[j] = (products[active[first + 2]] - sum_c) * inverse
        d[j] = (products[active[first + 3]] - sum_d) * inverse
    return first


@compiled
def _remove(factor: Array, half: Array, active: Indices, size: int, place: int) -> None:
    """Take a row out of the factor, and make it triangular again by Givens rotations."""
    cosines, sines = np.empty(size), np.empty(size)
    for i in range(place, size - 1):
        old, new = factor[i + 1], factor[i]
        for j in range(place):
            new[j] = old[j]
        carried = old[place]
        for j in range(place, i):
            new[j] = cosines[j] * carried + sines[j] * old[j + 1]
            carried = cosines[j] * old[j + 1] - sines[j] * carried
        new[i] = np.sqrt(carried**2 + old[i + 1] ** 2)
        cosine, sine = carried / new[i], old[i + 1] / new[i]
        cosines[i], sines[i], active[i] = cosine, sine, active[i + 1]
        first, second = half[i], half[i + 1]
        half[i], half[i + 1] = cosine * first + sine * second, cosine * second - sine * first


@compiled
def _correlations(gram: Array, b: Array, l2: float, w: Array) -> Array:
    correlations = np.empty(len(w))
    for j in range(len(w)):
        correlations[j] = b[j] - l2 * w[j]
    for j in range(len(w)):
        if w[j]:
            add_multiple(correlations, -w[j], gram[j], len(w))
    return correlations


@compiled
def dot(first: Array, second: Array, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@compiled
def add_multiple(target: Array, multiple: float, vector: Array, count: int) -> None:
    for i in range(count):
        target[i] += multiple * vector[i]
