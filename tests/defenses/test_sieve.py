import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import average_precision_score

import literal
from robustreg import RobustRegressor, make_model, poison
from robustreg_builtin.defenses.sieve.hypotheses import Hypotheses
from robustreg_builtin.defenses.sieve.ridge import LeaveOneOutRidge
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
    rows = joined(train, made)
    told, untold = (RobustRegressor(model=model, rate=rate).fit(*rows) for rate in (0.2, None))
    assert literal.mse(told, *test) < 3 * clean
    assert literal.mse(untold, *test) < 1.05 * literal.mse(model.fit(*rows), *test)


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
    members, miscoded = rng.random(400) < 0.15, np.arange(400) < 12
    X = np.column_stack([rng.random(400), members | miscoded])
    y = X[:, 0] + 2 * members + rng.normal(0, 0.05, 400)
    train, trusted = (X[:300], y[:300]), (X[300:], y[300:])
    with pytest.warns(UserWarning, match="cannot show that they are forged"):
        assert sieve(*train).coef_[1] < 0.5
    assert sieve(*train, trusted=trusted).coef_[1] == pytest.approx(2, abs=0.1)


def test_leave_one_out_predictions_match_refits():
    rng = np.random.default_rng(0)
    X, y, weights = (
        rng.normal(size=(30, 4)),
        rng.normal(size=30),
        rng.random(30) * (rng.random(30) < 0.8),
    )
    refits = [
        Ridge(2).fit(X, y, sample_weight=weights * (np.arange(30) != row)).predict(X[[row]])[0]
        for row in range(30)
    ]
    np.testing.assert_allclose(
        LeaveOneOutRidge(X, y, weights, np.full(4, 2.0)).fitted, refits, atol=1e-7
    )


def test_one_fit_to_the_corrected_responses_is_the_weighted_mean_of_the_fits():
    rng = np.random.default_rng(0)
    X, y, kept = rng.normal(size=(40, 3)), rng.normal(size=40), rng.random((3, 40)) < 0.7
    fitted = np.array([LinearRegression().fit(X[rows], y[rows]).predict(X) for rows in kept])
    hypotheses = Hypotheses(np.array([0.5, 0.3, 0.2]), fitted, ~kept, np.where(kept, y, fitted))
    hedged = LinearRegression().fit(X, hypotheses.weights @ hypotheses.responses).predict(X)
    np.testing.assert_allclose(hedged, hypotheses.weights @ fitted)


CURVES = {
    "floor": lambda index, noise: np.maximum(index + 1, 0) + 0.05 * noise,
    "growing noise": lambda index, noise: np.exp(0.5 * index + 0.2 * noise),
    "saturation": lambda index, noise: np.tanh(index / 2) + 0.03 * noise,
}


@pytest.mark.parametrize("curve", CURVES)
def test_honest_misfit_is_not_taken_for_poison(curve):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2500, 4))
    y = CURVES[curve](X @ [1, 0.7, 0.4, 0], rng.normal(size=2500))
    fitted, plain = sieve(X[:500], y[:500]), LinearRegression().fit(X[:500], y[:500])
    assert literal.mse(fitted, X[500:], y[500:]) < 1.15 * literal.mse(plain, X[500:], y[500:])
    assert fitted.rejected_share_ < 0.05 and not fitted.undecided_mask_.any()


@pytest.mark.parametrize("seed", [0, 1, 9, 12])
@pytest.mark.parametrize(
    ("rows", "step", "slope", "noise"), [(220, 40, 0, 1), (220, 6, 2, 2), (4000, 0, 8, 3)]
)
def test_an_honest_category_stays(seed, rows, step, slope, noise):
    rng = np.random.default_rng(seed)
    age, usage, members = rng.uniform(0, 20, rows), rng.normal(size=rows), rng.random(rows) < 0.2
    extra = 25 + step * (usage > 0) + slope * usage + noise * rng.normal(size=rows)
    y = 10 + age + members * extra + rng.normal(size=rows)
    frame = pd.DataFrame(
        {"age": age, "usage": usage, "plan": np.where(members, "premium", "basic")}
    )
    fitted = RobustRegressor().fit(frame, y)
    assert fitted.inlier_mask_[members].mean() >= 0.9
    assert fitted.predict(frame)[members].mean() == pytest.approx(y[members].mean(), rel=0.15)


def test_a_forged_category_cannot_turn_the_other_rows_slopes():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(500, 2)), np.arange(500) < 100])
    y = np.where(X[:, 2], 100 - 20 * X[:, 0], X[:, 0]) + rng.normal(size=500)
    assert literal.mse(sieve(X, y), X[100:], y[100:]) < 2


def test_wide_exact_data_keep_their_rare_levels():
    rng = np.random.default_rng(0)
    levels = np.minimum(rng.geometric(0.12, 450), 35) - 1
    X = np.column_stack([rng.normal(size=(450, 60)), np.eye(35)[levels]])
    y = 0.6 * levels + rng.normal(0, 0.01, 450)
    fitted = RobustRegressor(model=make_model("ridge", lam=1e-7)).fit(X, y)
    assert fitted.rejected_share_ < 0.02 and literal.mse(fitted, X, y) < 0.05 * y.var()


def test_one_absurd_cell_does_not_flatten_its_column():
    data = small(rows=300)
    X, column = data.X.copy(), np.argmax(np.abs(LinearRegression().fit(data.X, data.y).coef_[:4]))
    X[0, column] = 1e6
    fitted = sieve(X, data.y)
    assert not fitted.inlier_mask_[0]
    assert fitted.coef_[column] == pytest.approx(sieve(data.X, data.y).coef_[column], rel=0.05)


def test_rows_beyond_the_searched_ones_are_judged_alike():
    rng = np.random.default_rng(0)
    X, bad = rng.normal(size=(9000, 5)), np.arange(9000) < 900
    fitted = sieve(X, X.sum(axis=1) + rng.normal(size=9000) + 15 * bad)
    assert not fitted.inlier_mask_[bad].any() and fitted.inlier_mask_[~bad].mean() > 0.99
    np.testing.assert_allclose([*fitted.coef_, fitted.intercept_], [1] * 5 + [0], atol=0.05)


def test_weights_reach_the_model_and_rows_without_weight_have_no_say():
    data, weights = small(), np.random.default_rng(0).integers(0, 3, 150)
    fitted = sieve(data.X, np.where(weights, data.y, 5), rate=0, sample_weight=weights)
    plain = LinearRegression().fit(data.X, data.y, sample_weight=weights)
    np.testing.assert_allclose(fitted.predict(data.X), plain.predict(data.X), atol=1e-7)


def test_scores_rank_swapped_responses_above_a_plain_residual():
    rng = np.random.default_rng(0)
    X, swapped = rng.normal(size=(500, 3)), np.arange(500) < 100
    y = np.exp(0.5 * X.sum(axis=1) + 0.1 * rng.normal(size=500))
    y[:100] = np.roll(y[:100], 1)
    plain = np.abs(y - LinearRegression().fit(X, y).predict(X))
    ours, theirs = (average_precision_score(swapped, s) for s in (sieve(X, y).row_scores_, plain))
    assert ours > theirs + 0.1
