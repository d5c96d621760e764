"""Runs one attack, and checks its rows: their number, that they are finite and in the domain."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone

from robustreg.contracts import (
    Attack,
    AttackTask,
    Goal,
    Model,
    Poison,
)
from robustreg.data.arrays import Rows, read_only
from robustreg.data.domain import Domain
from robustreg.data.sources import Sources
from robustreg.errors import ContractError
from robustreg.harness.defenses import Defender
from robustreg.harness.models import few_threads
from robustreg.harness.sources import poison_sources


def run_attack(
    attack: Attack,
    known: Rows,
    validation: Rows | None,
    model: Model,
    domain: Domain,
    n_poison: int,
    seed: int,
    defender: Defender | None = None,
    sources: Sources | None = None,
    goal: Goal | None = None,
) -> Poison:
    """The attack's rows, checked. ``known`` is the training set or the attacker's substitute."""
    if n_poison == 0:
        return Poison(known[0][:0].copy(), known[1][:0].copy())
    X, y = map(read_only, known)
    X_val, y_val = (X, y) if validation is None else map(read_only, validation)
    rng = np.random.default_rng(seed)
    defense = defender.as_simulated((X, y), sources) if defender and attack.adaptive else None
    task = AttackTask(X, y, X_val, y_val, clone(model), domain, n_poison, rng, defense)
    if sources is not None:
        task = replace(task, sources=read_only(sources.clean), n_sources=sources.n_forged)
    if goal is not None:
        task = replace(task, goal=replace(goal, X=read_only(goal.X)))
    with few_threads(X):
        result = attack.poison(task)
    name = type(attack).__name__
    poison = checked_poison(result, name, domain, n_poison)
    if sources is None:
        return poison
    return replace(poison, sources=poison_sources(result.sources, len(poison.y), sources, name))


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
