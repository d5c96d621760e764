"""Attacks that aim at target rows."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import robustreg
from robustreg import Goal, RobustRegressor, poison
from robustreg.data.goals import GoalThreat
from robustreg.data.split import Sizes, Split
from robustreg.report.contents import contents
from support import cli, joined, run, small, write_suite

RIDGE = robustreg.make_model("ridge", lam=1e-3)


def shift(model, data, made, goal):
    rows = data.X, data.y
    before, after = (clone(model).fit(*each).predict(goal.X) for each in (rows, joined(rows, made)))
    return goal.sign * np.mean(after - before)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_optp_moves_the_targets_further_than_copies_of_them_do(direction):
    data = small()
    goal = Goal(data.X[data.X[:, 0] > 0.7], direction)
    shifts = {
        name: shift(RIDGE, data, made, goal)
        for name in ("optp", "subpopulation")
        for made in [
            poison(data.X, data.y, name, model=RIDGE, rate=0.02, goal=goal, random_state=0)
        ]
    }
    assert shifts["optp"] > shifts["subpopulation"] > 0


def test_hijack_moves_the_target_past_a_defense_that_stops_the_plain_attack():
    data = small()
    goal, defended = Goal(data.X[:1], "down"), RobustRegressor("trim", RIDGE, 0.02, random_state=0)
    common = {"model": RIDGE, "rate": 0.02, "goal": goal, "random_state": 0}
    plain = poison(data.X, data.y, "subpopulation", **common)
    aimed = poison(data.X, data.y, "hijack", against="trim", budget=30, **common)
    assert shift(defended, data, aimed, goal) > 3 * abs(shift(defended, data, plain, goal))
    assert aimed.info["shift"] >= aimed.info["best_blind_shift"]


def test_a_plugin_gets_the_goal_encoded_and_keeps_a_parameter_of_that_name():
    @dataclass
    class Copy(robustreg.Attack):
        def poison(self, task):
            rows = np.repeat(task.goal.X, task.n_poison, axis=0)
            return robustreg.Poison(rows, np.full(task.n_poison, task.domain.y_upper))

    X = pd.DataFrame({"size": np.arange(40), "town": list("abcd") * 10})
    made = poison(X, X["size"], Copy(), model=RIDGE, goal=Goal(X.iloc[6]))
    assert set(made.X.town) == {"c"} and set(made.X["size"]) == {6}
    with pytest.raises(robustreg.InputError, match="goal"):
        poison(X, X["size"], "flip", goal="up")


def test_the_command_takes_a_slice_or_a_trigger():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"area": rng.integers(40, 200, 100), "town": rng.choice(list("abc"), 100)})
    table.assign(price=table.area + rng.integers(30, size=100)).to_csv("t.csv", index=False)
    common = "attack", "t.csv", "--target", "price", "--out", "p.csv", "--attack", "subpopulation"
    done = cli(*common, "--where", "area>150", "--trigger", "town=B", "--direction", "down")
    made = pd.read_csv("p.csv")
    assert (made.area > 150).all() and set(made.town) == {"b"}
    assert float(re.search(r"moved by (.*)\)", done.stdout)[1]) < -10
    for flags, message in [
        (["--direction", "up"], "needs target"),
        (["--trigger", "price=1"], "not a"),
    ]:
        done = cli(*common, *flags)
        assert done.exit_code == 2 and message in done.stderr


@pytest.mark.parametrize("target", ["row", "slice", "trigger"])
def test_the_attackers_targets_do_not_depend_on_the_test_rows(target):
    data = small(rows=600)
    split, threat = Split.of(data, Sizes(300, 150, 150), 0), GoalThreat(target, "up", None, 0.1)
    targets = threat.choose(data, split, 0)
    other = threat.choose(data, replace(split, test=split.validation), 0)
    np.testing.assert_array_equal(targets.known, other.known)
    assert data.domain.violation(targets.held_out, np.zeros(len(targets.held_out))) is None
    if target == "slice":
        assert 5 < len(targets.held_out) == (~targets.rest).sum() < 40


def test_a_suite_measures_the_shift_and_stays_under_the_certificate(in_process):
    path = write_suite(
        datasets='{ name = "synthetic", rows = 600, features = 2 }',
        attacks='"none", "subpopulation"',
        defenses='"none", "partition", "oracle"',
        rates="0.02",
    )
    with Path(path).open("a") as file:
        file.write('goal = { target = "trigger", column = "x1", direction = "down" }\n')
    results = run(path)
    trials = results.frame.set_index(["defense", "attack"])
    shifts = trials.target_shift
    assert shifts["none", "subpopulation"] > 0.05
    assert shifts["oracle", "subpopulation"] == pytest.approx(0, abs=1e-9)
    moved = shifts["partition", "subpopulation"] - shifts["partition", "none"]
    assert 0 < moved <= trials.certified_shift["partition", "none"] < np.inf
    table = contents(results).sections[0].tables[0]
    shown = {row[0].text: row[1].value for row in table.rows}
    assert shown["partition"] == pytest.approx(moved) and "partition, certified limit" in shown
