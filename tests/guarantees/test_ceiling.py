"""The ceiling must never lie below an attack. Brute force here uses no solver of ours."""

from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from sklearn import linear_model

import robustreg
from robustreg import AttackTask, Domain, Group, ceiling, make_model
from robustreg_builtin.ceiling import semidefinite
from robustreg_builtin.ceiling.hull import Hull
from robustreg_builtin.ceiling.region import Region
from robustreg_builtin.ceiling.start import worst_rows
from support import dataset, joined, small, thirds

pytestmark = pytest.mark.filterwarnings("ignore:The ceiling is infinite")


def rate_for(k, n):
    return k / (n + k)


def mse(fit, rows):
    return np.mean((fit.predict(rows[0]) - rows[1]) ** 2)


def refit(X, y, lam, rho):
    """Eq. 1 by NumPy, or by scikit-learn where it has an L1 term."""
    if lam and rho:
        model = linear_model.ElasticNet(lam / 2, l1_ratio=rho, tol=1e-12, max_iter=10**6)
        return model.fit(X, y)
    ridge = np.sqrt(len(y) * lam / 2) * np.eye(X.shape[1])
    design, target = np.vstack([X - X.mean(0), ridge]), np.append(y - y.mean(), 0 * ridge[0])
    coef = np.linalg.lstsq(design, target, rcond=1e-11)[0]
    return robustreg.LinearFit(coef, y.mean() - X.mean(0) @ coef)


def model_of(lam, rho):
    return make_model("enet", lam=lam, rho=rho) if lam else make_model("ols")


def tiny(rng, n):
    """A number, a flag and a group, of which the few rows often lack a level."""
    required = bool(rng.integers(2))
    levels = np.eye(3)[:, : 2 + required]
    X = np.column_stack([rng.random(n + 4), rng.integers(2, size=n + 4), rng.choice(levels, n + 4)])
    y = np.clip(0.5 + X @ rng.normal(0, 0.2, X.shape[1]) + rng.normal(0, 0.05, n + 4), 0, 1)
    group = Group("g", tuple(range(2, X.shape[1])), required)
    domain = Domain(0 * X[0], 0 * X[0] + 1, 0, 1, (1,), (group,))
    return (X[:n], y[:n]), (X[n:], y[n:]), domain, levels


@pytest.mark.parametrize(
    ("lam", "rho", "k"), [(0, 0, 2), (1e-3, 0, 2), (0.3, 0, 2), (0.01, 1, 1), (0.05, 0.5, 1)]
)
def test_no_poison_on_a_grid_passes_it(lam, rho, k):
    ratios = []
    for seed in range(2):
        (X, y), validation, domain, levels = tiny(np.random.default_rng(seed), 6 + 9 * seed)
        grid = product(np.linspace(0, 1, 3), (0, 1), levels, (0, 1))
        rows = [[number, flag, *level, response] for number, flag, level, response in grid]
        worst = max(
            mse(refit(np.vstack([X, p[:, :-1]]), np.append(y, p[:, -1]), lam, rho), validation)
            for p in map(np.array, combinations_with_replacement(rows, k))
        )
        given = {"rate": rate_for(k, len(y)), "validation": validation, "domain": domain}
        ratios.append(ceiling(X, y, model=model_of(lam, rho), **given) / worst)
    assert min(ratios) >= 1
    assert rho or min(ratios) < 1.5


