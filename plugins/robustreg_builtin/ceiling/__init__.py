"""The validation MSE that no poison can exceed, for least squares with an elastic-net penalty."""

import numpy as np

from robustreg import AttackTask
from robustreg_builtin.ceiling.region import Region, Undetermined
from robustreg_builtin.ceiling.semidefinite import maximum

# The proof is about the exact optimum and the exact domain. The solvers and the check of a poison
# row allow errors of 1e-9 or less.
_MARGIN = 1e-6
_ROUNDING = 1e-12  # of the largest response: what a prediction is off by even if nothing moves


def mse_ceiling(task: AttackTask, l1: float, l2: float) -> tuple[float, str]:
    """The ceiling for MSE + l1·‖w‖₁ + l2·½‖w‖², and the reason if it is infinite."""
    try:
        region = Region.of(task, l1, l2)
    except Undetermined as error:
        return np.inf, (
            f"the training rows leave the coefficient of encoded column {error} open, no penalty "
            "holds it, and the validation rows depend on it. A ridge penalty gives a finite ceiling"
        )
    bound = maximum(region.errors, region.inequalities())[0]
    size = np.abs(np.append(task.y, [task.domain.y_lower, task.domain.y_upper])).max()
    return float((1 + _MARGIN) * (np.sqrt(bound) + _ROUNDING * size) ** 2), ""
