import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import RandomForestRegressor
from sklearn.utils.estimator_checks import check_estimator

import literal
import robustreg
from robustreg import Moments, RobustRegressor, make_model
from support import dataset, small, thirds

MODELS = ["ols", "ridge", "lasso", "enet"]


@pytest.mark.parametrize("name", MODELS)
def test_predictions_match_scikit_learn_on_a_singular_gram(name):
    (X, y), _, (X_test, _) = thirds(dataset("house"))
    assert np.linalg.matrix_rank(X - X.mean(axis=0)) < X.shape[1]
    ours = make_model(name, **{} if name == "ols" else {"lam": 6e-4}).fit(X, y)
    theirs = literal.fit(name, 6e-4, X, y)
    np.testing.assert_allclose(ours.predict(X_test), theirs.predict(X_test), atol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_weighted_fits_match_scikit_learn_at_any_scale_of_the_weights(name):
    data, rng = small(), np.random.default_rng(0)
    weights = rng.exponential(size=150) * (rng.random(150) < 0.8)
    theirs = literal.sklearn_model(name, 2e-3, weights.sum()).fit(data.X, data.y, weights)
    ours = make_model(name, **{} if name == "ols" else {"lam": 2e-3})
    for scale in (1e-3, 1e3):
        ours.fit(data.X, data.y, sample_weight=scale * weights)
        np.testing.assert_allclose(ours.predict(data.X), theirs.predict(data.X), atol=1e-7)


def test_rows_without_weight_do_not_move_lam():
    data, weights = small(), 1.0 * (np.arange(150) >= 30)
    y = np.where(weights, data.y, 50.0)
    chosen = make_model("ridge").tuned(data.X, y, weights).lam
    assert chosen == pytest.approx(make_model("ridge").tuned(data.X[30:], y[30:]).lam)


@pytest.mark.parametrize("weights", [[1, 2], [-1, 1, 1], [np.nan, 1, 1], [0, 0, 0], list("abc")])
def test_bad_weights_are_explained(weights):
    with pytest.raises(robustreg.InputError, match="sample_weight"):
        make_model("ols").fit(np.eye(3), [1, 2, 3], sample_weight=weights)


@given(st.integers(0, 999), st.integers(3, 40), st.sampled_from([1e-5, 1e-3, 0.1]))
def test_the_lasso_is_optimal_from_any_start(seed, rows, lam):
    data, model = small(seed, rows), make_model("lasso", lam=lam)
    start = robustreg.LinearFit(np.random.default_rng(seed).normal(size=data.X.shape[1]), 0.0)
    fit = model.fit_moments(Moments.of(data.X, data.y), start)
    pull = 2 * (data.y - fit.predict(data.X)) @ data.X / rows
    active = fit.coef_ != 0
    np.testing.assert_allclose(pull[active], lam * np.sign(fit.coef_[active]), atol=1e-7)
    assert (np.abs(pull) <= lam + 1e-7).all()


@pytest.mark.parametrize("rows", [10, 25, 136])
def test_the_lasso_is_optimal_with_far_more_columns_than_rows(rows):
    data, rng, lam = dataset("house"), np.random.default_rng(0), 2e-4
    for _ in range(20):
        sample = rng.choice(len(data.y), rows, replace=False)
        X, y = data.X[sample], data.y[sample]
        fit = make_model("lasso", lam=lam).fit_moments(Moments.of(X, y))
        pull, active = 2 * (y - fit.predict(X)) @ X / rows, fit.coef_ != 0
        np.testing.assert_allclose(pull[active], lam * np.sign(fit.coef_[active]), atol=1e-8)
        assert (np.abs(pull) <= lam + 1e-8).all()


@given(st.integers(0, 999), st.integers(1, 28))
def test_moments_can_be_added_and_removed(seed, cut):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(50, 1, (30, 3)), rng.normal(size=30)
    whole = Moments.of(X[:cut], y[:cut]).add(X[cut:], y[cut:])
    np.testing.assert_allclose(whole.xx, 30 * np.cov(X.T, bias=True), atol=1e-9)
    rest = whole.remove(X[:cut], y[:cut])
    np.testing.assert_allclose(rest.xy, (y[cut:] - y[cut:].mean()) @ X[cut:], atol=1e-8)


def test_cross_validation_shrinks_noise_more_than_signal():
    data = small(features=30, noise=0.01)
    noise = np.random.default_rng(0).random(len(data.y))
    chosen = [make_model("ridge").fit(data.X, y).lam_ for y in (data.y, noise)]
    assert chosen[1] > 100 * chosen[0]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", [*MODELS, "sieve", "trim"])
def test_scikit_learn_estimator_checks(name):
    estimator = make_model(name) if name in MODELS else RobustRegressor(defense=name)
    checks = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
    results = check_estimator(estimator)
    assert checks[0] in [result["check_name"] for result in results]


def test_poison_cannot_steer_lam():
    data = small(rows=300, features=20)
    y = data.y.copy()
    y[:40] = np.random.default_rng(0).normal(0, 100, 40)
    clean, steered = (make_model("ridge").fit(data.X, each).lam_ for each in (data.y, y))
    assert RobustRegressor().fit(data.X, y).model_.lam < 10 * clean < steered / 10


def test_a_defense_goes_around_any_regressor():
    data, forest = small(), RandomForestRegressor(n_estimators=5)
    y = data.y + 9 * (np.arange(150) < 10)
    fitted = RobustRegressor(model=forest, random_state=0).fit(data.X, y)
    assert not fitted.inlier_mask_[:10].any()
    assert fitted.predict(data.X).max() <= 1


def test_boosting_builds_all_its_trees_on_a_large_table():
    X, noise = np.split(np.random.default_rng(0).random((10_001, 2)), 2, axis=1)
    model = make_model("boosting", max_iter=25, max_leaf_nodes=4, random_state=0)
    assert model.fit(X, noise[:, 0]).estimator_.n_iter_ == 25


def test_compiled_code_is_cached_and_runs_although_the_cache_is_full(monkeypatch, tmp_path):
    from robustreg_builtin.models.active_set import compiled

    def double(x):
        return 2 * x

    def disk_is_full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", disk_is_full)
        assert compiled(double)(2) == 4 and not list(tmp_path.rglob("*.nbi"))
    assert compiled(double)(2) == 4
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")  # cut short
    assert compiled(double)(2) == 4


@pytest.mark.parametrize("name", ["ridge", "ols"])
@pytest.mark.parametrize("weights", [None, np.arange(30) % 3])
def test_a_wide_table_is_fitted_in_its_rows_span_with_the_same_result(name, weights, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 3)) @ rng.normal(size=(3, 80)) + rng.normal(5, 1, size=(30, 80))
    X[:, -1], X[-1] = 0.1, X[-2]
    y = X[:, :5].sum(axis=1) + rng.normal(size=30)
    usual = robustreg.make_model(name).fit(X, y, weights)
    monkeypatch.setattr("robustreg_builtin.models.wide._LEAST_COLUMNS", 0)
    wide = robustreg.make_model(name).fit(X, y, weights)
    assert wide.lam_ == pytest.approx(usual.lam_)
    assert wide.intercept_ == pytest.approx(usual.intercept_)
    np.testing.assert_allclose(wide.coef_, usual.coef_, atol=1e-8)


def test_a_wide_table_needs_no_matrix_of_columns_by_columns():
    X = np.random.default_rng(0).random((50, 3_000))
    tracemalloc.start()
    robustreg.RobustRegressor(random_state=0).fit(X, X[:, 0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * X.shape[1] ** 2
