"""Measure how badly poisoned training rows hurt a regression model, and which defense holds.

The names listed in ``__all__``, and ``robustreg.testing``, are the public surface. Every other
module is private and may change.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from robustreg.moved import MovedModules

if TYPE_CHECKING:
    from robustreg.api import (
        ceiling,
        load_dataset,
        make_defense,
        make_model,
        poison,
        register,
        run_suite,
    )
    from robustreg.contracts import (
        Attack,
        AttackTask,
        Dataset,
        Defended,
        Defense,
        DefenseTask,
        Goal,
        GradientModel,
        LinearFit,
        Model,
        MomentModel,
        Poison,
        Questions,
    )
    from robustreg.data.dataset import Data
    from robustreg.data.domain import Domain, Group
    from robustreg.data.moments import Moments
    from robustreg.errors import ContractError, DataUnavailable, InputError, Unsupported
    from robustreg.estimator.display import SuspectsDisplay
    from robustreg.estimator.regressor import RobustRegressor
    from robustreg.gate.api import screen
    from robustreg.gate.result import ScreenResult
    from robustreg.hookspecs import hookimpl
    from robustreg.influence.library import Overturned, overturn
    from robustreg.tables.table import load_table

__all__ = [
    "Attack",
    "AttackTask",
    "ContractError",
    "Data",
    "DataUnavailable",
    "Dataset",
    "Defended",
    "Defense",
    "DefenseTask",
    "Domain",
    "Goal",
    "GradientModel",
    "Group",
    "InputError",
    "LinearFit",
    "Model",
    "MomentModel",
    "Moments",
    "Overturned",
    "Poison",
    "Questions",
    "RobustRegressor",
    "ScreenResult",
    "SuspectsDisplay",
    "Unsupported",
    "ceiling",
    "hookimpl",
    "load_dataset",
    "load_table",
    "make_defense",
    "make_model",
    "overturn",
    "poison",
    "register",
    "run_suite",
    "screen",
]

sys.meta_path.append(MovedModules())

# Imported on first use: `robustreg --help` must not wait for numpy and scikit-learn.
_NAMES_BY_MODULE = {
    "api": "ceiling load_dataset make_defense make_model poison register run_suite",
    "contracts": "Attack AttackTask Dataset Defended Defense DefenseTask GradientModel LinearFit "
    "Goal Model MomentModel Poison Questions",
    "data.dataset": "Data",
    "data.domain": "Domain Group",
    "data.moments": "Moments",
    "tables.table": "load_table",
    "estimator.display": "SuspectsDisplay",
    "errors": "ContractError DataUnavailable InputError Unsupported",
    "estimator.regressor": "RobustRegressor",
    "gate.api": "screen",
    "gate.result": "ScreenResult",
    "hookspecs": "hookimpl",
    "influence.library": "Overturned overturn",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for module, names in _NAMES_BY_MODULE.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
