"""A certificate rests on this: whatever row is added, the others keep their encoding and part."""

import io
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from robustreg import DefenseTask, InputError, RobustRegressor, make_defense, make_model
from robustreg.tables.frames.cellwise import CellEncoding
from robustreg.tables.literal import literal_column, read_literally
from robustreg.tables.options import ReadOptions
from robustreg_builtin.defenses.partition.assignment import _ROUNDING_POINT, Assignment

ROWS = 16
RNG = np.random.default_rng(0)
Y = RNG.normal(size=ROWS)
TIMES = pd.Series(RNG.integers(16 * 10**11, 17 * 10**11, ROWS).astype("datetime64[ms]"))
FRAME = pd.DataFrame(
    {
        "long": RNG.normal(size=ROWS) / 1000,
        "count": RNG.integers(3, size=ROWS),
        "single": RNG.random(ROWS, dtype=np.float32),
        "flag": RNG.random(ROWS) < 0.5,
        "town": np.resize(["Ash", "Elm", None], ROWS),
        "code": pd.Categorical(RNG.integers(3, size=ROWS)),
        "when": TIMES,
        "zoned": TIMES.dt.tz_localize("Asia/Tokyo"),
        "took": TIMES - TIMES.min(),
    }
)
CELLS = st.one_of(
    st.floats(),
    st.integers(-(2**70), 2**70),
    st.text(max_size=4),
    st.datetimes(),
    st.sampled_from([None, True, -0.0, 2j, Decimal("1.5"), date(2020, 1, 1), "Elm", "1,5"]),
    st.sampled_from([pd.Timestamp("2020-01-01 00:00:00.000000001"), pd.Timedelta(1)]),
)


def as_partition_sees(X, y):
    """For each row: its encoded values by name, and the hash that decides its part."""
    encoding = CellEncoding.by_cell(X)
    values, rng = encoding.encode(X), np.random.default_rng(0)
    found = Assignment.of(DefenseTask(values, y, None, 0.1, rng, level_names=encoding.level_names))
    return {
        (int(code), *((n, v.hex()) for n, v in zip(encoding.names, values[row], strict=True) if v))
        for row, code in zip(found.order, found.hashes, strict=True)
    }


BEFORE = as_partition_sees(FRAME, Y)


@given(CELLS, st.booleans())
@example(pd.Timestamp("2020-01-01 00:00:00.000000001"), True)
@example(pd.Timedelta(1), False)
@example(2j, False)
@example("text", False)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_row_added_to_a_frame(cell, comes_first):
    row = pd.DataFrame([dict.fromkeys(FRAME, cell)])
    X = pd.concat([row, FRAME] if comes_first else [FRAME, row])
    assert as_partition_sees(X, np.insert(Y, 0 if comes_first else ROWS, 9.0)) >= BEFORE


@pytest.mark.parametrize("cell", ["text", "1e400", "0.5", "True", ""])
def test_a_line_added_to_a_file_that_pandas_reads(cell):
    text = FRAME.assign(odd=np.resize(["+5", "1.e2", "Infinity", ".5", "007"], ROWS)).to_csv()
    before, after = (pd.read_csv(io.StringIO(text + line)) for line in ("", f"{cell}," * 10 + cell))
    assert as_partition_sees(after, np.append(Y, 9)) >= as_partition_sees(before, Y)


def partition(X, y, model="ridge"):
    return RobustRegressor(make_defense("partition", parts=11), model, 0.02, 0).fit(X, y)


@pytest.mark.parametrize("borderline", [0, 2])
def test_a_certificate_survives_another_rounding_of_every_number(borderline):
    X = np.random.default_rng(0).normal(size=(150, 3))
    y = X.sum(axis=1) + np.random.default_rng(1).normal(size=150)
    on_the_edge = np.array([1.0, 2.0]).view(np.uint64) - _ROUNDING_POINT
    X[:borderline, 0] = on_the_edge.view(np.float64)[:borderline]
    fitted = partition(X, y)
    assert fitted.estimator_.assignment.n_borderline == borderline
    low, high = fitted.certify(X, 1)
    moved = partition(
        np.vstack([np.nextafter(X, -9), [9, 9, 9]]), np.append(np.nextafter(y, 9), 99)
    )
    assert ((low <= moved.predict(X)) & (moved.predict(X) <= high)).all()


