"""The attacks that know neither the defense nor a gradient."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from robustreg import AttackTask, Domain, Group, make_model, poison
from robustreg_builtin.attacks.blind import blind_sets
from robustreg_builtin.attacks.slices import SlicePoison
from support import small

NOISE = 0.02
DOMAIN = Domain(np.zeros(5), np.ones(5), groups=(Group("g", (2, 3, 4)),))


def table(rows=400, seed=0):
    """Two numbers and a category, whose last level is rare and has low responses."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.uniform(0.3, 0.6, (rows, 2)), np.eye(3)[np.arange(rows) % 10 // 4]])
    return X, 0.25 + X @ [0.4, 0.1, 0, 0, -0.2] + NOISE * rng.normal(size=rows)


X, Y = table()
CLEAN = LinearRegression().fit(X, Y)


def attack(name, **parameters):
    return poison(X, Y, name, model="ols", rate=0.2, domain=DOMAIN, random_state=0, **parameters)


def originals(made, rows=X):
    """The position of the row that each poison row copies."""
    matches = (made.X[:, None] == rows).all(axis=2)
    assert matches.any(axis=1).all()
    return matches.argmax(axis=1)


@pytest.mark.parametrize("sampling", ["copy", "mix", "transplant", "centre"])
def test_takeover_outnumbers_the_category_that_can_move_farthest(sampling):
    made = attack("takeover", sampling=sampling)
    assert made.X[:, 4].sum() == len(made.y) > X[:, 4].sum() and (made.y == 1).all()
    in_slice = np.isin(made.X[:, 0], X[X[:, 4] == 1, 0]).all()
    copied = np.isin(made.X[:, :2].sum(axis=1), X[:, :2].sum(axis=1)).all()
    assert (in_slice, copied) == (sampling in ("copy", "mix"), sampling in ("copy", "transplant"))


@pytest.mark.parametrize(("name", "sigmas"), [("takeover", 4), ("shift", 3), ("shift", -5)])
def test_a_shift_is_in_standard_deviations_of_the_noise(name, sigmas):
    made = attack(name, sigmas=sigmas)
    np.testing.assert_allclose(made.y - CLEAN.predict(made.X), sigmas * NOISE, rtol=0.15)


def test_a_ramp_grows_along_its_axis_and_scatter_is_in_units_of_the_noise():
    ramp, scattered = attack(SlicePoison(0, 0.3, ramp=1.0)), attack(SlicePoison(None, 0, scatter=2))
    shifts = (ramp.y - CLEAN.predict(ramp.X))[np.argsort(ramp.X[:, 0])]
    np.testing.assert_allclose(shifts, np.linspace(0, 0.3, len(shifts)), atol=0.01)
    assert np.std(scattered.y - CLEAN.predict(scattered.X)) == pytest.approx(2 * NOISE, rel=0.25)


def test_rows_are_taken_from_the_end_that_is_named():
    low, high = (CLEAN.predict(attack("shift", rows=end).X) for end in ("low", "high"))
    first, third = np.quantile(CLEAN.predict(X), [0.25, 0.75])
    assert low.max() <= first and high.min() >= third


def test_a_false_line_has_its_slope_and_its_leverage():
    made = attack("line", slope=-0.5, stretch=2.0)
    assert np.polyfit(CLEAN.predict(made.X), made.y, 1)[0] == pytest.approx(-0.5)
    assert made.X[:, 0].std() == pytest.approx(2 * X[:, 0].std(), rel=0.15)


@pytest.mark.parametrize(("corner", "place", "y"), [("high", 1, 0), ("low", 0, 1)])
def test_a_cluster_contradicts_the_fit_in_a_corner(corner, place, y):
    made = attack("cluster", corner=corner)
    assert np.abs(made.X[:, :2] - place).max() < 0.1 and (made.y == y).all()
    assert (made.X[:, 4] == (corner == "low")).all()


