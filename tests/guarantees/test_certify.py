"""Each certificate is tested by refitting, as the user would, on rows that were changed."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import ExtraTreeRegressor

import robustreg
from robustreg import DefenseTask, RobustRegressor, make_defense, make_model
from robustreg.harness.guarantees import certified_shares
from robustreg_builtin.defenses.partition.assignment import Assignment, part_count
from robustreg_builtin.defenses.partition.parts import _ridges
from support import cli, dataset, small

DATA = small(rows=170)
X, Y, NEW = DATA.X[:150], DATA.y[:150], DATA.X[150:]


def fit(X, y, model="ridge", rate=0.02, defense="partition", **more):
    return RobustRegressor(defense, model, rate, 0, **more).fit(X, y)


def is_inside(interval, predictions):
    return ((interval[0] <= predictions) & (predictions <= interval[1])).all()


def changed(X, y, k, rng):
    """Up to k rows removed or added: copies, near copies, and rows far out."""
    removed = rng.integers(k + 1)
    copies = rng.choice(rng.integers(len(y), size=rng.choice([1, k])), k - removed)
    X_bad = X[copies] + rng.choice([0, 0.1, 1e6]) * rng.normal(size=X[copies].shape)
    y_bad = y[copies] + rng.choice([0, -1e3, 1e3, 1e300])
    kept = rng.permutation(len(y))[removed:]
    return np.vstack([X_bad, X[kept]]), np.append(y_bad, y[kept])


@pytest.mark.parametrize(
    ("model", "clip", "tries"),
    [
        ("ridge", None, 25),
        ("ridge", True, 10),
        ("ols", None, 5),
        (make_model("lasso", lam=1e-3), None, 2),
        (ExtraTreeRegressor(), None, 4),
        (KNeighborsRegressor(12), None, 4),  # too many for some parts
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_refit_on_changed_rows_stays_inside(model, clip, tries):
    rng, fitted = np.random.default_rng(0), fit(X, Y, model, clip=clip)
    interval = fitted.certify(NEW, n_poison=2)
    assert np.isfinite(interval).all()
    assert is_inside(interval, fitted.predict(NEW))
    for _ in range(tries):
        assert is_inside(interval, fit(*changed(X, Y, 2, rng), model, clip=clip).predict(NEW))


@pytest.mark.parametrize("parts", [7, 8, 400])
def test_a_forger_who_knows_the_seed_reaches_the_edge_and_no_further(parts):
    defense, query, rng = make_defense("partition", parts=parts), NEW[:1], np.random.default_rng(0)
    rows = X[:40], Y[:40]
    low, high = fit(*rows, defense=defense).certify(query, 2)
    for _ in range(2):
        tries = [
            (np.vstack([rows[0], query]), np.append(rows[1], 1e6 + rng.random())) for _ in range(30)
        ]
        rows = max(tries, key=lambda each: fit(*each, defense=defense).predict(query)[0])
    reached = fit(*rows, defense=defense).predict(query)
    assert low <= reached <= high
    assert parts > 40 or reached == pytest.approx(high)  # an empty part moves half a rank


def test_the_interval_covers_a_change_in_the_number_of_parts():
    n = next(n for n in range(100, 150) if part_count(n, 0.02) != part_count(n + 1, 0.02))
    fewer, more = fit(X[:n], Y[:n]), fit(X[: n + 1], Y[: n + 1])
    assert fewer.info_["parts"] < more.info_["parts"]
    assert is_inside(fewer.certify(NEW, 1), more.predict(NEW))
    assert is_inside(more.certify(NEW, 1), fewer.predict(NEW))


def test_clipping_limits_move_with_the_rows():
    line, far = np.linspace(0, 1, 150)[:, None], [[-5.0], [5.0]]
    interval = fit(line, line[:, 0], clip=True).certify(far, 2)
    assert is_inside(interval, fit(line[1:-1], line[1:-1, 0], clip=True).predict(far))
    wider = fit(np.vstack([line, [[0], [0]]]), np.append(line, [-9, 9]), clip=True).predict(far)
    assert wider[1] > 4
    assert is_inside(interval, wider)


def parts_of(X, y):
    task = DefenseTask(X, y, None, 0.02, np.random.default_rng(0))
    batches = Assignment.of(task).batches(11)
    return [np.column_stack([X, y])[rows].tobytes() for batch in batches for rows in batch]


def test_one_row_changes_one_part_even_among_duplicates():
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(120, 2)) * 1.0, rng.integers(2, size=120) * 1.0
    before = parts_of(X, y)
    assert len(before) == 11  # though there are only 8 distinct rows
    for row in range(20):
        kept = rng.permutation(np.delete(np.arange(120), row))
        assert sum(part not in before for part in parts_of(X[kept], y[kept])) == 1


def test_too_much_poison_gets_an_infinite_interval_and_none_the_prediction():
    fitted, most = fit(X, Y, defense=make_defense("partition", parts=9)), 4
    assert np.isfinite(fitted.certify(NEW, most)).all()
    for k in (most + 1, 10**12):
        assert np.array_equal(fitted.certify(NEW, k), np.outer([-np.inf, np.inf], np.ones(20)))
    assert np.array_equal(fitted.certify(NEW, 0), [fitted.predict(NEW)] * 2)
    assert np.isinf(fit(X[:1], Y[:1], clip=True).certify(NEW, 1)).all()
    assert np.array_equal(
        pickle.loads(pickle.dumps(fitted)).certify(NEW, 2), fitted.certify(NEW, 2)
    )


@pytest.mark.parametrize("size", [3, 12])
def test_the_batch_is_ridge_on_each_parts_own_scale(size):
    rng = np.random.default_rng(0)
    X, y = rng.random((4, size, 5)) * [1, 1e3, 1, 1, 0], rng.random((4, size))
    X[:, :, 3] = np.arange(size) % 2
    coefs, intercepts, _ = _ridges(X.copy(), y, 0.2)
    for rows, responses, coef, intercept in zip(X, y, coefs, intercepts, strict=True):
        correlations = np.corrcoef(rows[:, :3].T, responses)[-1, :3]
        scales = np.append((0.1 + 3 * correlations**2) / rows[:, :3].std(axis=0), [1, 0])
        expected = Ridge(0.2).fit(rows * scales, responses)
        assert [*coef, intercept] == pytest.approx([*expected.coef_ * scales, expected.intercept_])


def test_intervals_are_narrow_and_the_fit_is_useful_on_real_rows():
    data = dataset("loan")
    fitted, test = fit(data.X[:500], data.y[:500]), (data.X[500:800], data.y[500:800])
    low, high = fitted.certify(test[0], 3)
    assert np.median(high - low) < 0.2
    assert fitted.score(*test) > 0
    rates, shares = zip(*certified_shares(fitted.estimator_, test, 500), strict=True)
    assert shares[0] == np.mean(np.abs(fitted.predict(test[0]) - test[1]) <= 0.1)
    assert list(shares) == sorted(shares, reverse=True)
    assert shares[rates.index(0.04)] == 0


def test_bad_calls_are_refused():
    with pytest.raises(robustreg.Unsupported, match="trim certifies nothing"):
        fit(X, Y, defense="trim").certify(NEW, 1)
    with pytest.raises(robustreg.Unsupported, match="fitted to no part"):
        fit(X, Y, KNeighborsRegressor(100))
    for k in (-1, 0.02, True, None):
        with pytest.raises(robustreg.InputError, match="n_poison"):
            fit(X, Y).certify(NEW, k)


def houses(count, seed):
    rng = np.random.default_rng(seed)
    area, town = rng.uniform(30, 200, count).round(1), rng.choice(["Ash", "Elm", "Oak"], count)
    frame = pd.DataFrame({"area": area, "town": town, "lift": rng.random(count) < 0.5})
    frame["built"] = pd.Timestamp("2000-01-01") + pd.to_timedelta(
        rng.integers(9e3, size=count), "D"
    )
    frame["price"] = (2 * area + 50 * (town == "Elm") + rng.normal(0, 10, count)).round()
    frame.loc[::9, "area"], frame.loc[::13, "town"] = np.nan, None
    return frame


# Each would change the kind, levels, median or range of a column that was judged as a whole.
FORGED = [
    {"area": "large", "town": "Alder", "lift": "maybe", "built": "soon", "price": 1e6},
    {"area": 1e9, "town": 7, "lift": None, "built": None, "price": -1e6},
    {"area": None, "town": "Yew", "lift": 3, "built": "2090-01-01", "price": 0},
]
ENCODER = make_column_transformer((OneHotEncoder(sparse_output=False), ["town"]))


@pytest.mark.parametrize(
    "model", ["ridge", ExtraTreeRegressor(), make_pipeline(ENCODER, Ridge())], ids=type
)
def test_a_forged_row_of_a_frame_changes_one_parts_predictions(model):
    frame, new = houses(70, 0), houses(12, 1).drop(columns="price")
    new.loc[0, "town"], five = "Alder", make_defense("partition", parts=5)

    def fitted(rows):
        estimator = fit(rows.drop(columns="price"), rows.price, model, defense=five)
        votes = estimator.estimator_.fitted().predict(estimator._encoded(new)).T
        return estimator, votes

    clean, before = fitted(frame)
    for row in FORGED:
        poisoned, after = fitted(pd.concat([pd.DataFrame([row]), frame]))
        assert sum(not np.isclose(before, each, 1e-10).all(axis=1).any() for each in after) <= 1
        assert is_inside(clean.certify(new, 1), poisoned.predict(new))


def test_a_frame_of_numbers_is_its_array():
    as_frame = fit(pd.DataFrame(X), Y).certify(pd.DataFrame(NEW), 2)
    assert np.allclose(as_frame, fit(X, Y).certify(NEW, 2), 1e-12)


def certify(*flags, table="train.csv"):
    return cli("certify", table, "new.csv", "--target", "price", "--out", "out.csv", *flags)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    houses(300, 0).to_csv("train.csv", index=False)
    houses(20, 1).iloc[:, 3::-1].to_csv("new.csv", index=False)
    return tmp_path


def test_the_command_certifies_new_rows_against_forged_lines(files):
    assert "against 3 added or removed rows" in certify().stdout
    clean, truth = pd.read_csv("out.csv"), houses(20, 1)
    assert list(clean) == ["built", "lift", "town", "area", "prediction", "low", "high"]
    assert np.median(np.abs(clean.prediction - truth.price)) < 15
    assert np.median(clean.high - clean.low) < 30
    header, *lines = (files / "train.csv").read_text().splitlines()
    forged = [",".join(str(cell or "") for cell in row.values()) for row in FORGED[:2]]
    (files / "bad.csv").write_text("\n".join([header, forged[0], *lines[1:], forged[1]]))
    assert certify(table="bad.csv").exit_code == 0
    moved = pd.read_csv("out.csv").prediction
    assert is_inside((clean.low, clean.high), moved)
    assert not moved.equals(clean.prediction)


@pytest.mark.parametrize(("name", "in_new"), [("ref", True), ("order_id", True), ("id", False)])
def test_the_command_leaves_ids_out_whatever_the_training_rows_hold(files, name, in_new):
    said = certify().stdout
    assert "not a prediction interval" in said and "e+" not in said
    plain = pd.read_csv("out.csv").prediction
    for file in ("train.csv", "new.csv") if in_new else ("train.csv",):
        rows = pd.read_csv(file, dtype=str)
        rows[name] = [f"{file[0]}-x{at % 150}" for at in rows.index]
        rows.to_csv(file, index=False)
    assert f"IDs or names: {name!r}" in certify().stderr
    assert np.allclose(pd.read_csv("out.csv").prediction, plain)
    assert "IDs or names" not in certify("--categorical", name).stderr


def test_the_command_says_when_nothing_can_be_certified(files):
    assert "Nothing can be certified against 99" in certify("--n-poison", 99).stdout
    assert (pd.read_csv("out.csv").high == np.inf).all()


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ('"1,500",Elm,True,2001-01-01,9', ["--decimal", "."]),
        ("80,Elm,True,1/2/2001,9", ["--date-order", "mdy"]),
        ("80,Kärla,True,2001-01-01,9", ["--encoding", "cp1252"]),
        ("80,Elm,True,2001-01-01,ask", ["--missing", "ask"]),
    ],
)
def test_the_command_guesses_nothing_from_the_rows(files, line, flags):
    with (files / "train.csv").open("a", encoding="cp1252") as file:
        file.write(line)
    refused = certify()
    assert (refused.exit_code, flags[0] in refused.stderr) == (2, True)
    assert certify(*flags).exit_code == 0
