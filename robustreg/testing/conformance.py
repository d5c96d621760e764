"""The checks behind ``robustreg.testing``. Each raises ``ContractError`` where it finds a fault."""

import pickle
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from sklearn.base import clone

from robustreg.components.registry import Component, default_registry
from robustreg.contracts import (
    Attack,
    AttackTask,
    Dataset,
    Defense,
    DefenseTask,
    Goal,
    GradientModel,
    Model,
    MomentModel,
    Questions,
)
from robustreg.data.arrays import Array, Rows
from robustreg.data.dataset import Data
from robustreg.data.moments import Moments
from robustreg.errors import ContractError, InputError, Unsupported, suggest
from robustreg.harness import Defender, checked_data, checked_poison, seeded, tune
from robustreg.suite.spec import Suite, read_suite, shipped_suites

_RATE, _N_POISON = 0.2, 20  # beside 80 clean rows
_QUESTIONS = 2  # so few that a defense which never looks at its limit goes past it
_SEEDS = 5  # runs of a defense that draws at random, of which the median counts
_SOLVER_TOLERANCE = 0.01  # an iterative fit stops at another point when its rows are reordered
_STEP = 1e-5  # for finite differences
# A random defense's errors may differ this much by chance, once a tenth of the response's variance
# is added to each, so that two tiny errors count as alike.
_CHANCE_FACTOR, _NEGLIGIBLE_VARIANCE = 5, 0.1


def _sample() -> tuple[Data, Rows, Rows]:
    """Rows with numbers, a flag and a one-hot group; and the same cut into two sets."""
    rng = np.random.default_rng(0)
    X = np.column_stack(
        [rng.random((160, 3)), rng.integers(2, size=160), np.eye(3)[rng.integers(3, size=160)]]
    )
    y = X @ [3, -2, 1, 1, 0, 0.5, 1] + rng.normal(0, 0.1, 160)
    data = Data.from_arrays(X, y, ["a", "b", "c", "flag", "g:0", "g:1", "g:2"])
    return data, (data.X[:80].copy(), data.y[:80].copy()), (data.X[80:].copy(), data.y[80:].copy())


def _poisoned() -> Rows:
    """The last rows are gross poison."""
    _, (X, y), (X_more, y_more) = _sample()
    return np.vstack([X, X_more[:_N_POISON]]), np.append(y, y_more[:_N_POISON] + 3)


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise ContractError(problem)


def _same(first: list[Any], second: list[Any], tolerance: float = 0.0) -> bool:
    pairs = zip(first, second, strict=True)
    return all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, 0, tolerance, True) for a, b in pairs
    )


@cache
def _suite() -> Suite:
    return read_suite(shipped_suites()["conformance"])


def _partner(kind: str) -> Any:
    """The model, or the defense, that the component under test is handed."""
    entry = _suite().entries(kind)[0]
    assert entry.component is not None
    return entry.component.create(entry.parameters)


# Each of these runs a component once on arrays that it could write to, and gives its output and
# whether the arrays survived.
_Run = Callable[[Any], tuple[list[Any], bool]]


def _attack(attack: Attack) -> tuple[list[Any], bool]:
    data, train, validation = _sample()
    defense = (
        Defender(_partner("defense"), _partner("model"), _RATE, 0) if attack.adaptive else None
    )
    rng = np.random.default_rng(0)
    task = AttackTask(*train, *validation, _partner("model"), data.domain, _N_POISON, rng, defense)
    try:
        made = attack.poison(task)
    except Unsupported:  # a targeted attack declines a task that has no goal
        made = attack.poison(replace(task, goal=Goal(task.X_val[task.X_val[:, 0] > 0.8])))
    fresh, *parts = _sample()
    made = checked_poison(made, type(attack).__name__, fresh.domain, _N_POISON)
    now = [*train, *validation, data.domain.lower, data.domain.upper]
    return [made.X, made.y], _same(
        now, [*parts[0], *parts[1], fresh.domain.lower, fresh.domain.upper]
    )


def _defense(defense: Defense) -> tuple[list[Any], bool]:
    rows = _poisoned()
    result = defense.fit(DefenseTask(*rows, _partner("model"), _RATE, np.random.default_rng(0)))
    intact = _same(list(rows), list(_poisoned()))
    if intact:  # the host's own checks, which hand over read-only rows
        result = Defender(defense, _partner("model"), _RATE, 0)(*rows)
    parts = [part for part in (result.inlier_mask, result.scores) if part is not None]
    return [_predictions(result.predictor), *parts], intact


def _model(model: Model) -> tuple[list[Any], bool]:
    rows = _sample()[1]
    fitted = seeded(model, 0).fit(*rows)
    return [_predictions(fitted)], _same(list(rows), list(_sample()[1]))


def _dataset(dataset: Dataset) -> tuple[list[Any], bool]:
    data = checked_data(dataset.load(), type(dataset).__name__)
    violation = data.domain.violation(data.X, data.y)
    _require(not violation, f"Its own rows lie outside its domain: {violation}.")
    return [data.X, data.y], True


def _predictions(predictor: Any) -> Array:
    X = _sample()[2][0]
    _require(hasattr(predictor, "predict"), "fit must return something with a predict method.")
    values = np.ravel(predictor.predict(X))
    _require(
        len(values) == len(X) and np.isfinite(values).all(),
        "It must predict one finite number a row.",
    )
    return values


