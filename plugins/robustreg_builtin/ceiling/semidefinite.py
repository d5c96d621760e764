"""Bounds a sum of squares over the part of the unit ball that quadratic inequalities leave.

A point is ξ = (v, 1) with ‖v‖ ≤ 1, and a *form* is a row that is multiplied with ξ. A weighted sum
of the inequalities is one more inequality, and over one ellipsoid the maximum is known exactly. The
search looks for good weights, or multipliers: this is the dual of Shor's relaxation. The bound is
then computed from them afresh, so that it does not rest on the search's success.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from robustreg_builtin.aliases import Array

# Each evaluation costs some width³ operations. Twenty come within a few per cent of the optimum.
_WORK, _FEWEST, _MOST = 8e8, 12, 40
# The search goes on for up to _EXTENSION times as many, while its last steps gain more than this.
_EXTENSION, _LAST_STEPS, _WORTHWHILE_GAIN = 4, 8, 0.03
_STALLED_GAIN = 1e-4  # of the bound, in one step: the curvature learnt from past steps misleads
_SMOOTHING = 0.02  # of the bound: rounds off the kink where the two top eigenvalues cross
_RESMOOTH = 1.5  # the smoothing follows the bound down, once that has fallen by this factor
_LONGEST_STEP = 2.0  # in a multiplier's logarithm
_SHORTER, _BACKTRACKS = 1 / 3, 8
_ROUNDING = 1e-13  # of the size of all terms: hundreds of times the error of one operation


class Inequality(NamedTuple):
    """‖left·ξ‖² + ball·(‖v‖² − 1) ≤ ‖right·ξ‖², where each side holds any number of forms."""

    left: Array
    right: Array
    ball: float = 0.0


def maximum(
    objective: Array, inequalities: list[Inequality], evaluations: float | None = None
) -> tuple[float, Array]:
    """A bound on ‖objective·ξ‖², and the point ξ at which the relaxation comes closest to it."""
    nothing = np.empty((0, objective.shape[1]))
    matrices = _Matrices.of([Inequality(nothing, nothing, 1.0), *inequalities])
    if len(objective) > objective.shape[1]:
        objective = np.asarray(np.linalg.qr(objective, mode="r"))
    if not objective[:, :-1].any():
        return float(np.sum(objective**2)), np.eye(objective.shape[1])[-1]
    affordable = np.clip(_WORK / objective.shape[1] ** 3, _FEWEST, _MOST)
    usual, most = (evaluations,) * 2 if evaluations else (affordable, _EXTENSION * affordable)
    best = _search(matrices, objective, usual, most)
    return _checked_bound(matrices, objective, best.multipliers, best.bound), best.point


@dataclass(frozen=True, eq=False)
class _Matrices:
    """Each inequality as ξᵀQξ ≤ 0, with Q = Σⱼ weightⱼ·formⱼformⱼᵀ + last weight·I."""

    forms: Array
    weights: sparse.csr_array

    @classmethod
    def of(cls, inequalities: list[Inequality]) -> "_Matrices":
        one = np.eye(inequalities[0].left.shape[-1])[-1]
        places = {one.tobytes(): 0}  # many inequalities share a form, which is kept once
        entries = []
        for number, (left, right, _) in enumerate(inequalities):
            for sign, side in ((1.0, left), (-1.0, right)):
                for form in np.atleast_2d(side):
                    entries.append((sign, number, places.setdefault(form.tobytes(), len(places))))
        for number, each in enumerate(inequalities):
            entries += [(each.ball, number, len(places)), (-2 * each.ball, number, 0)]
        values, *where = zip(*entries, strict=True)
        forms = np.array([np.frombuffer(form) for form in places])
        return cls(forms, sparse.csr_array((values, where)))

    def combined(self, multipliers: Array) -> Array:
        """Σ multiplierᵢ·Qᵢ."""
        weights = multipliers @ self.weights
        total = (self.forms.T * weights[:-1]) @ self.forms
        total.flat[:: len(total) + 1] += weights[-1]
        return total

    def squares(self, points: Array | None = None) -> Array:
        """What the weights multiply: each term, summed over the columns of ``points``."""
        if points is None:  # then the most that a term can be at a point of length 1
            return np.append((self.forms**2).sum(axis=1), 1.0)
        return np.append(((self.forms @ points) ** 2).sum(axis=1), (points**2).sum())


def _checked_bound(
    matrices: _Matrices, objective: Array, multipliers: Array, bound: float
) -> float:
    """``bound``, raised by whatever the multipliers fail to prove.

    With S = bound·eeᵀ + Σ μᵢQᵢ − objectiveᵀ·objective, where e picks the constant 1, every point
    has ‖objective·ξ‖² ≤ bound − ξᵀSξ. And ‖ξ‖² ≤ 2.
    """
    surplus = matrices.combined(multipliers) - objective.T @ objective
    surplus[-1, -1] += bound
    size = bound + multipliers @ (abs(matrices.weights) @ matrices.squares()) + np.sum(objective**2)
    return float(bound - 2 * min(0, linalg.eigvalsh(surplus)[0] - _ROUNDING * size))


class _Evaluation(NamedTuple):
    """``gradient`` is that of ``smoothed``, in the multipliers' logarithms."""

    bound: float
    multipliers: Array  # scaled so as to prove the bound
    point: Array
    smoothed: float
    gradient: Array
    curvature: Array


