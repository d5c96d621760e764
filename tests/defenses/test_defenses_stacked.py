"""The stacked fits against scikit-learn, one fit at a time."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import literal
from robustreg import make_model
from robustreg_builtin.stacked import stack_fitter
from support import small


def fitter(name, features, lam=1e-3):
    data = small(rows=200, features=features)
    return data.X, data.y, stack_fitter(data.X, data.y, make_model(name, lam=lam))


# One size for each way to solve: by kept rows, by columns from either side, by dropped rows.
@pytest.mark.parametrize("size", [1, 5, 60, 150, 195, 200])
def test_a_stack_of_ridge_fits_is_exact(size):
    X, y, stack = fitter("ridge", 4)
    (subsets,) = stack.samples(6, size, np.random.default_rng(0))
    fits = stack.fit(subsets)
    for rows, residuals, penalty in zip(subsets, fits.residuals, fits.penalties, strict=True):
        assert len(set(rows)) == size
        theirs = literal.fit("ridge", 1e-3, X[rows], y[rows])
        np.testing.assert_allclose(residuals, y - theirs.predict(X), atol=1e-8)
        assert penalty == pytest.approx(1e-3 / 2 * theirs.coef_ @ theirs.coef_, abs=1e-12)


def test_weighted_steps_converge_to_weighted_ridge():
    X, y, stack = fitter("ridge", 4)
    weights, fits = np.random.default_rng(0).random((3, 200)) ** 4, None
    for _ in range(10):
        fits = stack.fit_weighted(weights, fits)
    for row, residuals in zip(weights, fits.residuals, strict=True):
        theirs = Ridge(200 * 1e-3 / 2).fit(X, y, sample_weight=row)
        np.testing.assert_allclose(residuals, y - theirs.predict(X), atol=1e-8)
