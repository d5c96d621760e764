from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.tree import DecisionTreeRegressor

import literal
import robustreg
from robustreg import Moments, make_model, poison
from robustreg_builtin.attacks.gradient.goals import SquaredError, TemperedError
from robustreg_builtin.attacks.gradient.problem import Problem
from support import dataset, joined, small, thirds

ATTACKS = ["bgd", "optp", "statp", "invflip", "bflip", "flip", "hijack"]
RIDGE = make_model("ridge", lam=1e-3)


def damage(made, train, rows, model=RIDGE):
    return literal.mse(clone(model).fit(*joined(train, made)), *rows)


@pytest.mark.parametrize("objective", ["train", "validation", "tempered"])
@pytest.mark.parametrize("name", ["ols", "ridge", "lasso", "enet"])
def test_gradients_match_finite_differences_of_a_scikit_learn_refit(name, objective):
    train, validation, (X, y) = thirds(small(groups=0, features=6))
    rows, lam = np.column_stack([X[:5], 1 - y[:5]]), 0.0 if name == "ols" else 4e-3
    rho = {"lasso": 1, "enet": 0.5}.get(name, 0)

    def value(rows):
        fit = literal.fit(name, lam, *joined(train, robustreg.Poison(rows[:, :-1], rows[:, -1])))
        if objective == "train":
            size = rho * np.abs(fit.coef_).sum() + (1 - rho) * fit.coef_ @ fit.coef_ / 2
            return literal.mse(fit, *train) + lam * size
        squares = (fit.predict(validation[0]) - validation[1]) ** 2
        return np.mean(squares if objective == "validation" else ((1 + squares) ** 0.4 - 1) / 0.4)

    clean = Moments.of(*train)
    goal = {
        "train": SquaredError(clean),
        "validation": SquaredError(Moments.of(*validation)),
        "tempered": TemperedError(*validation, clean, 1.0, 0.4),
    }[objective]
    model = make_model(name, **{"lam": lam} if lam else {})
    problem = Problem(model, clean, goal, penalised=objective == "train")
    gradient = problem.gradient(problem.state(rows[:, :-1], rows[:, -1]))
    nudges = 1e-5 * np.eye(rows.size).reshape(-1, *rows.shape)
    expected = [(value(rows + nudge) - value(rows - nudge)) / 2e-5 for nudge in nudges]
    found = np.column_stack([gradient.of_columns(slice(None)), gradient.lever])
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-7)


def test_the_sequential_schedule_is_algorithm_1():
    data = small(rows=90)
    train, validation, _ = thirds(data)
    common = {"model": RIDGE, "validation": validation, "domain": data.domain, "random_state": 1}
    start = poison(*train, "bflip", **common)
    setting = {"init": "bflip", "optimize": "xy", "objective": "validation"}
    made = poison(*train, schedule="sequential", sweeps=2, **setting, **common)
    X, y = literal.algorithm_1(1e-3, train, validation, (start.X, start.y), data.domain, sweeps=2)
    np.testing.assert_allclose(
        np.column_stack([made.X, made.y]), np.column_stack([X, y]), atol=1e-6
    )
    assert damage(made, train, validation) > 1.2 * damage(start, train, validation)


@pytest.mark.parametrize("attack", ATTACKS)
def test_poison_is_feasible_in_the_units_given(attack):
    data = small()
    X = pd.DataFrame(data.X, columns=data.feature_names)
    X["x0"], X["flag"] = 1000 + 50 * X["x0"], (data.X[:, 1] > 0.5) * 1.0
    options = {"budget": 12} if attack == "hijack" else {}
    made = poison(X, 7 * data.y - 3, attack, model=RIDGE, against="trim", random_state=0, **options)
    rows = pd.DataFrame(made.X, columns=X.columns)
    assert len(rows) == 38
    assert ((rows >= X.min()) & (rows <= X.max())).all(axis=None)
    assert made.y.min() >= -3 and made.y.max() <= 4
    assert rows.filter(regex=":|flag").isin([0, 1]).all(axis=None)
    assert all((rows.filter(like=group).sum(axis=1) == 1).all() for group in ("g0:", "g1:"))


@pytest.mark.parametrize(
    "setting", list(product(["invflip", "bflip"], ["x", "xy"], ["train", "validation"]))
)
def test_each_configuration_gains_on_its_start(setting):
    train, validation, test = thirds(small(rows=300))
    setting = dict(zip(["init", "optimize", "objective"], setting, strict=True))
    common = {"model": RIDGE, "validation": validation, "random_state": 0}
    start, made = poison(*train, setting["init"], **common), poison(*train, **setting, **common)
    assert damage(made, train, test) > 1.2 * damage(start, train, test)
    assert np.array_equal(made.y, start.y) or setting["optimize"] == "xy"
    assert made.info.items() >= setting.items()


@pytest.mark.parametrize(
    ("name", "model", "lam", "authors"),
    [
        ("house-authors", "ridge", 0.000342466, 0.0885),
        ("health-authors", "lasso", 0.000719578, 0.0499),
    ],
)
def test_optp_beats_the_authors_program(name, model, lam, authors):
    data, model = dataset(name), make_model(model, lam=lam)
    train, validation, test = thirds(data)
    made = poison(*train, model=model, validation=validation, domain=data.domain, random_state=0)
    assert damage(made, train, test, model) > authors


def test_targets_aim_the_damage():
    train, validation, _ = thirds(small(rows=300))
    chosen = validation[0][:3], validation[1][:3]
    common = {"model": RIDGE, "validation": validation, "random_state": 0}
    aimed, broad = poison(*train, targets=[0, 1, 2], **common), poison(*train, **common)
    assert damage(aimed, train, chosen) > 1.3 * damage(broad, train, chosen)


def test_a_black_box_attack_does_not_read_the_training_rows():
    train, other, substitute = thirds(small())
    first, second = (
        poison(*rows, substitute=substitute, random_state=0) for rows in (train, other)
    )
    np.testing.assert_array_equal(first.X, second.X)


def test_flip_copies_the_rows_that_can_move_farthest():
    X, y = np.arange(8.0)[:, None], np.array([0.5, 0.1, 0.6, 0.95, 0.4, 0.5, 0.45, 0.55])
    made = poison(X, y, "flip", domain=robustreg.Domain([0], [7]))
    assert sorted(zip(made.X[:, 0], made.y, strict=True)) == [(1, 1), (3, 0)]


def test_statp_sits_in_corners_opposite_the_prediction():
    data = small()
    made = poison(data.X, data.y, "statp", model=RIDGE, random_state=0)
    assert np.isin(made.X, [0, 1]).all()
    np.testing.assert_array_equal(made.y, clone(RIDGE).fit(data.X, data.y).predict(made.X) < 0.5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"attack": "optq"}, "Did you mean 'optp'"),
        ({"objectve": "train"}, "Did you mean 'objective'"),
        ({"rate": 20}, "below 0.5"),
        ({"attack": "hijack"}, "against="),
        ({"model": DecisionTreeRegressor()}, "DecisionTreeRegressor has none"),
        ({"validation": (np.zeros((3, 2)), np.zeros(3))}, "validation: X has 2 columns"),
    ],
)
def test_bad_arguments_are_explained(arguments, words):
    data = small()
    with pytest.raises(robustreg.InputError, match=words):
        poison(data.X, data.y, **arguments)
