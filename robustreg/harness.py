"""Runs one attack or one defense: hands over what its threat model allows, checks the result."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone
from threadpoolctl import ThreadpoolController

from robustreg.contracts import Attack, AttackTask, Defended, Defense, DefenseTask, Model, Poison
from robustreg.data.arrays import Array, Rows, read_only
from robustreg.data.dataset import Data
from robustreg.data.domain import Domain
from robustreg.errors import ContractError, InputError

_SMALL_TABLE_CELLS = 5_000_000


def check_rate(rate: Any) -> float:
    """``rate`` as a float, if honest rows would be the majority."""
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 <= float(rate) < 0.5:
        raise InputError(
            f"rate must be at least 0 and below 0.5, not {rate!r}. It is the poisoned share of "
            "the final training set: write 0.2 for 20%."
        )
    return float(rate)


def poison_count(n_clean: int, rate: float) -> int:
    """How many rows to add to ``n_clean`` so that they are ``rate`` of the total."""
    return round(n_clean * rate / (1 - rate))


def seeded(model: Model, seed: int) -> Model:
    """An unfitted copy of ``model`` with every ``random_state`` that was left open set."""
    open_seeds = {
        name: seed % 2**31
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return clone(model).set_params(**open_seeds)


def tune(model: Model, X: Array, y: Array) -> Model:
    """An unfitted copy of ``model``, with the settings that it chooses on these rows held."""
    with few_threads(X):
        return model.tuned(X, y) if hasattr(model, "tuned") else clone(model)


def few_threads(X: Array) -> AbstractContextManager[Any]:
    """One BLAS thread for a small table, where more threads only wait for each other."""
    if X.size > _SMALL_TABLE_CELLS:
        return nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@dataclass(frozen=True, eq=False)
class Defender:
    """A defense with all that it is given but the rows. The same rows get the same result."""

    defense: Defense
    model: Model
    rate: float
    seed: int
    trusted: Rows | None = None

    def __call__(self, X: Array, y: Array) -> Defended:
        """The defended fit, with its mask and scores in the order of ``X``."""
        X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
        rng = np.random.default_rng(self.seed)
        order = rng.permutation(len(y))
        shuffled = read_only(X.take(order, axis=0)), read_only(y[order])
        trusted = self.trusted and (read_only(self.trusted[0]), read_only(self.trusted[1]))
        with few_threads(X):
            result = self.defense.fit(
                DefenseTask(*shuffled, clone(self.model), self.rate, rng, trusted)
            )
        name = type(self.defense).__name__
        if not isinstance(result, Defended) or not hasattr(result.predictor, "predict"):
            raise ContractError(f"{name}.fit must return robustreg.Defended(fitted_predictor).")
        mask = _unshuffle(result.inlier_mask, order, f"{name}'s inlier_mask", np.bool_)
        scores = _unshuffle(result.scores, order, f"{name}'s scores", np.float64)
        return Defended(result.predictor, mask, scores, result.info)


def _unshuffle(values: Any, order: np.ndarray, what: str, dtype: type) -> Any:
    if values is None:
        return None
    values = np.asarray(values)
    if values.shape != order.shape or not np.can_cast(values.dtype, dtype, "same_kind"):
        raise ContractError(
            f"{what} must hold one {np.dtype(dtype)} for each of the {len(order)} rows, "
            f"not {values.dtype} of shape {values.shape}."
        )
    if np.isnan(values).any():
        raise ContractError(f"{what} must not hold NaN.")
    restored: np.ndarray = np.empty(len(order), dtype=dtype)
    restored[order] = values
    return restored


def run_attack(
    attack: Attack,
    known: Rows,
    validation: Rows | None,
    model: Model,
    domain: Domain,
    n_poison: int,
    seed: int,
    defender: Defender | None = None,
) -> Poison:
    """The attack's rows, checked. ``known`` is the training set or the attacker's substitute."""
    if n_poison == 0:
        return Poison(known[0][:0].copy(), known[1][:0].copy())
    X, y = map(read_only, known)
    X_val, y_val = (X, y) if validation is None else map(read_only, validation)
    rng = np.random.default_rng(seed)
    defense = defender if attack.adaptive else None
    with few_threads(X):
        result = attack.poison(
            AttackTask(X, y, X_val, y_val, clone(model), domain, n_poison, rng, defense)
        )
    return checked_poison(result, type(attack).__name__, domain, n_poison)


def checked_data(data: Data, name: str) -> Data:
    """``data``, if it is what the data set ``name`` must return."""
    if not isinstance(data, Data):
        raise ContractError(f"{name}.load must return robustreg.Data: see Data.from_arrays.")
    X, y = np.asarray(data.X, dtype=np.float64), np.asarray(data.y, dtype=np.float64)
    if y.ndim != 1 or not X.shape == (len(y), len(data.feature_names)) == (
        len(y),
        len(data.domain.lower),
    ):
        raise ContractError(f"{name}'s X, y, feature_names and domain do not agree in size.")
    if not all(((part >= -1e-9) & (part <= 1 + 1e-9)).all() for part in (X, y)):
        raise ContractError(f"{name}'s X and y must be finite and in [0, 1]: see Data.from_arrays.")
    return replace(data, X=X, y=y)


def checked_poison(result: Poison, name: str, domain: Domain, n_poison: int) -> Poison:
    if not isinstance(result, Poison):
        raise ContractError(f"{name}.poison must return robustreg.Poison(X, y).")
    X, y = np.array(result.X, dtype=np.float64), np.array(result.y, dtype=np.float64)
    width = len(domain.lower)
    if (X.shape, y.shape) not in (((n_poison, width), (n_poison,)), ((0, width), (0,))):
        raise ContractError(
            f"{name} returned X of shape {X.shape} and y of shape {y.shape}, but its budget "
            f"is {n_poison} rows of {width} columns."
        )
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        raise ContractError(f"{name} returned poison that is not finite (NaN or infinity).")
    if violation := domain.violation(X, y):
        raise ContractError(
            f"{name} returned poison outside the domain: {violation}. "
            "task.domain.project(X, y) gives the nearest feasible rows."
        )
    return Poison(X, y, result.info)
