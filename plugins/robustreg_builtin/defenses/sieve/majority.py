"""The linear fit that sides with the majority of the rows in every slice."""

import numpy as np

from robustreg_builtin.aliases import Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import Design
from robustreg_builtin.defenses.sieve.ridge import LeaveOneOutRidge

_FIRST_PENALTY = 0.1  # a tenth of one row's say, so that no effect is shrunk before it is seen
_SMOOTHING = 0.5  # standard deviations within which the absolute loss is rounded off


def denying_rows(design: Design, fit: LeaveOneOutRidge, cutoff: float) -> Mask:
    """The few rows that lie far from this fit, and would fit it if they had no rare category.

    Where such rows are many, the category's effect may depend on another column, and none counts.
    """
    columns = design.rows.columns
    effects = columns[:, design.two_valued] @ fit.coef[design.two_valued]
    residuals = design.rows.y - fit.line(columns)
    limit = cutoff * design.scale(residuals)
    denies = np.abs(residuals + effects) < constants.DENIAL_REMAINDER * np.abs(residuals)
    denies &= np.abs(residuals) > limit
    are_few = denies.sum() <= constants.MOST_DENYING * np.count_nonzero(np.abs(effects) > limit)
    return denies & are_few


def median_regression(design: Design) -> LeaveOneOutRidge:
    """Least absolute residuals, by reweighting. The penalty spares the effects that prove large."""
    X, y = design.rows.columns, design.rows.y
    weights, penalty = np.ones(len(y)), np.full(X.shape[1], _FIRST_PENALTY)
    for power in constants.MEDIAN_POWERS:
        fit = LeaveOneOutRidge(X, y, weights * design.weights * design.rows.central, penalty)
        noise = design.scale(y - fit.fitted)
        weights = 1 / np.maximum(np.abs(y - fit.line(X)) / (_SMOOTHING * noise), 1) ** power
        penalty = weights.mean() * noise**2 / (1 / design.precision + fit.coef**2)
    return fit
