from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Positive
from robustreg_builtin.defenses.trim import TRIM, trim
from robustreg_builtin.robust import response_scale
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True)
class ITRIM(Defense):
    """TRIM at the smallest rate, up to the assumed one, after which the kept rows' MSE levels off.

    Parameters
    ----------
    grid : int
        How many rates to try, evenly spaced from 0.
    tolerance : float
        A fall of the MSE counts if it exceeds this share of the robust variance of y. The
        authors' threshold is absolute.

    References
    ----------
    Müller, Kowatsch and Böttinger 2020, arXiv 2009.07008.
    """

    grid: Annotated[int, Ge(2)] = 6
    tolerance: Positive = 0.1

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        fitter, rates = SubsetFitter.of(task), np.linspace(0, task.rate, self.grid).tolist()
        start = fitter.residuals(fitter.fit_all())
        threshold = self.tolerance * response_scale(task.y, task.sample_weight) ** 2
        # From the highest rate down, so that the rates below the last fall need no fit.
        rate = rates.pop()
        result = trim(fitter, start, rate, TRIM.max_steps)
        while rates:
            lower = trim(fitter, start, rates[-1], TRIM.max_steps)
            if lower.mse - result.mse > threshold:
                break
            rate, result = rates.pop(), lower
        return result.defended(rate=rate)
