"""The adaptive attack."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import linear_model
from sklearn.base import clone
from sklearn.tree import DecisionTreeRegressor

import literal
from robustreg import Defended, Defense, RobustRegressor, make_model, poison
from robustreg.components.registry import default_registry
from robustreg_builtin.attacks import OptP
from robustreg_builtin.attacks.blind import BLIND_ATTACKS
from robustreg_builtin.attacks.hijack.leverage import LeveragePoison
from robustreg_builtin.robust import robust_scale
from support import dataset, joined, small, thirds

RIDGE = make_model("ridge", lam=1e-3)
DATA = small(rows=240)
TRAIN, VALIDATION, TEST = thirds(DATA)
COMMON = {"model": RIDGE, "validation": VALIDATION, "domain": DATA.domain, "random_state": 0}


@dataclass
class Threshold(Defense):
    """Drops the rows that lie too far from the clean fit, and records the responses it is shown."""

    limit: float = np.inf
    shown: list = field(default_factory=list)

    def fit(self, task):
        self.shown.append(np.sort(task.y))
        kept = np.abs(task.y - clone(RIDGE).fit(*TRAIN).predict(task.X)) < self.limit
        return Defended(task.model.fit(task.X[kept], task.y[kept]), kept)


def defended_mse(defense, made, rows):
    return literal.mse(RobustRegressor(defense, RIDGE).fit(*joined(TRAIN, made)), *rows)


def test_it_tries_every_blind_attack_and_is_weaker_than_none_of_them():
    built_in = [c for c in default_registry().components() if c.package == "robustreg"]
    names = {c.name for c in built_in if c.kind == "attack"} - {"none", "hijack", "subpopulation"}
    blind = [poison(*TRAIN, each, **COMMON) for each in [*names, *BLIND_ATTACKS]]
    defense = Threshold(0.3)
    made = poison(*TRAIN, "hijack", against=defense, **COMMON)
    shown = {responses.tobytes() for responses in defense.shown}
    assert all(np.sort(joined(TRAIN, each)[1]).tobytes() in shown for each in blind)
    highest = max(defended_mse(defense, each, VALIDATION) for each in blind)
    assert made.info["best_blind_validation_mse"] >= highest * (1 - 1e-9)
    assert made.info["validation_mse"] == pytest.approx(defended_mse(defense, made, VALIDATION))
    assert made.info["validation_mse"] >= made.info["best_blind_validation_mse"]


def test_it_finds_a_threshold_and_hides_under_it():
    defense = Threshold(0.3)
    made = poison(*TRAIN, "hijack", against=defense, **COMMON)
    distance = np.abs(made.y - clone(RIDGE).fit(*TRAIN).predict(made.X))
    assert np.mean(distance < 0.3) > 0.8 and np.median(distance) > 0.22
    assert made.info["refined"]
    assert made.info["validation_mse"] > 1.2 * made.info["best_blind_validation_mse"]


def test_it_turns_trim_against_its_user():
    data = dataset("health")
    train, validation, test = thirds(data)
    model = make_model("ridge").tuned(*train)
    common = {"model": model, "validation": validation, "domain": data.domain, "random_state": 0}
    made = poison(*train, "hijack", against="trim", budget=40, **common)
    defended = RobustRegressor("trim", model).fit(*joined(train, made))
    assert literal.mse(defended, *test) > 30 * literal.mse(model.fit(*train), *test)
    assert made.info["strategy"].startswith(("takeover", "leverage"))


@settings(max_examples=8)
@given(st.integers(1, 40))
def test_it_keeps_its_budget_of_fits(budget):
    defense = Threshold()
    made = poison(*TRAIN, "hijack", against=defense, budget=budget, **COMMON)
    assert len(defense.shown) == made.info["fits"] == budget


@pytest.mark.parametrize(
    ("model", "fits"), [(linear_model.Ridge(), 220), (DecisionTreeRegressor(), 40)]
)
def test_the_default_budget_follows_the_kind_of_model(model, fits):
    made = poison(*TRAIN, "hijack", against="none", **COMMON | {"model": model})
    assert made.info["fits"] == fits


def test_optp_is_computed_once_for_all_defenses_and_that_changes_nothing(monkeypatch):
    calls, optp = [], OptP.poison
    monkeypatch.setattr(OptP, "poison", lambda *given: calls.append(1) or optp(*given))
    monkeypatch.setattr("robustreg_builtin.attacks.hijack.cache._optimised", {})

    def attack(against, **changes):
        return poison(*TRAIN, "hijack", against=against, budget=20, **COMMON | changes)

    first, _, again = attack("none"), attack("trim"), attack("none")
    assert len(calls) == 1
    np.testing.assert_array_equal(first.X, again.X)
    for change in ({"random_state": 1}, {"model": make_model("ols")}, {"validation": TEST}):
        attack("none", **change)
    assert len(calls) == 4


@pytest.mark.parametrize("sites", [1, 3])
def test_rows_of_leverage_move_the_fit_and_keep_the_residual_that_was_asked_for(sites):
    common = COMMON | {"model": "ols", "rate": 0.05}
    made = poison(*TRAIN, LeveragePoison(0.5, sites), **common)
    clean, moved = (linear_model.LinearRegression().fit(*r) for r in (TRAIN, joined(TRAIN, made)))
    noise = robust_scale(TRAIN[1] - clean.predict(TRAIN[0]))
    np.testing.assert_allclose(np.abs(made.y - moved.predict(made.X)), 0.5 * noise, rtol=0.05)
    assert np.abs(made.y - clean.predict(made.X)).mean() > 0.75 * noise
