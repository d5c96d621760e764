"""The rows in units that a minority of them cannot set, and their weights in the search."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from robustreg_builtin.aliases import Array
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.copies import count_copies
from robustreg_builtin.robust import robust_scale

EXACT_COMPONENTS = 32  # bounds the time: the other components are fitted by cheaper steps
FEWEST_ROWS = 8  # with fewer, half of the rows fit any line
MAJORITY_SHARE = 0.5  # no fit keeps less: the rows that it rejected would be the majority
ROUNDING = 1e-9
_LABELLED_SHARE = 0.7  # of the responses, that two values hold in labels with 30% of poison
_RAREST_LABEL = 0.05  # a rarer second value is no label, but an ordinary number that repeats
_COMMON_ROWS = 5  # a column that varies in fewer rows cannot show a noise level of its own
_LARGEST = 1e6  # standard deviations; larger values are no more wrong, and would cost digits
_LEAST_SCALE = 1e-3  # of the response's; on exact data, smaller residuals are harmless


@dataclass(frozen=True, eq=False)
class Encoded:
    """Standardised ``columns`` and ``y``, with the principal ``components`` of the clipped columns.

    ``leading`` holds the first components of the unclipped columns, and an intercept. ``central``
    is below 1 for rows far from the centre, so that leverage buys little (Mallows weights).
    """

    columns: Array
    y: Array
    components: Array
    leading: Array
    central: Array

    @property
    def trailing(self) -> Array:
        return self.components[:, EXACT_COMPONENTS:]


class Design:
    """Learns units and weights on the rows that are searched.

    ``spans`` are the whole table's ranges, for the columns that are constant in these rows.

    Attributes
    ----------
    rows : Encoded
    weights : ndarray
        Below 1 for rows with unusually many near copies, so that repeating a row buys little.
    copies : Copies
    two_valued, common : ndarray of bool
        The columns that hold at most two values, and those that vary in more than a few rows.
    least_kept : float
        The share of the weight that every fit keeps.
    precision : float
        The ridge penalty per unit of noise variance under which a fit varies as much as y does.
    """

    def __init__(self, X: Array, y: Array, rate: float, spans: Array) -> None:
        self.rate = rate
        self.least_kept = max(1 - constants.MOST_REJECTED * rate, MAJORITY_SHARE)
        self.x_centre, self._x_scale = _column_units(X, spans)
        self.y_centre, self._tie_weights = float(np.median(y)), _tie_weights(y)
        deviations = y - self.y_centre
        self.y_scale = float(self._scale(deviations, self._tie_weights)) or robust_scale(deviations)
        self.rounding_noise = _rounding_noise(y) / self.y_scale

        clipped = np.clip(
            (X - self.x_centre) / self._x_scale, -constants.COLUMN_CLIP, constants.COLUMN_CLIP
        )
        self._clipped_mean = clipped.mean(axis=0)
        clipped -= self._clipped_mean
        sums, axes = np.linalg.eigh(clipped.T @ clipped)
        self.sums_of_squares, self._axes = np.maximum(sums[::-1], 0), axes[:, ::-1].copy()
        self.precision = float(self.sums_of_squares.sum()) / len(y) or 1.0
        self._usual_norm = max(float(np.median(np.vecdot(clipped, clipped))), 1.0)
        self.rows = self.encode(X, y)
        steps = np.diff(np.sort(self.rows.columns, axis=0), axis=0)
        self.two_valued = np.count_nonzero(steps, axis=0) <= 1
        self.common = np.count_nonzero(self.rows.columns, axis=0) >= _COMMON_ROWS
        # Every row shares a label with many others, so labels show no repeats.
        responses = np.arange(len(y), dtype=np.float64) if self.rounding_noise else self.rows.y
        self.copies = count_copies(clipped, responses, self._usual_norm)
        self.weights = 1 / np.maximum(self.copies.of_columns, self.copies.of_rows)

    def encode(self, X: Array, y: Array) -> Encoded:
        columns = np.clip((X - self.x_centre) / self._x_scale, -_LARGEST, _LARGEST)
        clipped = (
            np.clip(columns, -constants.COLUMN_CLIP, constants.COLUMN_CLIP) - self._clipped_mean
        )
        return Encoded(
            columns,
            np.clip((y - self.y_centre) / self.y_scale, -_LARGEST, _LARGEST),
            clipped @ self._axes,
            np.column_stack([columns @ self._axes[:, :EXACT_COMPONENTS], np.ones(len(y))]),
            self._usual_norm / np.maximum(np.vecdot(clipped, clipped), self._usual_norm),
        )

    def coefficients(self, leading: Array, trailing: Array) -> Array:
        """Of the standardised columns, from those of the components."""
        return np.hstack([leading[:, :-1], trailing]) @ self._axes.T

    def bounded(self, fitted: Array) -> Array:
        """Predictions within the range of the response."""
        return np.clip(fitted, self.rows.y.min(), self.rows.y.max())

    def scale(self, residuals: Array) -> Array:
        """The robust standard deviation of the residuals, or of each row of a stack of them."""
        scale = self._scale(residuals, self.weights * self._tie_weights)
        return np.maximum(scale, max(self.rounding_noise, _LEAST_SCALE))

    def _scale(self, deviations: Array, weights: Array) -> Array:
        share = min(self.least_kept, constants.NOISE_QUANTILE)
        return quantile(np.abs(deviations), share, weights) / ndtri((1 + share) / 2)


def quantile(values: Array, share: float, weights: Array) -> Array:
    """The weighted quantile along the last axis. numpy's takes many times as long on a stack."""
    order = values.argsort()
    totals = weights.take(order).cumsum(axis=-1)
    if values.ndim == 1:
        return values[order[totals.searchsorted((share - ROUNDING) * totals[-1])]]
    places = (totals >= (share - ROUNDING) * totals[:, -1:]).argmax(axis=1)
    stack = np.arange(len(values))
    return values[stack, order[stack, places]]


def _column_units(X: Array, spans: Array) -> tuple[Array, Array]:
    """Each column's median, and the upper quartile of its departures from that median.

    So a 0/1 column keeps a step of 1, and a rare category is no cheaper to fit than a common one.
    """
    rows, centre = len(X), np.sort(X, axis=0)[len(X) // 2]
    sizes = np.sort(np.abs(X - centre), axis=0)
    tied = np.count_nonzero(sizes == 0, axis=0)
    scale = sizes[np.minimum(tied + 3 * (rows - tied) // 4, rows - 1), np.arange(len(tied))]
    return centre, np.where(scale > 0, scale, np.where(spans > 0, spans, 1))


def _tie_weights(y: Array) -> Array:
    """No one value of the response holds over half of the weight, or the scale would be 0."""
    _, value, counts = np.unique(y, return_inverse=True, return_counts=True)
    return np.minimum(np.maximum(len(y) - counts, 1) / counts, 1)[value]


def _rounding_noise(y: Array) -> float:
    """Where two values are most of the response, as with labels: the noise of rounding to them."""
    values, counts = np.unique(y, return_counts=True)
    commonest = np.argsort(counts, kind="stable")[-2:]
    is_coarse = counts[commonest].sum() > _LABELLED_SHARE * len(y)
    is_coarse &= counts[commonest[0]] > _RAREST_LABEL * len(y) or len(values) == 2
    return float(np.ptp(values[commonest]) / np.sqrt(12)) if is_coarse else 0.0
