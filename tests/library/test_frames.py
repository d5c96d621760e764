"""DataFrames as people have them, in the estimator and in `poison`."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from robustreg import InputError, RobustRegressor, load_table, poison
from robustreg.tables.frames.encoding import Encoding

ROWS = 120
RNG = np.random.default_rng(0)
DAYS = pd.Timestamp("2021-01-01") + pd.to_timedelta(RNG.integers(0, 700, ROWS), unit="D")
FULL = pd.DataFrame(
    {
        "area": RNG.uniform(40, 200, ROWS).round(1),
        "town": RNG.choice(["east", "north", "west"], ROWS),
        "grade": pd.Categorical(RNG.choice(list("abc"), ROWS), categories=list("cbaz")),
        "garden": RNG.random(ROWS) < 0.5,
        "rooms": pd.array(RNG.integers(1, 7, ROWS), dtype="Int64"),
        "lift": pd.array(RNG.random(ROWS) < 0.5, dtype="boolean"),
        "sold": DAYS,
        "fee": [f"${n}.50" for n in RNG.integers(10, 99, ROWS)],
    },
    index=RNG.permutation(ROWS) // 2 + 1000,  # neither in order nor unique
)
Y = (2 * FULL.area + 60 * (FULL.town == "west") + RNG.normal(0, 3, ROWS)).round(1).rename("price")
GAPS = FULL.mask((RNG.random(FULL.shape) < 0.05) & ~FULL.columns.isin(["area", "town", "garden"]))
FAULTY = np.arange(ROWS) % 12 == 0
STEPS = np.arange(ROWS) % 7
KINDS = {
    "uint8": pd.Series(STEPS, dtype="uint8"),
    "float32": pd.Series(STEPS / 10, dtype="float32"),
    "Float64": pd.Series(STEPS / 4, dtype="Float64"),
    "arrow": pd.Series(STEPS, dtype="int64[pyarrow]"),
    "objects": pd.Series([True, False] * (ROWS // 2), dtype=object),
    "string": pd.Series([f"k{n}" for n in STEPS], dtype="string"),
    "codes": pd.Series(STEPS, dtype="category"),
    "bins": pd.Series(pd.cut(STEPS, 3)),
    "zoned": pd.Series(DAYS.tz_localize("Europe/Berlin")),
    "nanoseconds": pd.Series(DAYS.as_unit("ns") + pd.to_timedelta(STEPS * 61, unit="s")),
    "arrow time": pd.Series(DAYS).astype("timestamp[us, tz=UTC][pyarrow]"),
    "arrow date": pd.Series(DAYS.date, dtype="date32[pyarrow]"),
    "dates": pd.Series(DAYS.date),
    "months": pd.Series(DAYS.to_period("M")),
    "durations": pd.Series(pd.to_timedelta(STEPS, unit="h")),
    "lists": pd.Series([[n] for n in STEPS.tolist()]),
}


def test_a_frame_is_encoded_as_its_file_is():
    GAPS.assign(price=Y).to_csv("t.csv", index=False)
    data, (encoding, rows) = load_table("t.csv", "price"), Encoding.learn(GAPS)
    np.testing.assert_array_equal(rows, encoding.encode(GAPS))
    ours = pd.DataFrame(encoding.encode(GAPS), columns=encoding.names)
    assert set(ours) == set(data.feature_names)
    np.testing.assert_allclose(ours[list(data.feature_names)], data.original_X(data.X))


def test_masks_line_up_and_coefficients_are_named():
    fitted = RobustRegressor(random_state=0).fit(GAPS, Y + 900 * FAULTY)
    assert not fitted.inlier_mask_[FAULTY].any() and fitted.inlier_mask_[~FAULTY].mean() > 0.95
    fitted = pickle.loads(pickle.dumps(fitted))
    assert np.std(fitted.predict(GAPS) - Y) < 4 and list(fitted.feature_names_in_) == list(GAPS)
    coef = dict(zip(fitted.encoded_names_, fitted.coef_, strict=True))
    assert coef["area"] == pytest.approx(2, abs=0.05)
    assert coef["town:west"] - coef["town:east"] == pytest.approx(60, abs=4)
    assert "'rooms'" in fitted.notes_[0]


def test_new_rows_may_hold_unseen_levels_other_spellings_and_new_gaps():
    fitted = RobustRegressor("none", "ols").fit(FULL[["area", "town", "fee"]], Y)
    towns = ["east", "north", "west", " WEST", "south", None]
    new = pd.DataFrame({"area": 100, "town": towns, "fee": "$1,000.25"})
    predicted = fitted.predict(new)
    assert predicted[3] == predicted[2]
    np.testing.assert_allclose(predicted[4:], predicted[:3].mean())
    median = FULL.area.quantile(0.5, interpolation="lower")
    assert fitted.predict(new.assign(area=None))[0] == fitted.predict(new.assign(area=median))[0]
    with pytest.raises(InputError, match="column 'fee': 'soon'"):
        fitted.predict(new.assign(fee="soon"))


def test_a_numeric_frame_is_its_array():
    X = pd.DataFrame({"id": np.arange(ROWS), "area": FULL.area.to_numpy(), "one": 1.0})
    frame, array = (RobustRegressor("trim").fit(each, Y) for each in (X, X.to_numpy()))
    np.testing.assert_allclose(frame.coef_, array.coef_)
    with pytest.warns(UserWarning, match="feature names"):
        np.testing.assert_allclose(frame.predict(X.to_numpy()), array.predict(X.to_numpy()))
    frame, array = (poison(each, Y, "statp", random_state=0) for each in (X, X.to_numpy()))
    assert isinstance(frame.X, np.ndarray) and np.array_equal(frame.X, array.X)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_each_dtype_is_fitted_poisoned_and_restored(kind, gaps):
    X = pd.DataFrame({"it": KINDS[kind].mask(FAULTY & gaps), "town": FULL.town.to_numpy()})
    lossless, _ = Encoding.learn(X, lossless=True, mark_gaps=True)
    pd.testing.assert_frame_equal(lossless.decode(lossless.encode(X)), X, check_exact=True)
    assert np.isfinite(RobustRegressor("none", "ols").fit(X, Y).predict(X[:1])).all()
    made = poison(X, Y, "statp", model="ols", random_state=0).X
    assert made.dtypes.equals(X.dtypes) and len(made) == 30
    if X.it.dtype.kind in "iufmM":
        assert made.it.between(X.it.min(), X.it.max()).all()
    else:
        assert set(made.it.dropna().map(str)) <= set(X.it.dropna().map(str))


def test_poison_can_be_appended_and_does_its_harm():
    X = GAPS.assign(ref=[f"H{n}" for n in range(ROWS)])
    with pytest.warns(UserWarning, match="free text: 'ref'"):
        made = poison(X, Y, validation=(X[X.columns[::-1]], Y), random_state=0)
    assert made.X.dtypes.equals(X.dtypes) and made.y.name == "price" and made.X.ref.notna().all()
    assert made.X.sold.dt.normalize().equals(made.X.sold) and made.X.area.round(1).equals(
        made.X.area
    )
    both = pd.concat([GAPS, made.X[GAPS.columns]]), pd.concat([Y, made.y])
    assert np.std(RobustRegressor("none").fit(*both).predict(GAPS) - Y) > 30


def test_a_black_box_attacker_knows_only_the_substitutes_levels():
    known = (FULL.town != "west").to_numpy()
    made = poison(FULL, Y, "statp", substitute=(FULL[known], Y[known]), random_state=0)
    assert len(made.y) == 30 and set(made.X.town) <= {"east", "north"}


@pytest.mark.parametrize(
    "options",
    [{"dtype": int}, {}, {"drop_first": True}, {"prefix": "", "prefix_sep": ""}],
    ids=str,
)
def test_poison_keeps_dummies_one_hot(options):
    X = pd.get_dummies(FULL[["area", "town", "grade"]], **options)
    made = pd.DataFrame(poison(X, Y, random_state=0).X, columns=X.columns).astype(float)
    for group in (made.filter(regex="east|north|west"), made.filter(regex="(^|_)[abcz]$")):
        assert set(group.sum(axis=1)) <= ({0, 1} if "drop_first" in options else {1})


@pytest.mark.parametrize("given", [pd.DataFrame, np.asarray])
@pytest.mark.parametrize(
    "model",
    [
        HistGradientBoostingRegressor(max_iter=5, min_samples_leaf=3),
        make_pipeline(StandardScaler(), SimpleImputer(add_indicator=True), Ridge()),
    ],
    ids=["boosting", "imputer"],
)
def test_a_model_that_handles_nan_is_given_it(model, given):
    X = given(pd.DataFrame({"a": FULL.area.mask(FAULTY), "b": STEPS}))
    y, new = Y + 500 * FAULTY, given(pd.DataFrame({"a": [np.nan, 90], "b": [1, np.nan]}))
    fitted = RobustRegressor("none", model).fit(X, y)
    np.testing.assert_allclose(fitted.predict(new), clone(model).fit(X, y).predict(new))
    assert type(fitted.estimator_) is type(fitted.model_) is type(model)


def test_a_pipeline_gets_the_columns_that_it_names():
    notes = [f"flat {n // 10} {n % 10} {'view' if n % 2 else ''}" for n in range(ROWS)]
    X, y = GAPS.assign(note=notes), Y + 40 * (np.arange(ROWS) % 2)
    steps = (
        (SimpleImputer(), ["area", "rooms"]),
        (OneHotEncoder(), ["town"]),
        (CountVectorizer(), "note"),
    )
    model = make_pipeline(make_column_transformer(*steps), LinearRegression())
    fitted = RobustRegressor("trim", model, 1 / 12).fit(X, y + 900 * FAULTY)
    np.testing.assert_array_equal(fitted.inlier_mask_, ~FAULTY)
    new = X.assign(note="a new view")
    expected = clone(model).fit(X[~FAULTY], y[~FAULTY]).predict(new)
    np.testing.assert_allclose(fitted.predict(new), expected, rtol=1e-4)
    assert np.isfinite(fitted.predict(X.assign(town="south"))).all()
    assert poison(X, y, "flip", model=model).X.dtypes.equals(X.dtypes)
    model = make_pipeline(make_column_transformer(*steps), KNeighborsRegressor())
    for call in (RobustRegressor("huber", model).fit, partial(poison, model=model)):
        with pytest.raises(InputError, match="and Pipeline"):
            call(X, y)


@pytest.mark.parametrize(
    "first",
    [
        make_column_transformer(("passthrough", ["area"])),
        FunctionTransformer(lambda rows: rows[["area"]]),
        FunctionTransformer(lambda rows: rows[:, :1]),
    ],
)
def test_a_pipeline_on_numbers_may_pick_by_name_or_by_place(first):
    X = FULL[["area"]].assign(other=STEPS)
    fitted = RobustRegressor("none", make_pipeline(first, Ridge())).fit(X, Y)
    np.testing.assert_allclose(fitted.predict(X), Ridge().fit(X[["area"]], Y).predict(X[["area"]]))


def test_a_pipeline_for_numbers_gets_the_encoded_frame():
    model = make_pipeline(StandardScaler(), Ridge())
    assert RobustRegressor("none", model).fit(GAPS, Y).score(GAPS, Y) > 0.99


@pytest.mark.parametrize(
    ("X", "y", "words"),
    [
        (FULL.assign(area=np.inf), Y, "column 'area': row 0 is infinite"),
        (FULL, Y.mask(FAULTY), r"y\[0\] is missing"),
        (FULL, Y[:5], "one value for each of 120 rows"),
        (FULL, FULL.town, "y must hold numbers"),
        (FULL.assign(fee=FULL.fee.mask(FAULTY, "12o")), Y, "row 0, column 'fee'.*to_numeric"),
        (FULL.assign(sold="01/02/2020"), Y, "month first.*to_datetime"),
        (FULL[:0], Y[:0], "at least one row"),
    ],
)
def test_what_cannot_be_encoded_is_explained(X, y, words):
    for call in (RobustRegressor().fit, poison):
        with pytest.raises(InputError, match=words):
            call(X, y)


CODES = pd.Series(STEPS + 10)
BY_STORE = make_pipeline(make_column_transformer((OneHotEncoder(), ["store"])), Ridge(1e-6))


@pytest.mark.parametrize("model", ["ols", BY_STORE], ids=["encoded", "pipeline"])
@pytest.mark.parametrize(
    "trained", [CODES, CODES.astype(str), CODES.astype(float)], ids=lambda s: str(s.dtype)
)
@pytest.mark.filterwarnings("error")
def test_a_code_is_the_same_level_as_a_number_and_as_text(model, trained):
    y = STEPS**2 % 5
    fitted = RobustRegressor("none", model).fit(trained.astype("category").to_frame("store"), y)
    for new in (CODES, CODES.astype(str), CODES.map("{:03d}".format), (CODES * 1.0).astype(str)):
        np.testing.assert_allclose(fitted.predict(new.to_frame("store")), y, atol=1e-3)
    with pytest.warns(UserWarning, match="'store', 120 of 120 rows.*such as 'S10'"):
        fitted.predict(CODES.map("S{}".format).to_frame("store"))


def test_codes_that_differ_only_in_leading_zeros_stay_apart():
    X = pd.DataFrame({"code": pd.Categorical(["01", "1"] * 10)})
    fitted = RobustRegressor("none", "ols").fit(X, [0, 1] * 10)
    with pytest.warns(UserWarning, match="such as 1"):
        assert fitted.predict(pd.DataFrame({"code": [1]})) == pytest.approx(0.5)


@pytest.mark.parametrize("defense", ["sieve", "partition"])
def test_a_polars_frame_works_as_its_pandas_twin(defense):
    pl = pytest.importorskip("polars")
    X = GAPS.assign(zoned=DAYS.tz_localize("Europe/Berlin"))
    twin, y = pl.from_pandas(X).with_columns(pl.col("sold").dt.date()), pl.Series(Y.to_numpy())
    ours = RobustRegressor(defense, random_state=0).fit(twin, y, trusted=(twin[:20], y[:20]))
    theirs = RobustRegressor(defense, random_state=0).fit(X, Y, trusted=(X[:20], Y[:20]))
    assert ours.encoded_names_ == theirs.encoded_names_
    np.testing.assert_allclose([ours.predict(twin), ours.predict(X)], [theirs.predict(X)] * 2)
    made = poison(twin, y, "statp", model="ols", random_state=0)
    assert made.X.schema == twin.schema and len(pl.concat([y, made.y])) == 150
    with pytest.raises(InputError, match="collect"):
        ours.predict(twin.lazy())


def test_a_sample_of_a_long_frame_finds_what_all_its_rows_would(monkeypatch):
    rows = np.arange(2000)
    X = pd.DataFrame(
        {
            "town": np.where(rows == 1234, "rare", np.resize(["east", "West", "west"], 2000)),
            "street": [f"street {n % 400}" for n in rows],
            "ref": [f"H{n}" for n in rows],
            "fee": [f"${n}.50" for n in rows],
            "day": [f"{13 if n == 777 else n % 12 + 1}/2/2020" for n in rows],
        }
    )
    with pytest.warns(UserWarning, match="free text: 'ref'"):
        whole, expected = Encoding.learn(X)
        monkeypatch.setattr("robustreg.tables.frames.inference._SAMPLE_ROWS", 100)
        sampled, found = Encoding.learn(X)
    assert sorted(sampled.names) == sorted(whole.names) and np.array_equal(found, expected)
    with pytest.raises(InputError, match="row 1501, column 'fee'"):
        Encoding.learn(X.assign(fee=X.fee.mask(rows == 1501, "12o")))
