from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from robustreg import Defended, Defense, DefenseTask
from robustreg_builtin.aliases import Positive
from robustreg_builtin.defenses.trim import TRIM, residuals_of_all, trim
from robustreg_builtin.robust import robust_scale
from robustreg_builtin.subsets import SubsetFitter


@dataclass(frozen=True)
class ITRIM(Defense):
    """TRIM at the smallest rate, up to the assumed one, after which the kept rows' MSE levels off.

    Müller, Kowatsch and Böttinger 2020, arXiv 2009.07008. Their threshold is absolute. Here a
    fall counts if it exceeds ``tolerance`` times the robust variance of y.
    """

    grid: Annotated[int, Ge(2)] = 6
    tolerance: Positive = 0.1

    def fit(self, task: DefenseTask) -> Defended:
        fitter, rows = SubsetFitter(task.X, task.y, task.model), len(task.y)
        start, rates = residuals_of_all(fitter), np.linspace(0, task.rate, self.grid)
        results = [trim(fitter, start, rows - round(rate * rows), TRIM.max_steps) for rate in rates]
        errors = [np.mean(result.residuals[result.kept] ** 2) for result in results]
        threshold = self.tolerance * robust_scale(task.y - np.median(task.y)) ** 2
        falls = np.flatnonzero(-np.diff(errors) > threshold)
        chosen = falls[-1] + 1 if len(falls) else 0
        return results[chosen].defended(rate=float(rates[chosen]))
