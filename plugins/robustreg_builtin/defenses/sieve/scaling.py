"""Columns and responses in units of their own, which a minority of rows cannot set."""

from dataclasses import dataclass

import numpy as np

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.robust import robust_scale

_COLUMNS_AT_ONCE = 2**22  # cells
_LEAST_NOISE = 1e-3  # on exact data, smaller residuals are rounding or harmless
_CURVE = 0.35
_KNEE = 0.4  # a bend goes on as a straight line once its logarithm's argument falls to this


def standardised(X: Array) -> Array:
    """Columns about their medians, over the upper quartile of their departures from it.

    A 0/1 column keeps a step of 1, so a rare category is no cheaper to fit than a common one.
    Constant columns are left out.
    """
    rows, parts = len(X), []
    step = max(1, _COLUMNS_AT_ONCE // rows)
    for start in range(0, X.shape[1], step):
        columns = np.array(X[:, start : start + step].T, order="C")
        ordered = np.sort(columns)
        columns -= (ordered[:, [rows // 2]] + ordered[:, [(rows - 1) // 2]]) / 2
        ordered = np.sort(np.abs(columns))
        tied = np.count_nonzero(ordered == 0, axis=1)
        scale = ordered[np.arange(len(tied)), np.minimum(tied + 3 * (rows - tied) // 4, rows - 1)]
        parts.append(columns[scale > 0] / scale[scale > 0, None])
    return np.ascontiguousarray(np.vstack(parts).T)


@dataclass(frozen=True, eq=False)
class Response:
    """``y`` about its median, in robust standard deviations.

    ``curve`` is the bend that suits its skew. ``step`` is the gap between its values if it takes
    only a few, and otherwise 0. ``modal`` marks the rows of a value that holds a large share.
    """

    y: Array
    centre: float
    scale: float
    curve: float
    step: float
    modal: Mask | None

    @classmethod
    def of(cls, y: Array) -> "Response":
        centre = float(np.median(y))
        scale = robust_scale(y - centre)
        values, counts = np.unique(y, return_counts=True)
        common = counts >= max(0.03 * len(y), 2)
        is_stepped = common.sum() > 1 and counts[common].sum() >= 0.7 * len(y)
        step = float(np.diff(values[common]).min()) / scale if is_stepped else 0.0
        modal = y == values[counts.argmax()]
        is_modal = 0.3 <= modal.mean() < 1 and np.count_nonzero(counts == counts.max()) == 1
        y = (y - centre) / scale
        # The far tails, since added rows can lengthen the short one only to the domain's edge.
        low, high = np.quantile(y, [0.02, 0.98])
        curve = _CURVE * np.sign(low + high) if abs(low + high) > 0.15 * (high - low) else 0.0
        return cls(y, centre, scale, curve, step, modal if is_modal else None)

    def is_coarse(self, residuals: Array) -> bool:
        """Whether the steps of the response are large beside these residuals."""
        return bool(np.median(np.abs(residuals)) < 0.3 * self.step)

    def noise(self, residuals: Array) -> float:
        """A robust standard deviation that tied responses cannot collapse."""
        scale = float(np.median(np.abs(residuals))) / 0.6745
        if self.modal is not None:
            scale = max(scale, robust_scale(residuals[~self.modal]))
        return max(scale, self.step / 7, _LEAST_NOISE)


def bend(y: Array, curve: float) -> Array:
    """Like a logarithm, for prices and doses; but defined everywhere, and ``y`` at no ``curve``."""
    if not curve:
        return y
    inner = 1 + curve * y
    return (np.log(np.maximum(inner, _KNEE)) + np.minimum(inner / _KNEE - 1, 0)) / curve


def unbend(bent: Array, curve: float) -> Array:
    if not curve:
        return bent
    knee, logs = np.log(_KNEE), np.minimum(curve * bent, 50)
    return (np.exp(np.maximum(logs, knee)) + _KNEE * np.minimum(logs - knee, 0) - 1) / curve
