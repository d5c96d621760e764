"""Turns a task and an objective into the bilevel problem that suits the task's model."""

from typing import Any

import numpy as np

from robustreg import AttackTask, GradientModel, InputError, Model, Moments, Unsupported
from robustreg_builtin.aliases import Rows
from robustreg_builtin.attacks.gradient.bilevel import Bilevel
from robustreg_builtin.attacks.gradient.kernel import CleanKernel, KernelProblem
from robustreg_builtin.attacks.gradient.low_rank import CleanRidge, LowRankProblem
from robustreg_builtin.attacks.gradient.objectives import (
    Objective,
    SquaredError,
    TemperedError,
    temper,
)
from robustreg_builtin.attacks.gradient.problem import Problem
from robustreg_builtin.models.kernel import KernelRidge

# Without a penalty, poison can bring the design so near to singular that the fit is rounding error,
# which no other solver or row order repeats. So one column's effect over its range is held to this
# many ranges of the response, or to this multiple of the clean fit's largest effect.
_LARGEST_EFFECT, _OVER_CLEAN_EFFECT = 1e3, 10


def has_gradient(model: Model) -> bool:
    """Whether BGD and OptP can attack this model."""
    return isinstance(model, GradientModel | KernelRidge)


class Formulation:
    """The problems of one attack, which share the work on the clean rows.

    ``objective`` is the attack's main one, ``power`` tempers the validation objective, and
    ``targets`` replaces the objective's rows. Without ``low_rank``, ridge is refitted from moments.
    """

    def __init__(
        self, task: AttackTask, objective: str, power: float, targets: Any, low_rank: bool = True
    ) -> None:
        model, self._has_targets = task.model, targets is not None
        self._rows = {"train": (task.X, task.y), "validation": (task.X_val, task.y_val)}
        self._objective, self._problems = objective, dict[str, Bilevel]()
        self._reach = (task.domain.y_upper - task.domain.y_lower) or 1.0
        self._powers = {"train": 1.0, "validation": 1.0 if self._has_targets else power}
        if self._has_targets:
            self._rows = {objective: _target_rows(targets, self._rows[objective])}
        self._clean: CleanKernel | _CleanLinear
        if isinstance(model, KernelRidge):
            self._clean = CleanKernel(model.tuned(task.X, task.y), task.X, task.y)
        elif isinstance(model, GradientModel):
            self._clean = _CleanLinear(model, task, self._reach, low_rank)
        else:
            raise Unsupported(
                "BGD and OptP need a model with gradients, such as ridge, lasso, kernel or a "
                f"robustreg.GradientModel, and {type(model).__name__} has none."
            )

    def problem(self, objective: str) -> Bilevel:
        if objective not in self._problems:
            penalised = objective == "train" and not self._has_targets
            terms = self._rows[objective], self._reach, self._powers[objective], penalised
            self._problems[objective] = (
                KernelProblem(self._clean, *terms)
                if isinstance(self._clean, CleanKernel)
                else self._clean.problem(*terms)
            )
        return self._problems[objective]

    def mse(self, fit: Any) -> float:
        """The plain MSE over the main objective's rows."""
        X, y = self._rows[self._objective]
        return float(np.mean((fit.predict(X) - y) ** 2))

    def damage(self, fit: Any) -> float:
        """The error by which configurations are compared.

        An objective flatters its own rows, so each configuration answers to the other's rows too.
        """
        return sum(
            float(temper(fit.predict(X) - y, self._reach, self._powers[objective]).mean())
            for objective, (X, y) in self._rows.items()
        )


class _CleanLinear:
    def __init__(
        self, model: GradientModel, task: AttackTask, reach: float, low_rank: bool
    ) -> None:
        self._model, self._X, self._moments = model, task.X, Moments.of(task.X, task.y)
        self._largest, spans = None, task.domain.upper - task.domain.lower
        if not model.penalty(np.ones(len(spans))):
            effect = np.abs(model.fit_moments(self._moments).coef_ * spans).max()
            limit = max(_LARGEST_EFFECT * reach, _OVER_CLEAN_EFFECT * effect)
            self._largest = np.divide(
                limit, spans, out=np.full_like(spans, np.inf), where=spans > 0
            )
        self._ridge = CleanRidge.of(model, self._moments) if low_rank else None

    def problem(self, rows: Rows, reach: float, power: float, penalised: bool) -> Bilevel:
        objective: Objective
        if power < 1:
            objective = TemperedError(*rows, self._moments, reach, power)
        else:
            objective = SquaredError(self._moments if rows[0] is self._X else Moments.of(*rows))
        full = Problem(self._model, self._moments, objective, penalised, self._largest)
        return LowRankProblem(full, self._ridge) if self._ridge else full


def _target_rows(targets: Any, pool: Rows) -> Rows:
    X, y = pool
    try:
        if len(targets) == 2 and np.ndim(targets[0]) == 2:
            X, y = (np.asarray(part, dtype=np.float64) for part in targets)
        else:
            X, y = X[np.asarray(targets)], y[np.asarray(targets)]
        if y.size and X.shape == (*y.shape, pool[0].shape[1]) and np.isfinite(X.sum() + y.sum()):
            return X, y.ravel()
    except (TypeError, ValueError, IndexError):
        pass
    raise InputError(
        f"targets must be row positions from 0 to {len(pool[1]) - 1}, a mask over those rows, or "
        f"a pair (X, y) of finite rows with {pool[0].shape[1]} columns."
    )
