"""One pass of Algorithm 1 over the poison rows, for the penalised models, compiled by numba.

An attack tries thousands of positions, one row at a time. Here a trial costs a small update of
the last fit. ``SequentialAscent`` has the same line search in plain Python, for any model.

A row holds its features and then its response. The fit minimises the function that
``models/active_set.py`` describes, so ``l1`` and ``l2`` include the factor N/2.
"""

from typing import NamedTuple

import numpy as np

from robustreg_builtin.aliases import Array, Indices
from robustreg_builtin.models.active_set import add_multiple, compiled, dot, pivot
from robustreg_builtin.models.sparse_solver import DAMPINGS

_COLLINEAR = 1e-8  # share of a column's scatter that the other active columns leave unexplained


class Training(NamedTuple):
    """The moments of all rows, poison included, and the penalty.

    With ``l1`` the lasso's solver works on ``xx`` and ``xy``, to this ``tolerance``, and a column
    whose scatter is not above ``constant`` is taken for constant. Without, ``xx`` holds the
    inverse of the Hessian instead. A sweep changes ``mean``, ``xx`` and ``xy`` in place.
    """

    n: float
    mean: Array
    xx: Array
    xy: Array
    l1: float
    l2: float
    tolerance: Array
    constant: Array


class Objective(NamedTuple):
    """The MSE over rows with these moments, plus ``l1``·‖w‖₁ + ``l2``·½‖w‖²."""

    n: float
    mean: Array
    xx: Array
    xy: Array
    yy: float
    l1: float
    l2: float


class Feasible(NamedTuple):
    """The bounds of a row, and the columns of a ``Space``."""

    lower: Array
    upper: Array
    numeric: Indices
    options: Indices
    values: Array
    y_binary: bool


class LineSearch(NamedTuple):
    move_y: bool
    eta: float
    beta: float
    epsilon: float
    tries: int
    rounding: float


@compiled
def sweep(
    rows: Array,
    w: Array,
    training: Training,
    objective: Objective,
    feasible: Feasible,
    search: LineSearch,
) -> bool:
    """Move each of ``rows`` in place, from the fit ``w``. False if a lasso was not solved."""
    width, is_lasso = len(w), training.l1 > 0
    factor, active, size = training.xx, feasible.numeric, 0  # only the lasso has these
    if is_lasso:
        factor, active, size = _solve_lasso(training, w)
    value, slope, bias = _evaluate(objective, w, training.mean)
    for index in range(len(rows)):
        if size < 0:
            return False
        row, mean = rows[index], training.mean.copy()
        centred = _moved(row, -1.0, mean)
        # The adjoint solve, as in Problem.gradient.
        if is_lasso:
            v = _solve_active(training.xx, factor, active, size, slope)
        else:
            v = _times(training.xx, slope)
        by_y = dot(centred, v, width) + 2 * bias / training.n
        error = centred[width] - dot(centred, w, width)
        direction = _direction(row, error, by_y, v, w, feasible, search.move_y)
        if not len(direction):
            continue
        start, start_w, point, counted = row.copy(), w, row.copy(), row.copy()
        own = v if is_lasso else _times(training.xx, centred)
        best_first = best_second = own
        step, failures, has_moved = search.eta, 0, False
        while failures < search.tries:
            ahead = _moved(point, step, direction)
            trial = _nearest(ahead, start, feasible)
            change = _moved(trial, -1.0, start)
            new_factor, new_active, new_size, first, second = factor, active, size, own, own
            if is_lasso:
                _replace_row(training, counted, trial)
                counted, new_w = trial, w.copy()
                new_factor, new_active, new_size = _solve_lasso(training, new_w)
                if new_size < 0:
                    return False
            else:
                new_w, first, second = _update_ridge(training, start_w, centred, own, change)
            new = _evaluate(objective, new_w, _moved(mean, 1 / training.n, change))
            gain = new[0] - value
            if gain > search.rounding * value:
                value, slope, bias = new
                factor, active, size = new_factor, new_active, new_size
                w, point, best_first, best_second, has_moved = new_w, ahead, first, second, True
                for j in range(width + 1):
                    row[j] = trial[j]
            else:
                step, failures = step * search.beta, failures + 1
            if abs(gain) < search.epsilon:
                break
        if is_lasso:
            _replace_row(training, counted, row)
        elif has_moved:
            add_multiple(training.mean, 1 / training.n, _moved(row, -1.0, start), width + 1)
            for i in range(width):
                line, a, b = training.xx[i], best_first[i], best_second[i]
                for j in range(width):
                    line[j] += a * best_first[j] - b * best_second[j]
    return True


@compiled
def _direction(
    row: Array, error: float, by_y: float, v: Array, w: Array, feasible: Feasible, move_y: bool
) -> Array:
    """The gradient within the bounds, scaled so that a step of 1 crosses one range. Empty if 0."""
    direction, steepest = np.empty(len(row)), 0.0
    for j in range(len(row)):
        slope = error * v[j] - by_y * w[j] if j < len(w) else by_y * move_y
        is_blocked = row[j] >= feasible.upper[j] if slope > 0 else row[j] <= feasible.lower[j]
        direction[j] = 0.0 if is_blocked else slope * (feasible.upper[j] - feasible.lower[j])
        steepest = max(steepest, abs(direction[j]))
    if not steepest:
        return np.empty(0)
    for j in range(len(row)):
        direction[j] *= (feasible.upper[j] - feasible.lower[j]) / steepest
    return direction


