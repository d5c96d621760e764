"""Seeds and tunes a model, and limits the threads that its fits use."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from inspect import signature
from typing import Any

from sklearn.base import clone
from threadpoolctl import ThreadpoolController

from robustreg.contracts import (
    Model,
)
from robustreg.data.arrays import Array

SEED_LIMIT = 2**31  # seeds below it suit scikit-learn and the libraries behind it
_SMALL_TABLE_CELLS = 5_000_000  # up to here, threads cost more in waiting than they save


def seeded(model: Model, seed: int) -> Model:
    """An unfitted copy of ``model`` with every ``random_state`` that was left open set."""
    open_seeds = {
        name: seed % SEED_LIMIT
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return clone(model).set_params(**open_seeds)


def tune(model: Model, X: Array, y: Array, sample_weight: Array | None = None) -> Model:
    """An unfitted copy of ``model``, with the settings that it chooses on these rows held."""
    if not hasattr(model, "tuned"):
        return clone(model)
    with few_threads(X):
        if sample_weight is not None and "sample_weight" in signature(model.tuned).parameters:
            return model.tuned(X, y, sample_weight=sample_weight)
        return model.tuned(X, y)


def few_threads(X: Array) -> AbstractContextManager[Any]:
    """One BLAS thread for a small table, where more threads only wait for each other."""
    if X.size > _SMALL_TABLE_CELLS:
        return nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
