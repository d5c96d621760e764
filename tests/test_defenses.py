from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import HuberRegressor

import literal
from robustreg import RobustRegressor, make_defense, make_model
from robustreg_builtin.defenses import DEFENSES
from robustreg_builtin.defenses.roni import rank_one_impacts
from robustreg_builtin.subsets import SubsetFitter
from support import small

RIDGE = make_model("ridge", lam=1e-3)


def spoilt(seed=0, rows=100, count=20, **parameters):
    data = small(seed, rows, **parameters)
    y = data.y.copy()
    y[:count] += np.random.default_rng(seed).uniform(1, 3, count)
    return data.X, y, data.y


@pytest.mark.parametrize("name", ["ols", "ridge", "lasso", "enet"])
def test_trim_is_algorithm_2(name):
    X, y, _ = spoilt(count=10)
    ours = RobustRegressor("trim", make_model(name, **{} if name == "ols" else {"lam": 1e-3}))
    theirs, kept = literal.trim(name, 1e-3, X, y, 80)
    np.testing.assert_array_equal(np.flatnonzero(ours.fit(X, y).inlier_mask_), kept)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)


@given(st.integers(0, 999))
def test_trims_loss_falls_in_any_row_order(seed):
    X, y, _ = spoilt(seed, count=seed % 30)
    X[50:], y[50:] = X[:50], y[:50].copy()  # ties must not be settled by position
    order = np.random.default_rng(seed).permutation(100)
    first, second = (RobustRegressor("trim", RIDGE, 0.25).fit(X[o], y[o]) for o in (..., order))
    np.testing.assert_allclose(first.coef_, second.coef_, atol=1e-9)
    assert (np.diff(first.info_["losses"]) < 0).all()
    kept = first.inlier_mask_
    loss = literal.mse(first, X[kept], y[kept]) + 1e-3 * first.coef_ @ first.coef_ / 2
    assert first.info_["losses"][-1] == pytest.approx(loss)


@given(st.integers(0, 999))
def test_theorem_2_by_brute_force(seed):
    """The best subset's fit does well on some n − p clean rows, and TRIM is a local optimum."""
    rng, n, p = np.random.default_rng(seed), 7, 2
    x = rng.random(n + p)
    y = np.append(x[:n] + rng.normal(0, 0.1, n), rng.uniform(-2, 2, p))

    def squares(rows):
        return (np.polyval(np.polyfit(x[rows], y[rows], 1), x) - y) ** 2

    subsets = [list(rows) for rows in combinations(range(n + p), n)]
    best = min(subsets, key=lambda rows: squares(rows)[rows].sum())
    clean_mse = squares(np.arange(n))[:n].mean()
    assert np.sort(squares(best)[:n])[: n - p].mean() <= (1 + p / (n - p)) * clean_mse + 1e-12
    found = RobustRegressor("trim", "ols", p / (n + p)).fit(x[:, None], y)
    kept = np.flatnonzero(found.inlier_mask_)
    assert found.info_["losses"][-1] >= squares(best)[best].mean() - 1e-12
    assert set(np.argsort(squares(kept))[:n]) == set(kept)


def test_huber_matches_scikit_learn():
    X, y, _ = spoilt(groups=0)
    ours = RobustRegressor(make_defense("huber", epsilons=[1.35], tolerance=1e-8), "ols").fit(X, y)
    theirs = HuberRegressor(epsilon=1.35, alpha=0, tol=1e-9, max_iter=5000).fit(X, y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-3)


@pytest.mark.parametrize(("name", "tolerance"), [("ols", 1e-9), ("ridge", 0.01), ("lasso", 0.1)])
def test_ronis_formula_matches_a_refit_for_each_row(name, tolerance):
    X, y, _ = spoilt(groups=0)
    sample, validation = np.arange(100) % 2 == 0, np.arange(61, 100, 2)
    model = make_model(name, **{} if name == "ols" else {"lam": 1e-3})
    fast = rank_one_impacts(model, SubsetFitter(X, y, model), sample, validation)
    slow = literal.roni_impacts(name, 1e-3, X, y, sample, validation)
    assert np.linalg.norm(fast - slow) < tolerance * np.linalg.norm(slow)


@pytest.mark.parametrize("name", sorted(DEFENSES.keys() - {"none", "chen", "roni", "partition"}))
def test_gross_outliers_lose_their_pull(name):
    X, y, truth = spoilt(rows=300, count=45)
    plain, defended = (RobustRegressor(d, RIDGE, 0.2, 0).fit(X, y) for d in ("none", name))
    assert literal.mse(defended, X, truth) < literal.mse(plain, X, truth) / 5


def test_chen_finds_a_sparse_signal_among_uncorrelated_features():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 20))
    y = 3 * X[:, 7] + 50 * (np.arange(2000) < 100)
    coef = RobustRegressor("chen", RIDGE, 0.05).fit(X, y).coef_
    # Trimmed products are biased by design, and bounded.
    assert coef[7] == pytest.approx(3, rel=0.2) and np.abs(np.delete(coef, 7)).max() < 0.3


def test_itrim_finds_the_rate():
    X, y, _ = spoilt(rows=300, count=24)
    assert RobustRegressor("itrim", RIDGE, 0.2).fit(X, y).rejected_share_ == pytest.approx(0.08)


def test_lts_finds_the_masked_cluster_that_trim_misses():
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=80), rng.normal(12, 0.2, 20))
    y = np.append(x[:80] + rng.normal(0, 0.2, 80), rng.normal(-10, 0.2, 20))
    trim, lts = (RobustRegressor(d, RIDGE, 0.2, 0).fit(x[:, None], y) for d in ("trim", "lts"))
    assert trim.coef_[0] < 0
    assert lts.coef_[0] == pytest.approx(1, abs=0.1) and not lts.inlier_mask_[80:].any()


def degenerate():
    rng = np.random.default_rng(0)
    X, y = rng.random((40, 3)), rng.random(40)
    yield "tied y", X, np.where(np.arange(40) < 30, 0.5, y)
    yield "constant y", X, np.ones(40)
    yield "exact fit", X, X @ [1, 2, 3]
    yield "three rows", X[:3], y[:3]
    yield "wide", rng.random((12, 30)), y[:12]
    yield "odd columns", np.column_stack([X, X[:, 0], np.ones(40), np.arange(40) == 0]), y
    yield "constant X", np.ones((40, 2)), y
    yield "one row repeated", np.tile(X[0], (40, 1)), np.full(40, 0.3)
    yield "labels", X, (y > 0.5) * 1.0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["ols", "ridge", "lasso"])
@pytest.mark.parametrize("name", DEFENSES)
def test_degenerate_rows_get_a_finite_fit(name, model):
    defense = make_defense(name, **{"lts": {"starts": 10}, "ransac": {"trials": 5}}.get(name, {}))
    learner = make_model(model, **{"lam": 1e-3} if model == "lasso" else {})
    for case, X, y in degenerate():
        fitted = RobustRegressor(defense, learner, random_state=0).fit(X, y)
        assert np.abs(fitted.predict(X)).max() < 1e4, case
        assert not np.isnan(fitted.row_scores_).any(), case
