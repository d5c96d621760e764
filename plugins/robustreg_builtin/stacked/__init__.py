"""Fits a linear model to a whole stack of subsets or weightings of the rows at once.

Searches from hundreds of random starts need only each fit's residuals and penalty. For ridge on a
small table these come from stacked linear algebra, and otherwise from one fit at a time.
"""

from robustreg import Model
from robustreg_builtin.aliases import Array
from robustreg_builtin.models.base import LinearModel
from robustreg_builtin.stacked.base import Fits, StackFitter
from robustreg_builtin.stacked.ridge import StackedRidge

__all__ = ["Fits", "StackFitter", "stack_fitter"]

_MAX_ROWS = 2000  # stacked ridge keeps matrices of rows by rows
_MIN_PENALTY = 1e-9  # share of the largest column variance, below which they lose too many digits


def stack_fitter(X: Array, y: Array, model: Model) -> StackFitter:
    """The quickest fitter that is accurate for this model and these rows."""
    if isinstance(model, LinearModel) and len(y) <= _MAX_ROWS:
        l1, l2 = model.penalty_weights()
        if not l1 and l2 > _MIN_PENALTY * X.var(axis=0).max():
            return StackedRidge(X, y, model)
    return StackFitter(X, y, model)
