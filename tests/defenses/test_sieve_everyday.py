"""Ordinary tables with a few bad rows, and a user who may or may not state a rate."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.linear_model import LinearRegression, Ridge

import literal
from robustreg import RobustRegressor, make_defense
from robustreg.cli import main
from robustreg.harness import Defender
from robustreg_builtin.defenses.sieve.ridge import LeaveOneOutRidge

pytestmark = pytest.mark.filterwarnings("ignore:sieve rejected")


def sieve(X, y, rate=None, **keywords):
    return RobustRegressor(model="ols", rate=rate).fit(X, y, **keywords)


def plans(seed=0, premium=80, miscoded=8):
    """The first rows are premium plans, and the next ones basic plans recorded as premium."""
    rng, position = np.random.default_rng(seed), np.arange(600)
    is_premium, is_recorded = position < premium, position < premium + miscoded
    frame = pd.DataFrame(
        {
            "age": rng.uniform(20, 70, 600).round(1),
            "visits": rng.poisson(4, 600),
            "plan": np.where(is_recorded, "premium", "basic"),
        }
    )
    cost = 70 * frame.age + 100 * frame.visits + 5000 * is_premium + rng.normal(0, 300, 600)
    return frame, cost.round().rename("cost"), is_premium, is_recorded & ~is_premium


def defended(frame, y, *flags):
    frame.join(y).to_csv("table.csv", index=False)
    arguments = ["defend", "table.csv", "--target", y.name, "--out", "out.csv", "--no-report"]
    printed = CliRunner().invoke(main, [*arguments, *flags], catch_exceptions=False).stdout
    return pd.read_csv("out.csv"), printed


@pytest.mark.parametrize(("premium", "miscoded"), [(80, 8), (60, 20), (18, 5), (200, 14)])
def test_a_few_wrong_cells_cannot_deny_a_real_effect(premium, miscoded):
    frame, cost, is_premium, is_wrong = plans(premium, premium, miscoded)
    fitted = sieve(frame, cost)
    np.testing.assert_array_equal(fitted.inlier_mask_, ~is_wrong)
    assert fitted.predict(frame)[is_premium].mean() == pytest.approx(cost[is_premium].mean(), 0.02)


@pytest.mark.parametrize("effect", [30, 3000])
@pytest.mark.parametrize("seed", range(3))
def test_a_category_with_fewer_rows_than_the_table_has_columns_keeps_its_effect(seed, effect):
    rng, position = np.random.default_rng(seed), np.arange(125)
    X = np.column_stack([rng.normal(size=(125, 20)), position < 20])
    truth = X[:, :5].sum(axis=1) + effect * (position < 15)
    fitted = sieve(X, truth + rng.normal(size=125))
    assert fitted.inlier_mask_[:15].all() and not fitted.inlier_mask_[15:20].any()
    assert literal.mse(fitted, X[:15], truth[:15]) < 2


def test_it_says_that_a_flood_would_explain_the_table_too_and_which_rows_to_check():
    frame, cost, is_premium, is_wrong = plans()
    fitted = sieve(frame, cost)
    np.testing.assert_array_equal(fitted.undecided_mask_, is_premium | is_wrong)
    assert (is_premium[fitted.rows_to_check_].sum(), is_wrong[fitted.rows_to_check_].sum()) == (
        2,
        2,
    )
    # Those answers settle it, whichever way they go.
    for genuine in (is_premium, is_wrong):
        settled = sieve(frame, cost, answers={row: genuine[row] for row in fitted.rows_to_check_})
        assert settled.inlier_mask_[genuine].all() and not settled.undecided_mask_.any()
    rows, printed = defended(frame, cost)
    assert "Where plan is premium (88 rows)" in printed and "Checking lines" in printed
    assert rows.reason[is_wrong].str.endswith("it would fit if plan were basic").all()


def test_a_stated_rate_guards_against_a_flood_up_to_that_share_and_never_in_silence():
    frame, cost, is_premium, is_wrong = plans()
    with pytest.warns(UserWarning, match="rejected 80 of a group of 88 rows"):
        assert not sieve(frame, cost, 0.2).inlier_mask_[is_premium].any()
    for rate in (0.05, 0.1, 0.125):  # the 80 rows are 13.3% of the table
        np.testing.assert_array_equal(sieve(frame, cost, rate).inlier_mask_, ~is_wrong)


@pytest.mark.parametrize("sign", ["near copies", "far out"])
def test_a_flood_that_gives_itself_away_is_rejected_with_no_rate_stated(sign):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(400, 5)), np.arange(400) < 30])
    y = X[:, :5].sum(axis=1) + rng.normal(size=400)
    if sign == "near copies":
        forged = X[rng.integers(30, size=90)] + np.pad(
            rng.normal(0, 0.01, (90, 5)), [(0, 0), (0, 1)]
        )
        responses = forged[:, :5].sum(axis=1) + 15 + rng.normal(size=90)
    else:
        forged = np.pad(rng.normal(4, 0.1, (90, 5)), [(0, 0), (0, 1)])
        responses = rng.normal(-5, 0.1, 90)
    fitted = sieve(np.vstack([X, forged]), np.append(y, responses))
    assert not fitted.inlier_mask_[400:].any() and literal.mse(fitted, X, y) < 1.3


@pytest.mark.parametrize("seed", range(3))
def test_copies_of_a_far_row_cannot_vouch_for_each_other(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 8))
    y = X.sum(axis=1) + rng.normal(size=200)
    copies = rng.normal(-3, 0.03, (10, 8))
    fitted = sieve(np.vstack([X, copies]), np.append(y, np.zeros(10)))
    assert literal.mse(fitted, X, y) < 1.2 * literal.mse(LinearRegression().fit(X, y), X, y)


def test_a_group_is_left_out_as_a_refit_without_it_would():
    rng = np.random.default_rng(0)
    groups = np.append(np.zeros(4, dtype=int), np.arange(1, 27))
    X, y = rng.normal(size=(27, 3))[groups], rng.normal(size=27)[groups]
    weights = rng.uniform(0.5, 1, 30)
    fit = LeaveOneOutRidge(X, y, weights, np.full(3, 2.0), groups)
    for row in (0, 3, 10):
        others = groups != groups[row]
        refit = Ridge(alpha=2.0).fit(X[others], y[others], sample_weight=weights[others])
        assert fit.fitted[row] == pytest.approx(refit.predict(X[[row]])[0], abs=1e-6)


@pytest.mark.parametrize("rate", [None, 0.2])
def test_two_nearly_even_sides_of_a_category_do_not_pass_for_its_noise(rate):
    frame, cost, is_premium, is_wrong = plans(premium=50, miscoded=35)
    fitted = sieve(frame, cost, rate)
    believed = is_wrong if rate else is_premium
    np.testing.assert_array_equal(fitted.inlier_mask_[:85], believed[:85])
    assert fitted.undecided_mask_[:85].all()


def test_the_callers_default_rate_changes_nothing():
    frame, cost, _, _ = plans()
    X, model = pd.get_dummies(frame).to_numpy(float), LinearRegression()
    low, high = (
        Defender(make_defense("sieve"), model, rate, 0, rate_stated=False)(X, cost.to_numpy())
        for rate in (0.01, 0.4)
    )
    np.testing.assert_array_equal(low.scores, high.scores)


@pytest.mark.parametrize("seed", range(4))
def test_a_curve_does_not_excuse_a_small_tight_cluster_far_out(seed):
    rng = np.random.default_rng(seed)
    x = np.append(rng.normal(4.4, 0.12, 43), rng.normal(3.5, 0.01, 4))
    y = np.append(3 * x[:43] - 8 + rng.normal(0, 0.35, 43), rng.normal(6, 0.15, 4))
    fitted = sieve(x[:, None], y)
    assert (~fitted.inlier_mask_ | fitted.undecided_mask_)[43:].all()


def test_a_flat_fee_is_no_flood_though_it_has_no_noise():
    frame, cost, is_premium, is_wrong = plans()
    fitted = sieve(frame, cost.mask(is_premium, 12_000))
    assert fitted.inlier_mask_[is_premium].all() and not fitted.inlier_mask_[is_wrong].any()


def honest(kind, rng, n=800):
    size, count = rng.lognormal(4, 1.2, n), rng.geometric(0.2, n)
    discount = rng.choice([0, 0.1, 0.2, 0.4, 0.7], n, p=[0.45, 0.1, 0.3, 0.07, 0.08])
    X = np.column_stack([size, count, discount])
    y = {
        "profit": size * (0.3 - 1.5 * discount + rng.normal(0, 0.1, n)),
        "revenue": size * count * rng.lognormal(0, 0.1, n),
        "claims": (rng.random(n) < 0.6) * rng.lognormal(0.1 * count, 1.2),
        "repeated": count + 20 * discount + rng.normal(size=n),
    }[kind]
    rows = np.where(np.arange(n) < 300, 0, np.arange(n)) if kind == "repeated" else np.arange(n)
    return X[rows], y[rows]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["profit", "revenue", "claims", "repeated"])
def test_honest_tables_get_few_flags_and_the_fit_of_no_defense(kind, seed):
    X, y = honest(kind, np.random.default_rng(seed))
    fitted, plain = sieve(X, y), LinearRegression().fit(X, y)
    assert fitted.rejected_share_ <= 0.02
    assert literal.mse(fitted, X, y) < 1.25 * literal.mse(plain, X, y)


def homes(seed=0):
    rng = np.random.default_rng(seed)
    area = rng.uniform(50, 200, 300).round()
    frame = pd.DataFrame({"area": area, "bedrooms": (area // 45 + rng.integers(0, 2, 300))})
    return frame, pd.Series((3 * area + rng.normal(0, 12, 300)).round(), name="price")


def test_a_row_is_not_blamed_for_what_its_blank_cell_explains():
    frame, price = homes()
    frame = frame.drop(columns="bedrooms")
    frame.loc[:29, "area"], price[0] = np.nan, 9999
    assert np.flatnonzero(~sieve(frame, price).inlier_mask_).tolist() == [0]
    rows, _ = defended(frame, price)
    assert np.flatnonzero(rows.suspect).tolist() == [0]
    reasons = rows.reason.dropna()
    assert len(reasons) > 10 and reasons.str.contains("area is blank").all()


def test_a_wrong_cell_is_found_and_named_though_the_response_does_not_show_it():
    frame, price = homes()
    small = int(frame.area.idxmin())
    frame.loc[small, "bedrooms"] = 33
    frame.loc[300], price[300] = (1500, 33), 4500  # a castle, in which all agrees
    rows, _ = defended(frame, price)
    assert np.flatnonzero(rows.suspect[:300]).tolist() == [small]
    assert rows.reason[small].startswith("bedrooms is 33 ")
    assert not str(rows.reason[300]).startswith("bedrooms is 33 ")
    frame, price = frame[:300], price[:300]
    assert sieve(frame, price).suspects(frame, price).reason[small].startswith("bedrooms is 33 ")


@pytest.mark.parametrize("rate", [None, 0.2])
@pytest.mark.parametrize("form", ["mask", "pair", "answers"])
@pytest.mark.parametrize(("known", "shift"), [(10, 10), (100, 10), (400, 10), (200, 4)])
def test_more_true_information_never_makes_the_fit_clearly_worse(known, shift, form, rate):
    rng = np.random.default_rng(known)
    X, bad = rng.normal(size=(420, 4)), np.arange(420) >= (408 if shift == 10 else 350)
    truth = X.sum(axis=1)
    y, is_known = truth + rng.normal(size=420) + shift * bad, np.arange(420) < known
    if form == "pair":
        told = sieve(X[known:], y[known:], rate, trusted=(X[:known], y[:known]))
    elif form == "mask":
        told = sieve(X, y, rate, trusted=is_known)
    else:
        told = sieve(X, y, rate, answers=dict.fromkeys(range(known), True))
    rows = slice(known if form == "pair" else 0, None)
    alone = sieve(X[rows], y[rows], rate)
    assert 1 + literal.mse(told, X, truth) < 1.1 * (1 + literal.mse(alone, X, truth))
    if shift == 10:
        np.testing.assert_array_equal(told.inlier_mask_, ~bad[rows])
