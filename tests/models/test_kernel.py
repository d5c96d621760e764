import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge
from sklearn.utils.estimator_checks import check_estimator

import literal
import robustreg
from robustreg import make_model
from support import small


def curved(seed, rows=150):
    rng = np.random.default_rng(seed)
    X = rng.random((rows, 3))
    return X, np.sin(6 * X[:, 0]) + X[:, 1] ** 2 + rng.normal(0, 0.05, rows)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learn_estimator_checks():
    check_estimator(make_model("kernel"))


def test_lam_and_gamma_mean_what_the_manual_says():
    (X, y), (X_new, _) = curved(0), curved(1, rows=2500)
    theirs = KernelRidge(alpha=150 * 1e-3 / 2, kernel="rbf", gamma=2.0).fit(X, y - y.mean())
    ours = make_model("kernel", lam=1e-3, gamma=2.0).fit(X, y)
    np.testing.assert_allclose(ours.predict(X_new), theirs.predict(X_new) + y.mean(), atol=1e-9)


def test_lam_has_the_lowest_error_of_refits_without_each_row():
    X, y = curved(0, rows=25)
    chosen, y = make_model("kernel", gamma=2.0).tuned(X, y).lam, y - y.mean()

    def error(lam):
        model = KernelRidge(alpha=25 * lam / 2, kernel="rbf", gamma=2.0)
        held = np.eye(25, dtype=bool)
        return sum(literal.mse(model.fit(X[~row], y[~row]), X[row], y[row]) for row in held)

    assert error(chosen) < min(error(chosen * 10 ** (1 / 3)), error(chosen / 10 ** (1 / 3)))


def test_the_defaults_learn_a_curve_in_any_units():
    (X, y), (X_new, y_new) = curved(0), curved(1)
    fitted, units = make_model("kernel").fit(X, y), np.array([1e-3, 1, 1e5])
    assert literal.mse(fitted, X_new, y_new) < 3 * 0.05**2
    rescaled = make_model("kernel").fit(X * units + 100, 7 * y - 3)
    expected = 7 * fitted.predict(X_new) - 3
    np.testing.assert_allclose(rescaled.predict(X_new * units + 100), expected, atol=1e-5)


@pytest.mark.parametrize("setting", [{"lam": 0}, {"gamma": -1}, {"gamma": (1, 2)}, {"gamma": "x"}])
def test_bad_settings_are_explained(setting):
    data = small()
    with pytest.raises(robustreg.InputError, match=next(iter(setting))):
        make_model("kernel").set_params(**setting).fit(data.X, data.y)


def test_a_table_too_large_for_memory_is_declined():
    with pytest.raises(robustreg.Unsupported, match="at most 10,000 rows"):
        make_model("kernel").fit(np.zeros((10_001, 1)), np.zeros(10_001))
