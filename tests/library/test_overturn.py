"""`overturn` against brute force, published answers and scikit-learn."""

import os
from dataclasses import replace
from itertools import combinations, combinations_with_replacement, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression, Ridge

import robustreg
from robustreg import Domain, InputError, overturn
from robustreg.influence import bounds, exact, search
from robustreg.influence.problem import Boundary, Problem
from robustreg.influence.solve import boundaries_of, solve
from support import cli

# Set OVERTURN_TABLES to check the proofs on more tables than a test run has time for.
SEEDS = range(int(os.environ.get("OVERTURN_TABLES", "6")))
GOALS = ["sign", "prediction", "ridge sign", "ridge prediction", "ordinary", "robust"]


def tiny_problem(seed, goal, change, n):
    """Its columns are numbers, or a category too, or repeat each other, or hold many ties."""
    rng, shape = np.random.default_rng([seed, GOALS.index(goal)]), seed % 6
    x, other = rng.standard_t(5, size=(2, n))
    levels = np.eye(3)[rng.permutation(np.minimum(np.arange(n) // rng.choice([1, 2, n // 3]), 2))]
    columns = {
        0: [x],
        1: [x, other + x / 2],
        2: [x, *levels.T],
        3: [x, other, 2 * other + 1, np.ones(n), *levels.T[1:]],
        4: [np.arange(n) % 2.0],
        5: [np.arange(n) % 3.0, other.round(), *levels.T],
    }[shape]
    X = np.column_stack(columns)
    y = rng.choice([0, 1, 3, 10]) * X[:, 0] + X[:, -1] / 3 + rng.standard_t(4, size=n)
    y = y.round() if shape > 3 else y
    width = X.shape[1]
    names = [f"g:{at}" if shape in (2, 3, 5) and at else "" for at in range(width)]
    names = [name if np.ptp(X[:, at]) else "" for at, name in enumerate(names)]
    contrast, within = np.eye(width + 1)[1], None
    if "prediction" in goal:
        contrast = np.append(1, X[: rng.integers(1, 4)].mean(axis=0))
        within = rng.choice([0.5, 1, 3])
    penalty = np.full(width, rng.choice([0.1, 3, 30]) if "ridge" in goal else 0.0)
    level = 0.05 if goal in ("ordinary", "robust") else None
    settings = penalty, bool(penalty.any() and rng.random() < 0.7), level, goal == "robust"
    return Problem(X, y, contrast, Domain.infer(X, y, names), change, *settings), within


def every_table(problem, count):
    """A stack of every changed table. Edits and added rows take ends and middles of ranges."""
    X, y, domain, n = problem.X, problem.y, problem.domain, len(problem.y)
    responses = [domain.y_lower, np.median(y), domain.y_upper]
    if problem.change == "remove":
        kept = np.array(list(combinations(range(n), n - count)))
        return X[kept], y[kept]
    if problem.change == "edit":
        sets = list(product(combinations(range(n), count), product(responses, repeat=count)))
        edited = np.tile(y, (len(sets), 1))
        for each, (rows, values) in zip(edited, sets, strict=True):
            each[list(rows)] = values
        return np.tile(X, (len(sets), 1, 1)), edited
    ends = np.random.default_rng(0).choice([-1e9, 1e9], size=(8, X.shape[1]))
    sites = np.unique(np.vstack([domain.project(ends, y[:8])[0], X[:2]]), axis=0)
    pool = np.array([[*site, value] for site in sites for value in responses])
    sets = pool[np.array(list(combinations_with_replacement(range(len(pool)), count)))]
    rows = np.concatenate([np.tile(np.column_stack([X, y]), (len(sets), 1, 1)), sets], axis=1)
    return rows[..., :-1], rows[..., -1]


def literal(problem, X, y):
    """For a stack of tables, by the textbook: the statistic, the critical t, whether defined."""
    n = y.shape[1]
    Z = np.concatenate([np.ones_like(X[..., :1]), X], axis=2)
    penalty = problem.penalty * (n / len(problem.y) if problem.penalty_grows else 1)
    A = np.concatenate([Z, np.tile(np.diag(np.sqrt([0, *penalty])), (len(Z), 1, 1))], axis=1)
    inverse = np.linalg.pinv(A, rcond=1e-11)
    defined = np.abs(problem.contrast @ (inverse @ A) - problem.contrast).max(axis=1) < 1e-7
    beta = inverse[..., :n] @ y[..., None]
    value, weights = beta[..., 0] @ problem.contrast, problem.contrast @ inverse[..., :n]
    if problem.level is None:
        return value, np.zeros(len(y)), defined
    residuals, freedom = y - (Z @ beta)[..., 0], n - np.einsum("kij,kji->k", inverse, A).round()
    total = (weights**2).sum(axis=1) * (residuals**2).sum(axis=1)
    if problem.robust:
        total = n * ((weights * residuals) ** 2).sum(axis=1)
    with np.errstate(all="ignore"):
        t = value / np.sqrt(total / freedom)
    return t, stats.t.isf(problem.level / 2, freedom), defined & (freedom > 0)


def margins(boundary, statistic, critical):
    return boundary.sign * (statistic - boundary.threshold) - boundary.errors * critical


@pytest.mark.parametrize("change", ["remove", "edit", "add"])
@pytest.mark.parametrize("goal", GOALS)
def test_no_changed_table_passes_a_proved_limit(goal, change, monkeypatch):
    monkeypatch.setattr(exact, "_MOST_REFITS", 100)
    monkeypatch.setattr(search, "_PATIENCE", 5)
    n, most = (15, 3) if change == "remove" else (9, 2)
    if goal == "robust" and change != "remove":
        n, most = 60, 1  # nothing is proved on fewer rows
    proved = 0
    for seed in SEEDS:
        problem, within = tiny_problem(seed, goal, change, n)
        try:
            boundaries, answer = boundaries_of(problem, within), solve(problem, within)
        except InputError:  # ties made the coefficient 0
            continue
        limits = {each: bounds.proved_limits(each, most) for each in boundaries}
        for count in range(1, most + 1):
            statistic, critical, defined = literal(problem, *every_table(problem, count))
            for boundary, (limit, is_safe) in limits.items():
                assert not (boundary.sign * (statistic - limit[count])[defined] < -1e-9).any()
                if is_safe[count] or count < answer.at_least:
                    assert defined.all() and (margins(boundary, statistic, critical) > 0).all()
                proved += is_safe[count]
        if answer.changes:
            table = answer.after.problem
            statistic, critical, defined = literal(problem, table.X[None], table.y[None])
            assert defined[0] and margins(answer.boundary, statistic, critical)[0] < 0
            assert problem.domain.violation(table.X, table.y) is None
            assert answer.at_least <= len(answer.changes)
    assert proved  # or the test would pass with no proof at all


def test_each_step_of_the_proof_for_removal_holds():
    """The whole proof has slack, which could hide a missing term."""
    for seed, goal in product(SEEDS, ["sign", "ridge sign"]):
        problem, _ = tiny_problem(6 * seed + 2, goal, "remove", 14)
        noise = np.random.default_rng(seed).normal(size=14)  # a second column beside the levels
        problem = replace(problem, X=np.c_[problem.X, noise], contrast=np.eye(6)[1])
        problem = replace(problem, penalty=np.full(5, problem.penalty[0]))
        proof = bounds._Removing(Boundary(problem, 1), 3)
        part, r = proof.others, proof.r
        columns = np.column_stack([np.vstack([part.rows, part.extra]), r])
        levels = problem.X[:, 1:4] if proof.groups else np.zeros((14, 1))
        for count in (1, 2, 3):
            kept = np.array(list(combinations(range(14), 14 - count)))
            means = levels[kept] @ np.linalg.pinv(levels[kept]) @ columns[kept]
            extra = np.sqrt(1 - count / 14 * problem.penalty_grows) * columns[14:]
            rows = np.hstack([columns[kept] - means, np.tile(extra, (len(kept), 1, 1))])
            A, rest = rows[..., :-1], rows[..., -1:]
            overlap = np.linalg.norm((A * rest).sum(axis=1), axis=1)
            assert overlap.max() <= part.overlap(r)[count] + 1e-9
            assert np.linalg.svd(A, compute_uv=False).min() ** 2 >= part.least_eigenvalue[count]
            if part.least_eigenvalue[count] > 0:
                # All that the fit to the kept rows leaves unexplained.
                left = ((rest - A @ np.linalg.pinv(A) @ rest) ** 2).sum(axis=(1, 2))
                assert r @ r - left.min() <= part.loss(r**2, r)[count] + 1e-9


@pytest.mark.parametrize("change", ["remove", "edit"])
@pytest.mark.parametrize("goal", GOALS[:4])
def test_the_count_is_exact_for_edits_and_on_tiny_tables(goal, change):
    for seed in range(4):
        problem, within = tiny_problem(seed, goal, change, 7)
        answer = solve(problem, within)
        for count in range(1, 4):
            statistic, _, defined = literal(problem, *every_table(problem, count))
            worst = np.min([margins(b, statistic, 0) for b in boundaries_of(problem, within)], 0)
            if (worst[defined] < 0).any():
                assert len(answer.changes) == count
            if (worst < 0).any() or not defined.all():
                assert answer.at_least == count
                break
        else:
            assert answer.at_least > 3


def test_two_groups_get_the_exact_count_at_any_size():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        treated = rng.random(400) < 0.3
        y = rng.standard_t(2, 400) + 1.5 * treated
        high, low = np.sort(y[treated]), np.sort(y[~treated])[::-1]
        means = [(each.cumsum() / np.arange(1, len(each) + 1))[::-1] for each in (high, low)]
        fewest = np.argwhere(np.subtract.outer(*means) < 0).sum(axis=1).min()
        result = overturn(treated[:, None], y, 0)
        assert len(result.rows) == result.at_least == fewest


def test_a_long_table_gets_a_long_proof():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(7000, 2))
    result = overturn(X, X[:, 0] / 2 + rng.normal(size=7000), 0)
    assert 400 < result.at_least < len(result.rows) and result.after < 0


def homes(n=300):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"area": rng.integers(40, 200, n), "town": rng.choice(list("abcd"), n)})
    X["pool"] = rng.integers(2, size=n)
    return X, (X.area + 20 * (X.town == "b") + 8 * X.pool + rng.normal(0, 15, n)).round(1)


