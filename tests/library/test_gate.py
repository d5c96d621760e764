"""The gate for new rows: the library's function, and the command."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import robustreg
from robustreg.gate.decision import Gate
from robustreg.gate.harm import HarmMeter
from robustreg.tables.options import ReadOptions
from robustreg.workflows.batch import Batch
from support import cli

NOISE = 5.0


def homes(count, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"area": rng.integers(30, 150, count), "town": rng.choice(["Ash", "Elm", "Oak"], count)}
    )
    price = 100 + 2 * frame.area + 40 * (frame.town == "Elm") + rng.normal(0, NOISE, count)
    return frame.assign(price=price.round(1))


def pair(frame):
    return frame[["area", "town"]], frame.price


def numbers(frame):
    X = np.column_stack([frame.area / 100, frame.town == "Elm", frame.town == "Oak"])
    return X, frame.price.to_numpy(copy=True)


HISTORY = homes(300, 0)


def screen(batch, **options):
    options = {"model": "ols", "random_state": 0} | options
    return robustreg.screen(*pair(batch), trusted=pair(HISTORY), **options)


@pytest.fixture(scope="module")
def gate():
    return Gate(robustreg.make_model("ols"), numbers(HISTORY), 0)


def error(*parts):
    """Of scikit-learn's fit, on fresh rows."""
    fit = LinearRegression().fit(np.vstack([X for X, _ in parts]), np.hstack([y for _, y in parts]))
    X, y = numbers(homes(3000, 99))
    return np.mean((fit.predict(X) - y) ** 2)


def test_the_harm_is_that_of_scikit_learns_cross_validation():
    (X, y), (X_new, y_new) = numbers(HISTORY), numbers(homes(40, 1))
    meter = HarmMeter(LinearRegression(), X, y, np.random.default_rng(0))
    held_out = cross_val_predict(LinearRegression(), X, y, cv=PredefinedSplit(meter._folds))
    assert meter.mse == pytest.approx(np.mean((held_out - y) ** 2))
    true = error((X, y), (X_new, y_new + 60)) / error((X, y))
    assert 1 + meter.measure(X_new, y_new + 60, 40).rise == pytest.approx(true, rel=0.15)


def test_honest_batches_of_any_size_pass(gate):
    decisions = [gate.judge(*numbers(homes(size, size))) for size in (1, 2, 9, 30, 80, 200, 900)]
    assert all(each.passed and each.shift is None for each in decisions)
    assert np.concatenate([each.suspect for each in decisions]).mean() < 0.01


def test_an_honest_batch_from_one_corner_passes(gate):
    assert gate.judge(*numbers(homes(900, 3).query("town == 'Oak' and area > 120"))).passed


@pytest.mark.parametrize("sigmas", [2, 3, 10, 1e200])
def test_a_tilted_batch_fails_and_what_it_leaves_is_harmless(gate, sigmas):
    X, y = numbers(homes(150, 2))
    y += sigmas * NOISE * np.sign(X[:, 0] - 0.9) * (np.arange(150) < 120)
    decision = gate.judge(X, y)
    assert not decision.passed
    kept = X[~decision.suspect], y[~decision.suspect]
    assert error(numbers(HISTORY), kept) < 1.1 * error(numbers(HISTORY))


def test_copies_of_trusted_rows_do_not_hide_harm():
    (X, y), (X_new, y_new) = numbers(HISTORY), numbers(homes(60, 4))
    meter = HarmMeter(KNeighborsRegressor(1), X, y, np.random.default_rng(0))
    assert meter.measure(np.vstack([X, X_new]), np.append(y, y_new + 25), 360).rise > 0.25


def test_small_batches_cannot_add_up_when_the_earlier_ones_are_given(gate):
    added = np.empty((0, 3)), np.empty(0)
    for seed in range(16):
        X, y = numbers(homes(8, seed))
        kept = gate.judge(X, y := y + 1.5 * NOISE, earlier=added).accepted
        added = np.vstack([added[0], X[kept]]), np.append(added[1], y[kept])
    assert len(added[1]) > 20 and error(numbers(HISTORY), added) < 1.1 * error(numbers(HISTORY))


