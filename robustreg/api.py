"""The library's functions."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from robustreg.contracts import Attack, Defense, Model, Poison
from robustreg.data.arrays import Rows, as_rows
from robustreg.data.dataset import Data
from robustreg.data.domain import Domain
from robustreg.errors import InputError
from robustreg.harness import Defender, check_rate, poison_count, run_attack, seeded, tune
from robustreg.registry import CONTRACTS, default_registry

if TYPE_CHECKING:
    import pandas as pd

Seed = int | np.random.Generator | np.random.RandomState | None
Class = TypeVar("Class", bound=type)


def load_dataset(name: str, /, **parameters: Any) -> Data:
    """Load a registered data set, encoded and scaled to [0, 1].

    >>> load_dataset("synthetic", rows=50, features=3).X.shape
    (50, 3)
    """
    return resolve("dataset", name, parameters).load()


def make_model(name: str, /, **parameters: Any) -> Any:
    """A registered model, as an unfitted scikit-learn regressor.

    >>> make_model("ridge", lam=1e-3).lam
    0.001
    """
    return resolve("model", name, parameters)


def make_defense(name: str, /, **parameters: Any) -> Defense:
    """A registered defense with its own settings, for ``RobustRegressor`` or ``against=``."""
    return resolve("defense", name, parameters)


def register(cls: Class, name: str | None = None) -> Class:
    """Make a class usable by name in this process and in its suites' workers.

    The name defaults to the class's, in lower case. Works as a decorator too.
    """
    default_registry().add_class(cls, name or getattr(cls, "__name__", "").lower())
    return cls


def poison(
    X: Any,
    y: Any,
    attack: str | Attack = "optp",
    *,
    model: str | Model = "ridge",
    rate: float = 0.2,
    validation: tuple[Any, Any] | None = None,
    substitute: tuple[Any, Any] | None = None,
    bounds: tuple[float, float] | None = None,
    domain: Domain | None = None,
    against: str | Defense | None = None,
    random_state: Seed = None,
    **parameters: Any,
) -> Poison:
    """Make poison rows for the training set ``X``, ``y``.

    Parameters
    ----------
    X, y : numeric arrays or pandas objects, used in the units given. In a DataFrame, 0/1 columns
        named ``group:level`` form a one-hot group.
    attack, model, against : a registered name or an instance. ``against`` is the defense that an
        adaptive attack aims at; other attacks never learn of it.
    rate : the poisoned share of the final training set.
    validation : clean rows (X, y) on which the attacker measures damage. Default: those it knows.
    substitute : rows (X, y) that a black-box attacker knows in place of the training set.
    bounds, domain : the range of every column and of y, or the whole feasible domain.
        Default: what the rows known to the attacker show.
    random_state : a seed or generator.
    **parameters : the attack's own.

    Examples
    --------
    >>> data = load_dataset("synthetic", rows=80, features=3)
    >>> poison(data.X, data.y, "optp", rate=0.2, random_state=0).X.shape
    (20, 3)
    """
    attacker = resolve("attack", attack, parameters)
    rate = check_rate(rate)
    names = list(X.columns) if hasattr(X, "columns") else None
    known = as_rows((X, y), "The training set")
    n_poison, width = poison_count(len(known[1]), rate), known[0].shape[1]
    known = matching_rows(substitute, "substitute", width, names) or known
    held_out = matching_rows(validation, "validation", width, names)
    if domain is None:
        domain = Domain.infer(*known, names, bounds)
    elif bounds is not None:
        raise InputError("Pass bounds or domain, not both: a domain holds its own bounds.")
    elif not isinstance(domain, Domain) or len(domain.lower) != width:
        raise InputError(f"domain must be a robustreg.Domain of {width} columns, as X has.")
    seed = as_seed(random_state)
    learner = tune(seeded(resolve("model", model), seed), *known)
    defender = None
    if against is not None:
        defender = Defender(resolve("defense", against), learner, rate, seed)
    return run_attack(attacker, known, held_out, learner, domain, n_poison, seed, defender)


def run_suite(
    suite: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    download: bool = False,
    fresh: bool = False,
    quiet: bool = False,
) -> "pd.DataFrame":
    """Run a suite file, or a shipped suite by name, and return one row a trial.

    The keywords are the flags of ``robustreg suite``, and the same folder is written: ``out``, or
    ``results/NAME``. A trial that fails raises nothing: see the ``status`` and ``reason`` columns.
    """
    from robustreg.report import render
    from robustreg.suite.runner import Options, run
    from robustreg.suite.spec import read_suite

    spec = read_suite(suite)
    folder = Path("results", spec.name) if out is None else Path(out)
    return run(spec, Options(folder, jobs, scheduler, download, fresh, quiet), render).frame


def resolve(kind: str, component: Any, parameters: dict[str, Any] | None = None) -> Any:
    """An instance of ``kind`` from a registered name, or ``component`` if it already is one."""
    if isinstance(component, str):
        return default_registry().find(kind, component).create(parameters or {})
    if isinstance(component, type) or not isinstance(component, CONTRACTS[kind]):
        raise InputError(
            f"{kind} must be a registered name or an instance of robustreg.{kind.title()}, "
            f"not {component!r}."
        )
    if parameters:
        raise InputError(f"Give {', '.join(parameters)} to the {kind}'s constructor instead.")
    return component


def matching_rows(rows: Any, what: str, width: int, names: list[Any] | None) -> Rows | None:
    """An optional pair (X, y), with a DataFrame's columns put in the training set's order."""
    if rows is None:
        return None
    if names is not None and isinstance(rows, tuple | list) and len(rows) == 2:
        X, y = rows
        if hasattr(X, "columns") and list(X.columns) != names:
            if missing := [name for name in names if name not in X.columns]:
                raise InputError(f"{what} lacks the training set's column {missing[0]!r}.")
            rows = X[names], y
    return as_rows(rows, what, width)


def as_seed(random_state: Seed) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31))
    try:
        return int(np.random.default_rng(random_state).integers(2**31))
    except (TypeError, ValueError):
        raise InputError(
            f"random_state must be a whole number from 0 up or a generator, not {random_state!r}."
        ) from None