def changed(X, y, result):
    if result.new_X is not None:
        return pd.concat([X, result.new_X]), np.append(y, result.new_y)
    if result.new_y is None:
        return X.drop(X.index[result.rows]), y.drop(y.index[result.rows])
    y = y.copy()
    y.iloc[result.rows] = result.new_y
    return X, y


@pytest.mark.parametrize("change", ["remove", "edit", "add"])
def test_other_programs_confirm_the_answer_on_a_frame(change):
    X, y = homes()
    result = overturn(X, y, "town:b", change=change)
    rows, responses = changed(X, y, result)
    fit = LinearRegression().fit(pd.get_dummies(rows, drop_first=True), responses)
    assert result.before > 0 > result.after == pytest.approx(fit.coef_[2])
    for model in (Ridge(alpha=30), robustreg.make_model("ridge", lam=0.2)):
        result = overturn(X, y, prediction=X.town == "c", within=4, change=change, model=model)
        rows, responses = changed(X, y, result)
        fit = model.fit(pd.get_dummies(rows), responses)
        after = fit.predict(pd.get_dummies(X)[X.town == "c"]).mean()
        assert result.after == pytest.approx(after) and abs(after - result.before) > 4
        assert 1 < result.at_least <= len(result.rows)


def test_many_rows_are_taken_in_batches(monkeypatch):
    X, y = homes()
    for change, level in [("remove", None), ("add", None), ("edit", 0.05)]:
        one_by_one = overturn(X, y, "area", significance=level, change=change)
        with monkeypatch.context() as patch:
            patch.setattr(search, "_SINGLE_STEPS", 20)
            result = overturn(X, y, "area", significance=level, change=change)
        assert 20 < len(result.rows) <= 1.25 * len(one_by_one.rows)


