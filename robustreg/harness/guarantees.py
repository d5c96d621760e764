"""Asks a model for its ceiling, and a defense's predictor for its certificates."""

from typing import Any

import numpy as np
from sklearn.base import clone

from robustreg.contracts import AttackTask, Model
from robustreg.data.arrays import Array, Rows, read_only
from robustreg.data.domain import Domain
from robustreg.errors import ContractError, Unsupported
from robustreg.harness import few_threads, poison_count

# The poisoned shares at which a suite asks for certificates.
CERTIFIED_RATES = (0.0, 0.0025, 0.005, 0.01, 0.02, 0.04)
CERTIFIED_TOLERANCE = 0.1  # of the response's range
_ROUNDING = 1e-9  # two solvers of one problem agree more closely than this


def run_ceiling(
    known: Rows, validation: Rows | None, model: Model, domain: Domain, n_poison: int
) -> tuple[float, str]:
    """The validation MSE that ``n_poison`` rows cannot exceed, and the reason if it is infinite.

    The arguments are those of ``run_attack``. A model that states no ceiling is ``Unsupported``.
    """
    name = type(model).__name__
    if not hasattr(model, "mse_ceiling"):
        raise Unsupported(
            f"No ceiling is proved for the model {name}: it has no mse_ceiling method. Use one of "
            "robustreg's linear models, or certify single predictions, which works for any model."
        )
    X, y = map(read_only, known)
    X_val, y_val = (X, y) if validation is None else map(read_only, validation)
    with few_threads(X):
        # An attack may also add no rows at all.
        fitted = clone(model).fit(X.copy(), y.copy())
        clean = (1 + _ROUNDING) * float(np.mean((fitted.predict(X_val) - y_val) ** 2))
        if not n_poison:
            return clean, ""
        task = AttackTask(X, y, X_val, y_val, model, domain, n_poison, np.random.default_rng(0))
        bound, reason = model.mse_ceiling(task)
    if not bound >= 0:
        raise ContractError(f"{name}.mse_ceiling returned {bound!r}, which is no MSE.")
    return max(clean, float(bound)), reason


def certified_shares(predictor: Any, test: Rows, n_clean: int) -> list[tuple[float, float]] | None:
    """For each poisoned share, the share of test rows whose interval lies close to the truth.

    The response is in [0, 1]. None if the predictor certifies nothing.
    """
    if not hasattr(predictor, "certify"):
        return None
    X, y = test

    def share(rate: float) -> float:
        low, high = certified(predictor, X, poison_count(n_clean, rate))
        return float(np.mean(np.maximum(y - low, high - y) <= CERTIFIED_TOLERANCE))

    return [(rate, share(rate)) for rate in CERTIFIED_RATES]


def certified(predictor: Any, X: Array, n_poison: int) -> tuple[Array, Array]:
    """The predictor's intervals, checked."""
    low, high = (np.asarray(side, np.float64) for side in predictor.certify(X, n_poison))
    if not (low.shape == high.shape == (len(X),) and (low <= high).all()):
        raise ContractError("certify must return low and high, with low <= high for each row.")
    return low, high