def test_gross_rows_are_named_with_reasons_in_the_users_units():
    batch = homes(20, 5)
    batch.loc[:11, "price"] += 10 * NOISE
    result = screen(batch)
    assert (
        not result.passed and result.harm > 0.2 and result.error == pytest.approx(NOISE, rel=0.15)
    )
    assert np.flatnonzero(result.suspect_mask).tolist() == list(result.reasons) == list(range(12))
    assert result.reasons[0].startswith(f"price is {batch.price[0]:g} where")


def test_a_verdict_from_few_trusted_rows_says_so():
    result = robustreg.screen(*pair(homes(5, 1)), trusted=pair(HISTORY[:30]), model="ols")
    assert "there are 30 trusted rows" in result.summary


def test_an_absurd_cell_is_suspect_even_if_the_model_ignores_it():
    batch = homes(20, 5).astype({"area": float})
    batch.loc[0, ["area", "price"]] = 1e300, HISTORY.price.mean()
    result = screen(batch, model=DummyRegressor())
    assert list(result.reasons) == [0] and "area lies far outside" in result.reasons[0]


def test_a_batch_that_is_five_per_cent_dearer_is_reported_and_not_blamed():
    batch = homes(100, 6)
    result = screen(batch.assign(price=batch.price * 1.05))
    share = float(result.changes[0].partition("price is ")[2].partition("% higher")[0])
    assert share == pytest.approx(5, abs=0.6) and result.suspect_mask.sum() <= 2
    assert not result.passed and not result.accepted_mask.any()  # it would still do harm


@pytest.mark.parametrize(
    "model",
    [
        "ridge",
        make_pipeline(
            make_column_transformer((OneHotEncoder(), ["town"]), remainder="passthrough"),
            LinearRegression(),
        ),
    ],
)
def test_a_new_category_is_reported_and_only_its_own_outlier_is_blamed(model):
    batch = homes(60, 7).astype({"town": "category"})
    batch["town"] = batch.town.cat.rename_categories({"Oak": "Bay"})
    batch.loc[batch.town == "Bay", "price"] += 80
    result = screen(batch, model=model)
    assert result.passed and not result.suspect_mask.any() and "town is 'Bay'" in result.changes[0]
    batch.loc[wrong := batch.index[batch.town == "Bay"][0], "price"] -= 80
    assert np.flatnonzero(screen(batch, model=model).suspect_mask).tolist() == [wrong]


def test_a_source_whose_rows_all_lean_a_little_is_rejected():
    batch, sources = homes(200, 8), np.array([*"ABCDEFG", None])[np.arange(200) % 8]
    batch.loc[sources == "C", "price"] += 2.5 * NOISE
    result = screen(batch, sources=sources)
    assert result.rejected_sources == ["C"] and not result.passed
    assert (result.accepted_mask == (sources != "C")).all()
    assert result.source_report.lean["C"] == pytest.approx(2.5 * NOISE, rel=0.25)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda batch: batch.assign(area="big"), "column 'area'"),
        (lambda batch: batch.assign(town=[f"t{n}" for n in batch.index]), "another kind"),
        (lambda batch: batch.assign(price=np.nan), "missing"),
        (lambda batch: batch[:0], "no rows"),
    ],
)
def test_a_batch_that_cannot_be_judged_is_refused(change, words):
    with pytest.raises(robustreg.InputError, match=words):
        screen(change(homes(400, 9)))


def command(batch, *flags):
    HISTORY.to_csv("history.csv", index=False)
    batch.to_csv("batch.csv", index=False)
    return cli("screen", "batch.csv", "--trusted", "history.csv", "--target", "price", *flags)


def test_the_command_writes_verdicts_and_a_record_and_exits_with_3():
    batch = homes(40, 10).assign(by=["x", "y"] * 20).iloc[:, ::-1]
    batch.loc[[1, 3, 5, 7, 9, 11], "price"] += 200
    batch.loc[0, "price"] = np.nan
    done = command(batch, "--source", "by", "--out", "out.csv", "--json", "verdict.json")
    rows, record = pd.read_csv("out.csv"), json.loads(Path("verdict.json").read_text())
    assert (done.exit_code, record["verdict"]) == (3, "failed")
    assert "Source 'y': rejected" in done.stdout and Path("out-report.html").exists()
    assert rows.index[rows.suspect].tolist() == [1, 3, 5, 7, 9, 11]
    assert rows.index[rows.accepted].tolist() == list(range(2, 40, 2))
    assert record["measured"]["suspect_lines"] == [3, 5, 7, 9, 11, 13]
    digest = hashlib.sha256(Path("batch.csv").read_bytes()).hexdigest()
    assert record["files"]["batch"]["sha256"] == digest and "line 2" in record["not_tested"][-1]