@pytest.mark.parametrize(("x_unit", "y_unit", "origin"), [(1e-9, 1e9, 0), (1e6, 1e-6, 1e6)])
def test_units_do_not_change_the_answer(x_unit, y_unit, origin):
    X, y = homes()
    plain = overturn(X, y, "pool")
    moved = overturn(X.assign(area=(X.area + origin) * x_unit), (y + origin) * y_unit, "pool")
    assert (len(moved.rows), moved.at_least) == (len(plain.rows), plain.at_least)


def test_a_tie_is_neither_an_answer_nor_safe():
    treated, y = [[0]] * 4 + [[1]] * 4, [0.1, 0.1, 0.1, 0.1, 0.0, 0.2, 0.1, 0.7]
    result = overturn(treated, y, 0)
    assert (result.at_least, sorted(result.rows)) == (1, [5, 7])


def test_it_says_when_no_rows_are_enough_or_the_result_is_undetermined():
    treated, y = [[0]] * 6 + [[1]] * 3, [1, 2, 3, 1, 2, 3, 7, 8, 9]
    result = overturn(treated, y, 0)
    assert result.rows is None and result.impossible and "undetermined" in str(result)
    assert (result.at_least, sorted(result.undetermined_by)) == (3, [6, 7, 8])
    result = overturn(treated, y, prediction=[1], within=50, change="edit")
    assert result.at_least == np.inf and "No number of rows is enough" in str(result)
    assert overturn(treated, y, prediction=[1], within=50, change="edit", response_range=(0, 99))
    X, y = homes()
    result = overturn(X.assign(rare=X.index < 2), y + 500 * (X.index < 2), "rare")
    assert sorted(result.undetermined_by) == [0, 1] and result.at_least == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Name one result"),
        ({"coefficient": "aera"}, "Did you mean 'area'"),
        ({"coefficient": "town"}, "Name one level"),
        ({"coefficient": "twice"}, "does not determine"),
        (
            {"coefficient": "area", "model": robustreg.make_model("lasso", lam=1.0)},
            "cannot be found for Lasso",
        ),
        ({"coefficient": "area", "model": "ridge", "significance": 0.05}, "no valid t test"),
        ({"coefficient": "area", "significance": 5}, "such as 0.05"),
        ({"coefficient": "area", "change": "drop"}, "change must be"),
        ({"prediction": np.zeros(40, dtype=bool), "within": 1}, "no rows"),
        ({"prediction": np.ones(40, dtype=bool)}, "needs `within`"),
    ],
)
def test_bad_questions_are_explained(arguments, message):
    X, y = homes(40)
    with pytest.raises(InputError, match=message):
        overturn(X.assign(twice=2 * X.pool), y, **arguments)


