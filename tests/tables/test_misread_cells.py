"""A cell is read as its writer meant it, or the message names the cause and a flag."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from robustreg import InputError, RobustRegressor, load_table
from support import cli

RNG = np.random.default_rng(2)
N = 60
OTHER = RNG.normal(size=N).round(2)


def frame(cells, name="x", y=None):
    y = RNG.normal(size=N).round(2) if y is None else y
    return pd.DataFrame({name: list(cells), "other": OTHER, "y": y})


def read(cells, name="x", y=None, **options):
    frame(cells, name, y).to_csv("t.csv", index=False)
    return load_table("t.csv", "y", **options)


def assert_read_as(cells, expected, **options):
    data = read(cells, **options)
    assert data.feature_names == ("x", "other")
    np.testing.assert_allclose(data.original_X(data.X)[:, 0], expected, rtol=1e-9, atol=1e-9)
    return " ".join(data.notes)


def days(moments):
    return (moments - pd.Timestamp(0)) / pd.Timedelta(days=1)


SECONDS = RNG.integers(20 * 60, 110 * 60, N)
STOPWATCH = [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}".removeprefix("0:") for s in SECONDS]
DURATIONS = {
    "stopwatch": STOPWATCH,
    "with fractions": [f"{s // 60}:{s % 60:02}.00" for s in SECONDS],
    "letters": [f"{s // 3600}h {s // 60 % 60}m {s % 60}s".removeprefix("0h ") for s in SECONDS],
    "words": [f"{s // 60} min {s % 60} sec" for s in SECONDS],
    "iso": [f"PT{s // 60}M{s % 60}S" for s in SECONDS],
    "pandas": [str(pd.Timedelta(seconds=int(s))) for s in SECONDS],
}


@pytest.mark.parametrize("manner", DURATIONS)
def test_durations(manner):
    assert_read_as(DURATIONS[manner], SECONDS / 86_400)


@pytest.mark.parametrize("longest", [63, 150])
def test_bare_seconds_beside_minutes_and_seconds(longest):
    times = np.linspace(30, longest, N).round(1)
    cells = [f"{t:.1f}" if t < 60 else f"{t // 60:.0f}:{t % 60:04.1f}" for t in times]
    assert_read_as(cells, times / 86_400)


def test_times_of_day_with_and_without_seconds_stay_hours():
    hours = RNG.integers(7, 20, N)
    cells = [f"{hour}:30" + (":00" if at % 2 else "") for at, hour in enumerate(hours)]
    assert "--time-format mm:ss" in assert_read_as(cells, (hours + 0.5) / 24)


def test_a_time_that_may_count_hours_or_minutes_needs_the_flag():
    cells = [f"{3 + at % 9}:30" for at in range(N - 1)] + ["1:00:00"]
    with pytest.raises(InputError, match=r"line 2.*'3:30'.*--time-format"):
        read(cells)
    parts = np.append(3.5 + np.arange(N - 1) % 9, 60)
    assert_read_as(cells, parts / 1440, time_format="mm:ss")
    assert_read_as(cells, np.append(parts[:-1], 1) / 24, time_format="hh:mm")


def between(first, last):
    return pd.Series(pd.date_range(f"{first}-01-13", f"{last}-12-28", periods=N)).dt.normalize()


@pytest.mark.parametrize("form", ["%m/%d/%y", "%d.%m.%y", "%d-%b-%y", "%b %d, %y", "%d%b%y"])
@pytest.mark.parametrize("years", [(1964, 1999), (1935, 2008), (1995, 2034), (1941, 1960)])
def test_two_digit_years_keep_their_column_together(form, years):
    moments = between(*years)
    notes = assert_read_as(moments.dt.strftime(form), days(moments))
    assert f"{years[0]} to {years[1]}" in notes and "--first-year" in notes


def test_two_digit_years_follow_those_with_four_or_the_flag():
    moments = between(1880, 1910)
    short = moments.dt.strftime("%m/%d/%y")
    assert_read_as(
        short.where(short.index % 2 == 0, moments.dt.strftime("%m/%d/%Y")), days(moments)
    )
    assert_read_as(short, days(moments), first_year=1850)
    with pytest.raises(InputError, match=r"do not tell its century.*--first-year"):
        pd.DataFrame({"x": [f"03/15/{n:02}" for n in range(100)], "y": range(100)}).to_csv("t.csv")
        load_table("t.csv", "y")


def test_a_two_digit_year_may_come_first():
    old, recent = between(1985, 2004), between(2022, 2023)
    assert_read_as(old.dt.strftime("%y-%m-%d"), days(old))
    with pytest.raises(InputError, match=r"year first or last.*ymd"):
        read(recent.dt.strftime("%y-%m-%d"))
    assert_read_as(recent.dt.strftime("%y-%m-%d"), days(recent), date_order="ymd")
    assert_read_as(recent.dt.strftime("%d-%m-%y"), days(recent))


MOMENTS = pd.Series(pd.date_range("2021-03-01 01:05", periods=N, freq="20011min"))


@pytest.mark.parametrize(
    ("form", "period"),
    [
        *[("%Y%m%dT%H%M%S", "s"), ("%Y%m%dT%H%M%SZ", "s"), ("%Y%m%d_%H%M", "s")],
        *[("%Y%m%d%H%M%S", "s"), ("%Y%m%d", "D"), ("%d%b%Y", "D"), ("%G-W%V", "W")],
        *[("%Y%m", "M"), ("%m/%Y", "M"), ("%b-%y", "M"), ("%Y/%m/%d %H:%M +00:00", "s")],
        *[("%d%b%Y:%H:%M:%S", "s"), ("%d/%b/%Y:%H:%M:%S +0000", "s")],
    ],
)
def test_compact_dates_and_periods(form, period):
    assert_read_as(MOMENTS.dt.strftime(form), days(MOMENTS.dt.to_period(period).dt.start_time))


def test_numbers_of_eight_digits_are_no_dates():
    prices = RNG.integers(19_000_000, 21_000_000, N)
    assert not assert_read_as(prices, prices)
    stamps = MOMENTS.dt.strftime("%Y%m%d")
    assert_read_as(stamps, stamps.astype(int), numeric=["x"])


AMOUNTS = RNG.normal(0, 2000, N).round(2)


def marked(minus, plus="", form="{:,.2f}"):
    return [form.format(abs(value)) + (minus if value < 0 else plus) for value in AMOUNTS]


@pytest.mark.parametrize(
    "cells",
    [
        *[marked(" CR"), marked("CR"), marked(" Cr."), marked(" DR"), marked(" CR", " DR")],
        marked(" cr", form="${:.2f}"),
    ],
    ids=lambda cells: cells[int(AMOUNTS.argmin())],
)
def test_credit_and_debit_are_signs(cells):
    assert "is read as negative" in assert_read_as(cells, AMOUNTS)


@pytest.mark.parametrize("forms", [("CR {}", "{}"), ("Cr {}", "Dr {}"), ("{}-", "{}+")])
@pytest.mark.parametrize("copies", [1, 20])  # a long column is converted in bulk
def test_a_sign_on_the_other_side_of_an_amount(forms, copies):
    cells = [forms[int(amount > 0)].format(f"{abs(amount):,.2f}") for amount in AMOUNTS]
    pd.concat([frame(cells)] * copies).to_csv("t.csv", index=False)
    data = load_table("t.csv", "y")
    np.testing.assert_allclose(data.original_X(data.X)[:N, 0], AMOUNTS, atol=1e-6)


@pytest.mark.parametrize(
    ("minus", "plus"),
    [(" S", " H"), (" W", " E"), (" owed", ""), (" C", ""), ("C", "D"), (" DR", " CR")],
)
def test_other_marks_of_a_sign_need_the_flag(minus, plus):
    cells = marked(minus, plus)
    assert_read_as(cells, AMOUNTS, negative=[minus.strip()])
    with pytest.raises(InputError, match="--negative"):
        read([*cells[1:], "5.00"])


@pytest.mark.parametrize("suffix", [" kg", "%", " USD"])
def test_a_suffix_that_some_cells_lack_is_no_unit(suffix):
    with pytest.raises(InputError, match=r"other cells of its column lack.*--numeric"):
        read(marked(suffix))
    assert_read_as(marked(suffix), abs(AMOUNTS), numeric=["x"])
    assert_read_as(["0", *marked(suffix, suffix)[1:]], [0, *abs(AMOUNTS[1:])])


SIZES = np.array([float(f"{size:.3g}") for size in 10 ** RNG.uniform(2, 10, N)])


def scaled(words, form="{}{}"):
    powers = np.log10(SIZES).astype(int) // 3
    return [
        form.format(f"{s / 1000**p:g}", ["", *words][p]) for s, p in zip(SIZES, powers, strict=True)
    ]


@pytest.mark.parametrize(
    "cells",
    [
        *[scaled("KMB", "€{}{}"), scaled("KMB"), scaled(["k", "m", "bn"], "£{}{}")],
        scaled([" thousand", " million", " billion"]),
        [re.sub(r"(?<=\d)\.", ",", cell) for cell in scaled([" Tsd.", " Mio.", " Mrd."], "{}{} €")],
    ],
    ids=lambda cells: cells[int(SIZES.argmax())],
)
def test_thousands_and_millions(cells):
    assert "multiply it" in assert_read_as(cells, SIZES)


@pytest.mark.parametrize("unit", [" K", " m", "m", "kg", " t"])
def test_a_unit_is_no_scale(unit):
    assert_read_as(marked(unit, unit), abs(AMOUNTS))


@pytest.mark.parametrize(
    "codes",
    [["4K", "8K", "2K"], ["12A", "12B", "3K"], ["1m", "3m", "7d"], ["CR 1", "CR 2", "DR 1"]],
)
def test_codes_of_digits_and_letters_stay_categories(codes):
    assert read(codes * 20).feature_names[:3] == tuple(f"x:{code}" for code in codes)


@pytest.mark.parametrize("code", ["NA", "Nan", "-", "?"])
def test_a_code_that_could_mean_no_value_is_a_category(code):
    cells = ["EU", code, "", "N/A"] * 15
    data = read(cells)
    assert data.feature_names == ("x:EU", f"x:{code}", "x:(missing)", "other")
    assert data.X[:, :3].sum(axis=0).tolist() == [15, 15, 30] and "--missing" in data.notes[0]
    assert read(cells, missing=[code]).feature_names == ("x:EU", "x:(missing)", "other")
    assert "'x' (15)" in " ".join(read(["1.5", code, "2", "3"] * 15).notes)


COUNT, NOISE = np.arange(1, N + 1), RNG.normal(size=N)


@pytest.mark.parametrize(
    ("name", "y", "is_kept"),
    [
        ("day", NOISE, True),
        ("visit", COUNT + 30 * OTHER + NOISE, True),
        ("visit", (COUNT - 30) ** 2 + NOISE, True),
        ("visit", OTHER + NOISE, False),
        ("visit", NOISE + 50 * (COUNT > 50), False),  # a block of appended rows
        ("visit", np.sort(NOISE), False),
        ("visit", np.append(np.sort(NOISE[:52]), NOISE[52:]), False),
        ("week_id", NOISE, True),
        ("order_id", COUNT + NOISE, False),
    ],
)
def test_a_counter_is_kept_if_it_predicts(name, y, is_kept):
    data = read(COUNT, name, y)
    assert (name in data.feature_names) == is_kept
    assert is_kept or "--numeric keeps one" in data.notes[0]
    assert name in read(COUNT, name, y, numeric=[name]).feature_names


@pytest.mark.parametrize(
    "cells", [marked(" DR"), scaled("KMB"), STOPWATCH], ids=["DR", "K", "time"]
)
def test_a_fitted_estimator_reads_a_new_cell_as_its_column_did(cells):
    X = frame(cells)
    y = read(cells).X[:, 0]
    fitted = pickle.loads(pickle.dumps(RobustRegressor("none", "ols").fit(X[:50], y[:50])))
    np.testing.assert_allclose(
        [fitted.predict(X[at : at + 1])[0] for at in range(50, N)], y[50:], atol=1e-9
    )


def test_the_flags_reach_certify():
    frame(marked(" DR"), y=AMOUNTS).to_csv("t.csv", index=False)
    flags = "certify", "t.csv", "t.csv", "--target", "y", "--out", "out.csv", "--model", "ols"
    assert "--negative" in cli(*flags).stderr and not Path("out.csv").exists()
    assert cli(*flags, "--negative", "DR").exit_code == 0
    assert np.corrcoef(pd.read_csv("out.csv").prediction, AMOUNTS)[0, 1] > 0.99