def test_the_page_shows_the_batchs_own_dates():
    HISTORY.assign(sold=pd.date_range("2020-01-01", periods=300)).to_csv("old.csv", index=False)
    batch = homes(30, 12).assign(sold=pd.date_range("2021-03-01", periods=30))
    batch.assign(price=batch.price + 200 * (batch.index < 3)).to_csv("new.csv", index=False)
    cli("screen", "new.csv", "--trusted", "old.csv", "--target", "price", "--report", "page.html")
    assert "gather where sold is 2021-03-01 to 2021-03-03" in Path("page.html").read_text()


def test_the_command_passes_one_honest_row_and_refuses_bad_input():
    assert command(homes(1, 11)).exit_code == 0
    for batch, flags, words in [
        (homes(5, 11).drop(columns="town"), [], "batch.csv: has no column 'town'"),
        (homes(5, 11).assign(area="big"), [], "line 2, column 'area'"),
        (homes(5, 11), ["--json", "history.csv"], "would overwrite"),
        (homes(5, 11), ["--max-suspect", "10"], "from 0 to 1"),
    ]:
        done = command(batch, *flags)
        assert (done.exit_code, words in done.stderr) == (2, True), done.stderr


def test_a_row_is_not_blamed_for_its_blank_cell():
    batch = homes(60, 13).astype({"area": float})
    blank = batch.index[abs(batch.area - 90) > 30][:12]
    batch.loc[blank, "area"] = np.nan
    batch.loc[blank[0], "price"] = 2_000  # no area explains this
    result = screen(batch)
    assert np.flatnonzero(result.suspect_mask).tolist() == [blank[0]]
    assert np.flatnonzero(~result.accepted_mask).tolist() == list(blank)
    assert all(result.reasons[row].endswith("area is blank") for row in blank)
    command(batch, "--out", "out.csv")
    rows = pd.read_csv("out.csv")
    assert rows.suspect.sum() == 1 and rows.reason[blank].str.endswith("area is blank").all()


UNCLEAR = "line 2.* may mean 343 or 343000.* --decimal"


@pytest.mark.parametrize(
    ("trusted", "cells", "flags", "read"),
    [
        ("{:.0f}", ["343.000", "250.000"], {}, UNCLEAR),
        ("{:.0f}", ["343.000", "250.000"], {"decimal": ","}, [343_000, 250_000]),
        ("{:.0f}", ["343.000", "250.000"], {"decimal": "."}, [343, 250]),
        ("{:.0f}", ["343,000", "250,000"], {}, [343_000, 250_000]),
        ("{:.1f}", ["343.000", "1.250.000"], {}, [343_000, 1_250_000]),
        ("{:.1f}", ["343.000", "250000.5"], {}, [343, 250_000.5]),
        ("{:.0f},5", ["343,000", "250000.5"], {}, [343_000, 250_000.5]),
        ("{:.0f},5", ["343,000", "250,000"], {}, UNCLEAR),
        ("{:.1f}", ["343000.5", "250000.5", "0,5"], {}, "line 4"),
    ],
)
def test_a_batch_has_its_own_decimal_sign_or_is_refused(trusted, cells, flags, read):
    prices = (1000 * HISTORY.price).map(trusted.format)
    HISTORY.assign(price=prices).to_csv("old.csv", sep=";", index=False)
    homes(len(cells), 1).assign(price=cells).to_csv("new.csv", sep=";", index=False)
    arguments = Path("new.csv"), Path("old.csv"), (), "price", ReadOptions(**flags)
    if isinstance(read, list):
        assert Batch.read(*arguments).new.y.tolist() == read
    else:
        with pytest.raises(robustreg.InputError, match=read):
            Batch.read(*arguments)
