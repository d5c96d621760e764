"""Trees and networks, and the attack that suits them."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.kernel_ridge import KernelRidge

import literal
from robustreg import AttackTask, Domain, RobustRegressor, make_model, poison
from robustreg_builtin.attacks import surrogate
from support import joined


def curved(rows, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((rows, 3))
    return X, 0.1 + 2 * (X[:, 0] - 0.5) ** 2 + 0.3 * X[:, 1] + 0.02 * rng.normal(size=rows)


TRAIN, VALIDATION, TEST = curved(300, 0), curved(200, 1), curved(1000, 2)
COMMON = {"rate": 0.1, "validation": VALIDATION, "random_state": 0}
FEW_TREES = {"boosting": {"max_iter": 40}, "forest": {"n_estimators": 10}, "mlp": {}}


@pytest.mark.parametrize("name", FEW_TREES)
def test_models_are_seeded_and_fit_a_curve_in_any_units(name):
    X, y = 1000 * TRAIN[0] + 50, 1e4 * TRAIN[1]
    first, second = (
        RobustRegressor("none", make_model(name, **FEW_TREES[name]), random_state=0)
        .fit(X, y)
        .predict(1000 * TEST[0] + 50)
        for _ in range(2)
    )
    np.testing.assert_array_equal(first, second)
    ridge_mse = literal.mse(make_model("ridge").fit(*TRAIN), *TEST)
    assert np.mean((first / 1e4 - TEST[1]) ** 2) < ridge_mse / 4


@pytest.mark.parametrize("name", FEW_TREES)
def test_models_ignore_rows_of_no_weight(name):
    (X, y), model = TRAIN, make_model(name, **FEW_TREES[name], random_state=0)
    wrong = np.arange(len(y)) % 4 == 0
    weighted = clone(model).fit(X, y + wrong, sample_weight=1.0 - wrong)
    assert literal.mse(weighted, *TEST) < literal.mse(model.fit(X, y + wrong), *TEST) / 5


def test_boosting_is_scikit_learns():
    settings = {"loss": "absolute_error", "max_iter": 10}
    ours, theirs = make_model("boosting", **settings), HistGradientBoostingRegressor(**settings)
    np.testing.assert_array_equal(*(m.fit(*TRAIN).predict(TEST[0]) for m in (ours, theirs)))


def test_each_greedy_step_is_the_best_by_brute_force():
    rng = np.random.default_rng(0)
    covariance, offsets = RBF(0.3)(rng.random((12, 2))), rng.normal(size=(2, 12))

    def harm(rows):
        choices, sites = map(list, zip(*rows, strict=True))
        fit = KernelRidge(alpha=0.5, kernel="precomputed")
        fit.fit(covariance[np.ix_(sites, sites)], offsets[choices, sites])
        return np.sum(fit.predict(covariance[:, sites]) ** 2)

    rows = []
    for _ in range(14):
        rows.append(max(np.ndindex(2, 12), key=lambda row: harm([*rows, row])))
    assert list(zip(*surrogate.choose_greedily(covariance, 0.5, offsets, 14), strict=True)) == rows


@pytest.mark.parametrize("kernel", ["laplace", "leaves", "leaves squared"])
def test_a_pull_is_local_and_weaker_on_top_of_a_training_row(kernel):
    sites = np.vstack([TRAIN[0][:100], VALIDATION[0][:100]])
    task = AttackTask(*TRAIN, sites, None, None, None, 30, np.random.default_rng(0))
    covariance = surrogate.Surrogate(task).covariance(kernel, 0.3)
    assert covariance.diagonal()[:100].mean() < 0.7 * covariance.diagonal()[100:].mean()
    pairs, distances = np.abs(squareform(covariance, checks=False)), pdist(sites)
    assert pairs[distances < 0.15].mean() > 5 * pairs[distances > 0.5].mean()


def test_greedy_samples_a_large_table(monkeypatch):
    monkeypatch.setattr(surrogate, "_TRAINING_ROWS", 100)
    monkeypatch.setattr(surrogate, "_VALIDATION_ROWS", 50)
    made = poison(*TRAIN, "greedy", **COMMON)
    assert len(made.y) == 33 and len(np.unique(made.X, axis=0)) <= 11


def test_a_users_lightgbm_is_attacked_and_defended():
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMRegressor(n_jobs=1, verbose=-1)
    common = COMMON | {"model": model, "domain": Domain(np.zeros(3), np.ones(3))}
    simple, greedy = (poison(*TRAIN, name, **common) for name in ("valflip", "greedy"))
    hijack = poison(*TRAIN, "hijack", against="none", budget=12, **common)

    def mse(made, defense="none"):
        fit = RobustRegressor(defense, model, 0.1, 0).fit(*joined(TRAIN, made))
        return literal.mse(fit, *TEST)

    assert min(mse(greedy), mse(hijack)) > 1.3 * mse(simple)
    assert mse(simple, "sieve") < 0.7 * mse(simple)
    assert not hasattr(model, "booster_")