@pytest.mark.parametrize("seed", range(4))
def test_it_meets_the_optimum_where_one_column_is_all(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.random((12, 1)), rng.random(12)

    def harm(flat):
        return -mse(refit(np.vstack([X, flat[:3, None]]), np.append(y, flat[3:]), 0.01, 0), (X, y))

    starts = rng.random((6, 6))
    worst = max(-optimize.minimize(harm, start, bounds=[(0, 1)] * 6).fun for start in starts)
    bound = ceiling(X, y, model=model_of(0.01, 0), rate=0.2, bounds=(0, 1))
    assert worst <= bound < 1.15 * worst


def awkward(rng):
    """Singular, one-hot and badly scaled rows, and a domain that need not hold them."""
    n = int(rng.choice([2, 5, 12, 40]))
    numbers = rng.random((n + 8, 3))
    kind = rng.integers(5)
    numbers[:, 2] = [numbers[:, 2], numbers[:, 0], numbers[:, 0] - numbers[:, 1], 0.1, 0][kind]
    if rng.random() < 0.3:
        numbers[n:, 2] = rng.random(8)
    numbers = (numbers + rng.choice([0, 100], 3)) * 10.0 ** rng.integers(-2, 3, 3)
    first = np.eye(4)[rng.choice(4, n + 8, p=[0.6, 0.3, 0.05, 0.05])]
    X = np.column_stack([numbers, rng.random(n + 8) < 0.2, first, first[:, :2]])
    y = (first @ rng.random(4) + rng.random(n + 8)) * rng.choice([0, 1, 1, 1e4]) + rng.normal()
    known = [slice(n), slice(None), slice(n, n + 2)][rng.integers(3)]
    domain = Domain.infer(X[known], y[known], [*"abcd", "g:0", "g:1", "g:2", "g:3", "h:0", "h:1"])
    lam, rho = rng.choice([0, 1e-4, 0.01, 5]), rng.choice([0, 0, 0.5, 1])
    rows = X[:n], y[:n], X[n:], y[n:]
    return AttackTask(*rows, model_of(lam, rho), domain, int(rng.integers(1, n)), rng)


def random_poison(task):
    rng, domain, k = task.rng, task.domain, task.n_poison
    distinct = rng.choice([1, 2, k])
    shares = np.clip(rng.normal(0.5, rng.choice([0.3, 9]), (distinct, len(domain.lower) + 1)), 0, 1)
    shares = shares[rng.integers(distinct, size=k)]
    X = domain.lower + shares[:, 1:] * (domain.upper - domain.lower)
    return domain.project(X, domain.y_lower + shares[:, 0] * (domain.y_upper - domain.y_lower))


def check_awkward(seed):
    task = awkward(np.random.default_rng(seed))
    validation, rate = (task.X_val, task.y_val), rate_for(task.n_poison, len(task.y))
    given = {"model": task.model, "rate": rate, "validation": validation, "domain": task.domain}
    bound = ceiling(task.X, task.y, **given)
    if bound == np.inf:
        assert task.model.lam == 0
        return 0.0
    weights = task.model.penalty_weights()
    strong = robustreg.poison(task.X, task.y, "optp", steps=15, random_state=0, **given)
    sets = [(strong.X, strong.y), worst_rows(task, *weights)]
    worst = 0.0
    for X, y in sets + [random_poison(task) for _ in range(8)]:
        assert task.domain.violation(X, y) is None
        rows = np.vstack([task.X, X]), np.append(task.y, y)
        fit = task.model.fit_moments(robustreg.Moments.of(*rows))
        worst = max(worst, mse(fit, validation))
    assert worst <= bound
    return worst / bound if bound else 1.0


def test_no_attack_passes_it_on_awkward_tables():
    assert max(map(check_awkward, range(25))) > 0.9


@pytest.mark.parametrize("seed", range(30))
def test_every_poisoned_fit_obeys_every_inequality_of_the_proof(seed):
    """A wrong inequality may not show in the bound, if it binds far from the maximum."""
    rng = np.random.default_rng(seed)
    (X, y), _, domain, _ = tiny(rng, 12)
    lam, rho = rng.choice([1e-3, 0.02]), seed % 3 / 2
    # With the unit rows as validation rows, the errors spell out the fit.
    probes = np.vstack([np.eye(X.shape[1]), 0 * X[0]])
    task = AttackTask(X, y, probes, 0 * probes[:, 0], None, domain, int(rng.integers(1, 6)), rng)
    region = Region.of(task, lam * rho, lam * (1 - rho))
    forms = np.vstack([region.errors * np.sqrt(len(probes)), region.total])
    for X_bad, y_bad in (random_poison(task) for _ in range(10)):
        fit = refit(np.vstack([X, X_bad]), np.append(y, y_bad), lam, rho)
        values = np.append(fit.predict(probes), np.abs(y_bad - fit.predict(X_bad)).sum())
        point = np.append(np.linalg.lstsq(forms[:, :-1], values - forms[:, -1])[0], 1)
        assert forms @ point == pytest.approx(values, abs=1e-7)
        assert (excess := point @ point - 2) <= 1e-7
        for left, right, ball in region.inequalities():
            assert (
                np.sum((left @ point) ** 2) + ball * excess <= np.sum((right @ point) ** 2) + 1e-7
            )


def test_a_search_that_claims_too_little_is_corrected(monkeypatch):
    data = small()
    honest = ceiling(data.X, data.y)
    search = semidefinite._search
    monkeypatch.setattr(semidefinite, "_search", lambda *given: search(*given)._replace(bound=0.0))
    assert ceiling(data.X, data.y) >= 0.99 * honest


def test_the_hulls_corner_is_the_best_feasible_row():
    groups = Group("g", (2, 3, 4)), Group("h", (5, 6), required=False)
    domain = Domain([-2, -5, 0, 0, 0, 0, 0], [3, 5, 1, 0, 1, 1, 1], flags=(1,), groups=groups)
    grid = np.array(list(product((-2, 3), *[(0, 1)] * 6)), dtype=float)
    feasible = grid[(domain.project(grid, grid[:, 1])[0] == grid).all(axis=1)]
    for direction in np.random.default_rng(0).normal(size=(30, 7)):
        assert Hull.of(domain).corner(direction) @ direction == pytest.approx(
            max(feasible @ direction)
        )


def test_it_is_close_above_optp_on_real_rows():
    data = dataset("loan")
    train, validation, _ = thirds(data)
    given = {
        "model": make_model("ridge", lam=0.03),
        "validation": validation,
        "domain": data.domain,
    }
    made = robustreg.poison(*train, "optp", steps=60, random_state=0, **given)
    reached = mse(refit(*joined(train, made), 0.03, 0), validation)
    assert reached <= ceiling(*train, **given) < 2 * reached


def test_it_grows_with_the_rate_and_the_domain_from_the_clean_error():
    data, model = small(), make_model("ridge", lam=1e-3)
    bounds = [ceiling(data.X, data.y, model=model, rate=rate) for rate in (0, 0.01, 0.1, 0.3)]
    assert bounds[0] == pytest.approx(mse(refit(data.X, data.y, 1e-3, 0), (data.X, data.y)))
    assert bounds == sorted(set(bounds))
    assert ceiling(data.X, data.y, model=model, rate=0.3, bounds=(-1, 2)) > 2 * bounds[-1]


def test_ols_is_unbounded_only_where_validation_rows_leave_the_clean_span():
    rng = np.random.default_rng(0)
    X, y = rng.random((30, 1)) * [1, 1], rng.random(30)
    assert ceiling(X, y, model="ols") < 1
    apart = np.array([[0.2, 0.8]]), np.array([0.5])
    with pytest.warns(UserWarning, match="infinite: .* column . open"):
        assert ceiling(X, y, model="ols", validation=apart) == np.inf
    nearly = refit(np.vstack([X, [0.5, 0.5001]]), np.append(y, 1), 0, 0)
    assert mse(nearly, apart) > 1e6


def test_a_frame_is_bounded_in_its_own_units():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": rng.integers(30, 200, 80), "town": rng.choice([*"xyz"], 80)})
    price = 1000 * frame.area + 20_000 * (frame.town == "x") + rng.normal(0, 5000, 80)
    made = robustreg.poison(frame, price, model="ols", random_state=0)
    fit = robustreg.RobustRegressor("none", "ols")
    fit.fit(pd.concat([frame, made.X]), pd.concat([price, made.y]))
    assert 1 <= ceiling(frame, price, model="ols") / mse(fit, (frame, price)) < 2


@pytest.mark.parametrize(
    ("model", "name"), [("kernel", "Kernel"), (linear_model.HuberRegressor(), "HuberRegressor")]
)
def test_other_models_are_refused_by_name(model, name):
    with pytest.raises(robustreg.Unsupported, match=name):
        ceiling(small().X, small().y, model=model)


@pytest.mark.parametrize("bounds", [(0, 10), (-3, 1), (0, 1)])
@pytest.mark.parametrize("names", [None, ["x", "zone:a", "zone:b"]])
def test_bounds_cover_columns_that_have_shown_only_0_and_1(bounds, names):
    rng = np.random.default_rng(0)
    zone = rng.integers(2, size=98)
    X = np.column_stack([rng.random(98), zone, 1 - zone])
    y = 0.9 * zone + 0.1 * rng.random(98)
    model, given = model_of(1e-3, 0), pd.DataFrame(X, columns=names) if names else X
    bound = ceiling(given, y, model=model, rate=0.02, bounds=bounds)
    for *row, response in product(bounds, repeat=4):
        poisoned = np.vstack([X, row, row]), np.append(y, [response] * 2)
        assert mse(refit(*poisoned, 1e-3, 0), (X, y)) <= bound


def test_bounds_cover_a_frames_new_levels_and_keep_its_levels_whole():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(5, 9, 98), "zone": rng.choice(["a", "b"], 98)})
    X, y = pd.get_dummies(frame).to_numpy(float), frame.x.to_numpy()
    bound = ceiling(frame, y, model=model_of(1e-3, 0), rate=0.02, bounds=(5, 9))
    for x, levels, response in product((5, 9), [(0, 0), (0, 1), (1, 0)], (5, 9)):
        poisoned = np.vstack([X, *[[x, *levels]] * 2]), np.append(y, [response] * 2)
        assert mse(refit(*poisoned, 1e-3, 0), (X, y)) <= bound


def test_the_search_does_not_stall_on_a_plateau():
    """On this split it once stopped at 30 times the optimum, if the rounding fell that way."""
    data, rng = dataset("loan"), np.random.default_rng(7)
    train, validation, _ = np.array_split(rng.permutation(len(data.y))[:1400], 3)
    rows = data.X[train], data.y[train], data.X[validation], data.y[validation]
    region = Region.of(AttackTask(*rows, None, data.domain, 41, rng), 0.0, 2.8e-4)
    bounds = [
        semidefinite.maximum(region.errors * (1 + step * 1e-12), region.inequalities())[0]
        for step in range(4)
    ]
    assert max(bounds) < min(1.01 * min(bounds), 2.0)