@pytest.mark.parametrize(
    ("name", "target", "coefficient", "found", "proved"),
    [
        ("mexico", "profit", "treatment", 1, 1),
        ("mongolia", "profit", "treatment", 15, 15),
        ("voting_rights", "rate", "treated", 28, 13),
        ("nightlights", "lngdp14", "lndn13_fiw", 110, 34),
    ],
)
def test_published_tables(name, target, coefficient, found, proved):
    path = Path(os.environ.get("ROBUSTREG_DATA", "."), "influence", f"{name}.csv")
    if not path.exists():
        pytest.skip(f"Put influence/{name}.csv in the folder that ROBUSTREG_DATA names.")
    X = pd.read_csv(path, dtype={"year": "category"})
    result = overturn(X.drop(columns=target), X[target], coefficient)
    assert proved <= result.at_least <= len(result.rows) <= found


def test_the_command_lists_the_lines_of_the_file():
    X, y = homes(80)
    table = X.assign(price=y.mask(y.index == 0), town=X.town.replace("a", "<b>"))
    table.to_csv("homes.csv", index=False)
    done = cli("overturn", "homes.csv", "--target", "price", "--coefficient", "pool", "--out", "o")
    assert done.exit_code == 0 and "changes its sign" in done.stdout
    listed = pd.read_csv("o/tables/overturn.csv")
    expected = overturn(X[1:], y[1:], "pool").rows + 1
    assert sorted(listed.line) == sorted(expected + 2)
    page = Path("o/report.html").read_text()
    assert "not thereby a false one" in page and "data:image/png" in page and "<td><b>" not in page

    where = ["--where", "town=B", "--where", "area>=100", "--within", 3, "--change", "add"]
    done = cli("overturn", "homes.csv", "--target", "price", *where, "--out", "o")
    count = ((X.town == "b") & (X.area >= 100)).sum()
    assert f"mean prediction for {count} rows" in done.stdout and "Rows to add" in done.stdout
    for flags, message in [
        (["--line", 999, "--within", 1], "holds no row"),
        (["--where", "town=bb", "--within", 1], "Did you mean 'b'"),
        (["--line", 2], "Name one result"),
    ]:
        done = cli("overturn", "homes.csv", "--target", "price", *flags)
        assert done.exit_code == 2 and message in done.stderr
