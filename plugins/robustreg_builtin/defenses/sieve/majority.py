"""The linear fit that sides with the majority of the rows in every slice."""

import numpy as np

from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.design import Design
from robustreg_builtin.defenses.sieve.ridge import LeaveOneOutRidge

_FIRST_PENALTY = 0.1  # a tenth of one row's say, so that no effect is shrunk before it is seen
_SMOOTHING = 0.5  # standard deviations within which the absolute loss is rounded off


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