def refusing_negatives(X):
    if (np.asarray(X) < 0).any():
        raise ValueError("negative")
    return X


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (make_model("forest", n_estimators=2), 1e39),
        (make_model("forest", n_estimators=2), -1.7e308),
        ("ridge", 1.7e308),
        (make_pipeline(FunctionTransformer(refusing_negatives), Ridge()), -1.0),
    ],
)
@pytest.mark.filterwarnings("ignore:The models of most parts", "ignore::RuntimeWarning")
def test_no_value_in_one_row_stops_the_fit(model, value):
    X = np.random.default_rng(0).random((80, 2))
    low, high = partition(X, X[:, 0], model).certify(X, 1)
    moved = partition(np.vstack([X, [value, 0]]), np.append(X[:, 0], value), model)
    assert ((low <= moved.predict(X)) & (moved.predict(X) <= high)).all()
    assert np.isfinite(moved.certify(X, 1)).all()


def read(path, target, **options):
    options = ReadOptions(**options)
    sheet = read_literally(Path(path), target, options)
    kinds = dict.fromkeys(options.categorical, "categorical")
    columns = {
        name: literal_column(sheet, at, options, kinds.get(name, ""))
        for at, name in enumerate(sheet.names)
    }
    y = pd.to_numeric(columns.pop(target), errors="coerce").fillna(0).to_numpy()
    return as_partition_sees(pd.DataFrame(columns), y)


TABLE = pd.DataFrame(
    {"area": RNG.uniform(30, 200, ROWS).round(1), "town": FRAME.town, "price": Y.round(2)}
)
FILES = {
    "commas": (TABLE.to_csv(index=False), {}),
    "semicolons": (TABLE.to_csv(index=False, sep=";", decimal=","), {"decimal": ","}),
    "aligned": (TABLE.fillna("").to_string(index=False), {}),
    "told of spaces": (TABLE.fillna("").to_string(index=False), {"delimiter": "space"}),
    "no header": (TABLE.to_csv(index=False, header=False), {"no_header": True}),
}
PIECES = ["1", "2.5", "Elm", '"a b"', '"', ",", ",", ";", "\t", " ", " ", "price", "#", "sep=;"]


def with_lines(kind, added):
    text, options = FILES[kind]
    lines = text.splitlines()
    for place, line in added:
        lines.insert(place + (kind != "no header"), line)
    Path("table.txt").write_text("\n".join(lines))
    return read("table.txt", "3" if kind == "no header" else "price", **options)


@pytest.mark.parametrize("kind", FILES)
def test_lines_added_to_a_file_change_no_other_row_or_are_refused(kind):
    before = with_lines(kind, [])
    assert len(before) == ROWS and (kind == "no header" or before == with_lines("commas", []))
    line = st.lists(st.sampled_from(PIECES), max_size=7).map("".join)

    @settings(max_examples=30)
    @given(st.lists(st.tuples(st.sampled_from([0, 5, ROWS]), line), min_size=1, max_size=2))
    @example([(0, '1,"a'), (5, 'b",2')])
    @example([(0, "1;2;3;4" * 300)])
    def check(added):
        try:
            assert with_lines(kind, added) >= before
        except InputError as error:
            assert "line" in str(error)

    check()


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        ("told of spaces", '80 "New Elm" 9'),
        ("no header", "80,Elm,9,"),
        ("commas", '8,"a\nb",9'),
        ("commas", '"a\nb",Elm,9'),
    ],
)
def test_an_unusual_line_is_one_more_row(kind, line):
    before, after = with_lines(kind, []), with_lines(kind, [(0, line)])
    assert after > before and len(after) == ROWS + 1


@pytest.mark.parametrize("suffix", ["parquet", "xlsx"])
@pytest.mark.parametrize("cell", [-0.0, 0.5, np.nan])
def test_a_row_added_to_a_file_of_typed_cells(suffix, cell):
    table = FRAME[["count", "long", "when"]].assign(price=Y)
    row = {"count": cell, "long": 1e39, "when": pd.Timestamp(10**18 + 1), "price": 9.0}
    found = []
    for rows in (table, pd.concat([pd.DataFrame([row]), table])):
        write = rows.to_parquet if suffix == "parquet" else rows.to_excel
        write(f"table.{suffix}", index=False)
        found.append(read(f"table.{suffix}", "price", categorical=("count",)))
    assert found[0] < found[1]