def _evaluate(
    matrices: _Matrices, objective: Array, logarithms: Array, smoothing: float
) -> _Evaluation | None:
    """The maximum over the ellipsoid that these multipliers make, or None if they make none."""
    multipliers = np.exp(logarithms)
    quadratic = matrices.combined(multipliers)
    factor, failed = linalg.lapack.dpotrf(quadratic[:-1, :-1], lower=1)
    if failed:
        return None
    # With v = factor⁻ᵀ·(radius·z − offset), the ellipsoid is ‖z‖ ≤ 1.
    columns = np.column_stack([objective[:, :-1].T, quadratic[:-1, -1]])
    solved = linalg.solve_triangular(factor, columns, lower=True)
    offset = solved[:, -1]
    if not (squared_radius := offset @ offset - quadratic[-1, -1]) > 0:
        return None
    slopes = np.sqrt(squared_radius) * solved[:, :-1]
    values, vectors = linalg.eigh(slopes.T @ slopes, driver="evd")
    values, centre = np.maximum(values, 0), (objective[:, -1] - offset @ solved[:, :-1]) @ vectors

    exact, bound = _trust_region(values, centre, 0.0)
    shift, smoothed = _trust_region(values, centre, smoothing)
    gaps = shift - values
    spread = np.column_stack(
        [vectors @ (centre / gaps), vectors * np.sqrt(smoothing / shift / gaps)]
    )
    moves = np.sqrt(squared_radius) * slopes @ spread
    moves[:, 0] -= offset
    points = linalg.solve_triangular(factor, moves, lower=True, trans="T")
    points = np.vstack([points, np.eye(1, points.shape[1])])
    squares, scaled = matrices.squares(points), multipliers * shift / squared_radius
    gradient = -scaled * (matrices.weights @ squares)
    curvature = scaled * (abs(matrices.weights) @ squares)
    # Where eigenvalues tie, the maximum lies off the centre along the top eigenvector.
    point = points[:, 0] + np.copysign(1, centre[-1]) * points[:, -1]
    proof = multipliers * exact / squared_radius
    return _Evaluation(bound, proof, point, smoothed, gradient, curvature)


def _trust_region(values: Array, centre: Array, smoothing: float) -> tuple[float, float]:
    """The best multiplier of ‖z‖² ≤ 1, and its bound on Σ(√valueᵢ·zᵢ + centreᵢ)², smoothed."""

    def slope(shift: float) -> float:
        gaps = shift - values
        return float(1 - values @ ((centre / gaps) ** 2 + smoothing / shift / gaps))

    size = values[-1] + centre @ centre + smoothing * len(values)
    shift = values[-1] + _ROUNDING * size
    if slope(shift) < 0:
        shift = optimize.brentq(slope, shift, 4 * size, xtol=_ROUNDING * size)
    room = (shift - values) / shift
    return shift, float(shift + centre @ (centre / room) - smoothing * np.log(room).sum())


def _search(matrices: _Matrices, objective: Array, usual: float, most: float) -> _Evaluation:
    """The best multipliers that a quasi-Newton descent meets.

    It stops after ``usual`` evaluations if the bound has settled, and otherwise after ``most``.

    scipy's L-BFGS cannot take ``curvature``, without which it needs many times the evaluations,
    nor step back from multipliers that make no ellipsoid.
    """
    # At first the ball outweighs the right sides of all the others together.
    sizes = -matrices.weights.minimum(0) @ matrices.squares()
    sizes += _ROUNDING * (abs(matrices.weights) @ matrices.squares())
    logarithms = -np.log(len(sizes) * np.where(sizes > 0, sizes, 1.0))
    logarithms[0] = 0.0
    best = _evaluate(matrices, objective, logarithms, 0.0)
    assert best is not None
    smoothing, spent, bounds = np.inf, 0, [np.inf] * _LAST_STEPS
    history: list[tuple[Array, Array]] = []
    while spent < (most if best.bound < (1 - _WORTHWHILE_GAIN) * bounds[-_LAST_STEPS] else usual):
        bounds.append(best.bound)
        if smoothing > _RESMOOTH * _SMOOTHING * best.bound:
            smoothing, spent = _SMOOTHING * best.bound, spent + 1
            current = _evaluate(matrices, objective, logarithms, smoothing)
        assert current is not None
        step = _direction(current, history)
        if -step @ current.gradient <= _STALLED_GAIN * current.smoothed:
            step, history = _direction(current, []), []
        for _ in range(_BACKTRACKS):
            if trial := _evaluate(matrices, objective, logarithms + step, smoothing):
                spent += 1
                if trial.smoothed < current.smoothed:
                    break
            step *= _SHORTER
        else:
            if not history:
                break  # not even a short step down the gradient helps
            history = []
            continue
        assert trial is not None
        if step @ (change := trial.gradient - current.gradient) > 0:
            history.append((step, change))
        logarithms, current = logarithms + step, trial
        best = min(best, trial, key=lambda evaluation: evaluation.bound)
    return best


def _direction(at: _Evaluation, history: list[tuple[Array, Array]]) -> Array:
    """The two loops of L-BFGS, over past steps and their changes of the gradient."""
    inverse = 1 / (at.curvature + _ROUNDING * at.smoothed)
    direction, shares = -at.gradient, []
    for step, change in reversed(history):
        shares.append(step @ direction / (step @ change))
        direction = direction - shares[-1] * change
    if history:
        step, change = history[-1]
        direction = direction * inverse * (step @ change) / (change @ (inverse * change))
    else:
        direction = direction * inverse * _LONGEST_STEP  # |gradient| never exceeds curvature
    for step, change in history:
        direction += step * (shares.pop() - change @ direction / (step @ change))
    return np.clip(direction, -_LONGEST_STEP, _LONGEST_STEP)