def test_mistakes_change_only_the_response():
    unit, stuck = attack("mistakes", kind="unit", factor=0.1), attack("mistakes", kind="stuck")
    np.testing.assert_allclose(unit.y, Y[originals(unit)] / 10)
    np.testing.assert_allclose(stuck.y, np.median(Y))
    swap = attack("mistakes", kind="swap")
    assert np.isin(swap.y, Y).all() and np.mean(swap.y == Y[originals(swap)]) < 0.1


def test_flips_mirror_or_round_the_response():
    mirrored, rounded = attack("invflip"), attack("bflip")
    np.testing.assert_allclose(mirrored.y, 1 - Y[originals(mirrored)])
    np.testing.assert_array_equal(rounded.y, np.round(1 - Y[originals(rounded)]))


def test_valflip_flips_validation_rows():
    X_val, y_val = table(seed=1)
    made = attack("valflip", validation=(X_val, y_val))
    np.testing.assert_array_equal(made.y, np.round(1 - y_val[originals(made, X_val)]))


@settings(max_examples=10)
@given(st.integers(6, 40), st.integers(1, 30), st.integers(0, 2), st.booleans())
def test_every_blind_set_is_feasible(rows, n_poison, groups, is_constant):
    data = small(rows=40, groups=groups)
    X, y = data.X[:rows], np.full(rows, 0.5) if is_constant else data.y[:rows]
    domain, rng = Domain.infer(X, y, data.feature_names), np.random.default_rng(0)
    sets = dict(blind_sets(AttackTask(X, y, X, y, make_model("ols"), domain, n_poison, rng)))
    assert len(sets) == 72
    for name, made in sets.items():
        assert len(made.y) == n_poison and domain.violation(made.X, made.y) is None, name


@pytest.mark.parametrize(("strength", "left"), [(1.0, 0.0), (0.5, -0.1), (2.0, 0.2)])
def test_deny_puts_ordinary_rows_in_the_category_with_the_largest_effect(strength, left):
    made = attack("deny", strength=strength, validation=table(seed=1))
    assert (made.X[:, 4] == 1).all() and not np.isin(made.X[:, 0], X[:, 0]).any()
    effect = made.y - 0.25 - made.X[:, :2] @ [0.4, 0.1]
    assert effect.mean() == pytest.approx(left, abs=0.01)
    assert effect.std() == pytest.approx(NOISE, rel=0.25)


def test_deny_flattens_the_end_of_the_strongest_number():
    made = attack("deny", of="number")
    low, high = np.quantile(X[:, 0], [0.1, 0.9])
    assert (made.X[:, 0] <= low).all() or (made.X[:, 0] >= high).all()
    assert abs(np.mean(made.y - CLEAN.predict(made.X))) == pytest.approx(0.4 * 0.15, rel=0.2)


@pytest.mark.parametrize(("of", "columns"), [("category", {2, 3, 4}), ("number", {0})])
def test_miscode_changes_one_feature_of_each_row_and_keeps_its_response(of, columns):
    made = attack("miscode", of=of)
    changed = X[(made.y[:, None] == Y).argmax(axis=1)] != made.X
    assert np.isin(made.y, Y).all() and changed.any(axis=1).all()
    assert set(np.flatnonzero(changed.any(axis=0))) == columns


@pytest.mark.parametrize("response", ["true", "false"])
def test_copies_repeats_the_row_that_brute_force_finds_worst(response):
    (X, y), (X_val, y_val) = table(rows=40), table(seed=1)
    common = {"model": "ols", "domain": DOMAIN, "validation": (X_val, y_val), "rate": 0.2}
    made = poison(X, y, "copies", response=response, **common)

    def mse(row, value):
        rows = np.column_stack([np.ones(50), np.vstack([X, [row] * 10])])
        coef = np.linalg.lstsq(rows, np.append(y, [value] * 10), rcond=None)[0]
        return np.mean((coef[0] + np.vstack([X_val, X]) @ coef[1:] - np.append(y_val, y)) ** 2)

    values = y[:, None] if response == "true" else [(0.0, 1.0)] * len(y)
    worst = max(mse(row, value) for row, some in zip(X, values, strict=True) for value in some)
    assert len(np.unique(np.column_stack([made.X, made.y]), axis=0)) == 1
    assert mse(made.X[0], made.y[0]) == pytest.approx(worst)
