"""``RobustRegressor``, and the plot of its suspect rows."""

from robustreg.estimator.regressor import RobustRegressor

# Pickles of release 0.2 look for the class here.
__all__ = ["RobustRegressor"]
