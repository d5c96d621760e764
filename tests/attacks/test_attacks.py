import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.tree import DecisionTreeRegressor

import literal
import robustreg
from robustreg import make_model, poison
from support import joined, small, thirds

ATTACKS = ["bgd", "optp", "statp", "invflip", "bflip", "flip", "hijack"]
RIDGE = make_model("ridge", lam=1e-3)


def damage(made, train, rows, model=RIDGE):
    return literal.mse(clone(model).fit(*joined(train, made)), *rows)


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