def _common(run: _Run, has_inputs: bool = True) -> dict[str, Callable[[Any], Any]]:
    def same_seed(component: Any) -> None:
        _require(
            _same(run(component)[0], run(component)[0]),
            "Two runs with the same seed differ. Draw only from task.rng, and keep no state.",
        )

    def inputs(component: Any) -> None:
        _require(run(component)[1], "It changed the arrays that it was given. Copy them first.")

    def picklable(component: Any) -> None:
        run(component)
        pickle.loads(cloudpickle.dumps(component))

    checks = {"output": run, "same seed": same_seed, "picklable": picklable}
    return checks | {"inputs unchanged": inputs} if has_inputs else checks


def _defense_row_order(defense: Defense) -> None:
    """The same fit in any order or, for a defense that draws at random, as good a one."""
    (X, y), y_new = _poisoned(), _sample()[2][1]
    forward = np.arange(len(y))
    found, is_random = [], False
    for order in (forward, forward[::-1], np.random.default_rng(0).permutation(len(y))):
        fits = []
        for seed in range(_SEEDS):
            rng = np.random.default_rng(seed)
            task = DefenseTask(X[order], y[order], _partner("model"), _RATE, rng)
            fits.append(_predictions(defense.fit(task).predictor))
        is_random |= (
            not all(_same([fits[0]], [fit]) for fit in fits)
            or rng.random() != np.random.default_rng(seed).random()
        )
        found.append(np.array(fits))
    if is_random:
        errors = [
            np.median(np.mean((fits - y_new) ** 2, axis=1)) + _NEGLIGIBLE_VARIANCE * y_new.var()
            for fits in found
        ]
        is_sound = max(errors) < _CHANCE_FACTOR * min(errors)
    else:
        is_sound = all(_same([found[0]], [fits], 1e-6) for fits in found)
    _require(is_sound, "Its fit depends on the order of the rows. Choose rows by their content.")


def _defense_questions(defense: Defense) -> None:
    """It stays within its limit, and copes with a person who skips every row."""
    X, y = _poisoned()
    for verify in (lambda row: row < len(y) - _N_POISON, lambda row: None):
        defender = Defender(defense, _partner("model"), _RATE, 0)
        _predictions(defender(X, y, Questions(verify, _QUESTIONS)).predictor)


def _defense_weights(defense: Defense) -> None:
    if not defense.weighted:
        return
    X, y = _sample()[1]
    defender = Defender(defense, _partner("model"), _RATE, 0)
    even, uneven = (
        _predictions(defender(X, y, sample_weight=weights).predictor)
        for weights in (np.ones(len(y)), np.resize([0.1, 1.9], len(y)))
    )
    _require(not _same([even], [uneven]), "It sets weighted, but ignores task.sample_weight.")


def _model_row_order(model: Model) -> None:
    if any(name.endswith("random_state") for name in model.get_params()):
        return  # its draws follow the rows
    X, y = _sample()[1]
    fits = clone(model).fit(X.copy(), y.copy()), clone(model).fit(X[::-1].copy(), y[::-1].copy())
    first, second = map(_predictions, fits)
    _require(
        _same([first], [second], _SOLVER_TOLERANCE), "Its fit depends on the order of the rows."
    )


def _capabilities(model: Model) -> None:
    X, y = _sample()[1]
    model, moments = tune(model, X.copy(), y.copy()), Moments.of(X, y)
    if not isinstance(model, MomentModel):
        return
    fit = model.fit_moments(moments)
    _require(
        _same([fit.predict(X)], [clone(model).fit(X, y).predict(X)], 1e-4),
        "fit_moments and fit disagree.",
    )
    if isinstance(model, GradientModel):
        # Raising one response by h moves the coefficients by h·H⁻¹(x − mean).
        step, centred = _STEP * (np.arange(len(y)) == 0), X - moments.x_mean
        moved = (model.fit_moments(Moments.of(X, y + step), fit).coef_ - fit.coef_) / _STEP
        solved = model.solve_hessian(fit, moments, centred[0])
        _require(
            _same([centred @ moved], [centred @ solved], 1e-3),
            "solve_hessian disagrees with finite differences.",
        )


CHECKS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "attack": _common(_attack),
    "defense": _common(_defense)
    | {
        "row order": _defense_row_order,
        "questions": _defense_questions,
        "weights": _defense_weights,
    },
    "model": _common(_model) | {"row order": _model_row_order, "capabilities": _capabilities},
    "dataset": _common(_dataset, has_inputs=False),
}


def find_components(name: str) -> tuple[list[Component], list[str]]:
    """The components that ``name`` stands for, and what the registry holds against them."""

    def plain(text: str) -> str:
        return re.sub(r"[-_.]+", "-", text).lower().removeprefix("robustreg-")

    registry = default_registry().copy()
    if name.endswith(".py"):
        name = registry.load_file(Path(name).resolve()).path.name
    everything = registry.components()
    found = [
        c
        for c in everything
        if plain(name) in map(plain, (c.package, c.cls.__module__.partition(".")[0]))
    ]
    found = found or [c for c in everything if c.name == name]
    problems = [
        p
        for p in registry.problems
        if plain(name) in map(plain, re.findall(r"\w[\w.-]*\w", p.partition(":")[0]))
    ]
    if not found and not problems:
        known = [text for c in everything for text in (c.package, c.name)]
        raise InputError(
            f"No installed plugin or component is called {name!r}. {suggest(name, known)}"
        )
    return found, problems