@compiled
def _nearest(point: Array, row: Array, feasible: Feasible) -> Array:
    """``Domain.project``. The columns that cannot change are those of the feasible ``row``."""
    nearest, low, high = row.copy(), feasible.lower[-1], feasible.upper[-1]
    for j in feasible.numeric:
        nearest[j] = min(max(point[j], feasible.lower[j]), feasible.upper[j])
    for choice in range(len(feasible.options)):
        columns, values = feasible.options[choice], feasible.values[choice]
        best, most = 0, -np.inf
        for option in range(len(columns)):
            nearest[columns[option]] = 0.0
            votes = point[columns[option]] if values[option] else 0.5
            if votes > most or (votes == most and not values[option]):
                best, most = option, votes
        nearest[columns[best]] = values[best]
    if feasible.y_binary:
        nearest[-1] = high if point[-1] > (low + high) / 2 else low
    else:
        nearest[-1] = min(max(point[-1], low), high)
    return nearest


@compiled
def _evaluate(objective: Objective, w: Array, mean: Array) -> tuple[float, Array, float]:
    """The value, its slope in ``w`` with the intercept following, and the mean error."""
    width, offset = len(w), _moved(objective.mean, -1.0, mean)
    bias, slope = dot(offset, w, width) - offset[width], _times(objective.xx, w)
    value = objective.yy / objective.n + bias**2
    for j in range(width):
        value += w[j] * (slope[j] - 2 * objective.xy[j]) / objective.n
        value += objective.l1 * abs(w[j]) + objective.l2 / 2 * w[j] ** 2
        slope[j] = 2 * ((slope[j] - objective.xy[j]) / objective.n + bias * offset[j])
        slope[j] += objective.l1 * np.sign(w[j]) + objective.l2 * w[j]
    return value, slope, bias


@compiled
def _update_ridge(
    training: Training, w: Array, old: Array, own: Array, change: Array
) -> tuple[Array, Array, Array]:
    """Sherman and Morrison's formula, twice: take out the centred row ``old``, and put it back
    with this ``change``. ``own`` is the inverse Hessian times ``old``.

    Gives the new fit, and a and b such that the inverse Hessian changes by aaᵀ − bbᵀ.
    """
    width, share = len(w), (training.n - 1) / training.n
    removal = 1 / (share - dot(old, own, width))
    without = _moved(w, -removal * (old[width] - dot(old, w, width)), own)
    new = _moved(change, 1 / share, old)  # about the mean of the other rows
    solved = _times(training.xx, change)
    add_multiple(solved, 1 / share + removal * dot(own, new, width), own, width)
    addition = 1 / (1 / share + dot(new, solved, width))
    new_w = _moved(without, addition * (new[width] - dot(new, without, width)), solved)
    zero = np.zeros(width)
    return new_w, _moved(zero, np.sqrt(removal), own), _moved(zero, np.sqrt(addition), solved)


@compiled
def _replace_row(training: Training, old: Array, new: Array) -> None:
    """The scatter changes by δmᵀ + mδᵀ, where δ = new − old has few entries."""
    width, change = len(training.xy), _moved(new, -1.0, old)
    middle = _moved(_moved(old, -1.0, training.mean), (1 - 1 / training.n) / 2, change)
    for j in range(width):
        if change[j]:
            add_multiple(training.xx[j], change[j], middle, width)
            for i in range(width):
                training.xx[i, j] += change[j] * middle[i]
        training.xy[j] += change[j] * middle[width] + middle[j] * change[width]
    add_multiple(training.mean, 1 / training.n, change, width + 1)


@compiled
def _solve_lasso(training: Training, w: Array) -> tuple[Array, Indices, int]:
    """Make ``w`` the fit. Gives the factor, the active columns and their count, or −1."""
    xx, active = training.xx, np.empty(len(w), np.intp)
    for damping in DAMPINGS:
        count = 0
        for j in range(len(w)):
            if xx[j, j] <= training.constant[j]:
                w[j] = 0.0
            if w[j]:
                active[count], count = j, count + 1
        factor, size, optimal = pivot(
            xx, training.xy, training.l1, training.l2, damping, training.tolerance, w, active
        )
        if optimal:
            return factor, active, size
    return xx, active, -1


@compiled
def _solve_active(xx: Array, factor: Array, active: Indices, size: int, vector: Array) -> Array:
    """Solve with the Cholesky factor of the active columns. The other entries are 0.

    Of columns that agree on all rows, only the first moves. The gradient would otherwise be all
    but infinite in those columns, and a step of bounded length would move nothing else.
    """
    half, solution = np.zeros(size), np.zeros(len(vector))
    for i in range(size):
        if factor[i, i] ** 2 > _COLLINEAR * xx[active[i], active[i]]:
            half[i] = (vector[active[i]] - dot(factor[i], half, i)) / factor[i, i]
    for i in range(size - 1, -1, -1):
        if factor[i, i] ** 2 > _COLLINEAR * xx[active[i], active[i]]:
            solution[active[i]] = half[i] / factor[i, i]
            add_multiple(half, -solution[active[i]], factor[i], i)
    return solution


@compiled
def _times(symmetric: Array, vector: Array) -> Array:
    """A matrix product that skips the zeros of ``vector``."""
    product = np.zeros(len(symmetric))
    for j in range(len(symmetric)):
        if vector[j]:
            add_multiple(product, vector[j], symmetric[j], len(product))
    return product


@compiled
def _moved(point: Array, step: float, direction: Array) -> Array:
    moved = point.copy()
    add_multiple(moved, step, direction, len(point))
    return moved
