import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import literal
from robustreg import RobustRegressor, make_model, poison
from support import dataset, joined, small, thirds


def sieve(X, y, rate=0.2, **keywords):
    return RobustRegressor(model="ols", rate=rate).fit(X, y, **keywords)


@given(st.integers(0, 999))
def test_the_verdict_ignores_row_order_and_units(seed):
    data, rng = small(seed), np.random.default_rng(seed)
    y = data.y + rng.uniform(0, 1, 150) * (np.arange(150) < 20)
    order, units = rng.permutation(150), 10.0 ** rng.uniform(-3, 4, data.X.shape[1])
    plain, moved = sieve(data.X, y), sieve((data.X * units + 5)[order], 300 * y[order] - 7)
    np.testing.assert_array_equal(moved.inlier_mask_, plain.inlier_mask_[order])
    np.testing.assert_allclose(moved.row_scores_, plain.row_scores_[order], atol=1e-3)


@pytest.mark.parametrize("bound", [0.1, 0.25, 0.4])
def test_the_rate_is_only_an_upper_bound(bound):
    data = small(rows=600)
    bad = np.arange(600) < 42
    assert sieve(data.X, data.y, bound).rejected_share_ < 0.02
    fitted = sieve(data.X, np.where(bad, 1e6, data.y), bound)
    assert not fitted.inlier_mask_[bad].any() and fitted.rejected_share_ < 0.09


@pytest.mark.parametrize("name", ["health", "loan", "house"])
def test_it_holds_against_hijack_and_costs_little(name):
    data = dataset(name)
    train, validation, test = thirds(data, seed=7)
    model = make_model("ridge").tuned(*train)
    common = {"model": model, "validation": validation, "domain": data.domain, "random_state": 0}
    made = poison(*train, "hijack", against="sieve", budget=25, **common)
    clean = literal.mse(model.fit(*train), *test)
    assert literal.mse(RobustRegressor(model=model).fit(*train), *test) < 1.25 * clean
    assert literal.mse(RobustRegressor(model=model).fit(*joined(train, made)), *test) < 3 * clean


def test_exact_data_keep_their_rare_categories():
    rng = np.random.default_rng(0)
    levels = np.append(rng.integers(4, size=294), [4, 4, 4, 5, 5, 5])
    X = np.column_stack([rng.random(300), np.eye(6)[levels]])
    y = X @ [1, 0, 1, 2, 3, 4, 5] + rng.normal(0, 1e-3, 300)
    assert sieve(X, y).inlier_mask_[-6:].all()


@pytest.mark.parametrize(("step", "is_real"), [(1, True), (1e-6, False)])
def test_a_new_category_is_believed_only_if_the_model_can_use_its_column(step, is_real):
    data, members = small(rows=400), np.arange(400) < 60
    X, y = np.column_stack([data.X, step * members]), data.y + 1.2 * members
    fitted = RobustRegressor(model=make_model("ridge", lam=1e-3)).fit(X, y)
    kept = fitted.inlier_mask_[members].mean()
    assert kept > 0.8 if is_real else kept == 0


def test_predictions_of_a_label_stay_between_its_values():
    data = small(rows=300)
    fitted = sieve(data.X, 2.0 + (data.y > 0.5))
    far = fitted.predict(50 * data.X - 25)
    assert (far.min(), far.max()) == (2, 3) and fitted.rejected_share_ < 0.05


def test_trusted_rows_overrule_a_wrong_verdict():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(400), rng.random(400) < 0.1, rng.random(400) < 0.5])
    y = X[:, 0] + 20 * X[:, 1] * X[:, 2] + rng.normal(0, 0.05, 400)
    train, trusted = (X[:300], y[:300]), (X[300:], y[300:])
    alone, helped = sieve(*train), sieve(*train, trusted=trusted)
    assert literal.mse(helped, X, y) < 0.8 * literal.mse(alone, X, y)
