"""Tables in the shapes that people have them: each gives its plain twin's rows, or names a flag."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustreg import InputError, load_dataset, load_table
from robustreg.tables.columns.sentinels import sentinel_hints
from robustreg.tables.dates import parse_date, parse_time
from support import cli

RNG = np.random.default_rng(1)
HOMES = pd.DataFrame(
    {
        "district": np.repeat(["east", "north", "west"], 10),
        "area": RNG.uniform(40, 200, 30).round(1),
        "age": RNG.integers(1, 70, 30),
        "price": RNG.uniform(100, 450, 30).round(1),
    }
)
SPACED = HOMES.replace({"north": "far north"})
QUARTERS = HOMES.replace({"east": "1981, Q1", "north": "Q2, 1981", "west": "Q3, later"})
BLANKS = HOMES.assign(area=HOMES.area.mask(HOMES.index.isin([0, 7, 29])))
ROWS = HOMES.to_numpy().tolist()
BODY = HOMES.to_csv(index=False, header=False)


def read(content, target="price", **options):
    Path("t").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_table("t", target, **options)


def assert_twin(data, frame=HOMES):
    twin = read(frame.to_csv(index=False), frame.columns[3])
    np.testing.assert_array_equal(data.X, twin.X)
    np.testing.assert_array_equal(data.original_X(data.X), twin.original_X(twin.X))
    np.testing.assert_array_equal(data.original_y(data.y), twin.original_y(twin.y))


def workbook(rows, *merged):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file)
    return file.getvalue()


HEADLESS = {
    "commas": BODY,
    "decimal commas": HOMES.to_csv(index=False, header=False, sep=";", decimal=","),
    "aligned": HOMES.to_string(index=False, header=False),
    "comment": f"# homes, 2020\nSales\n\n{BODY}",
    "workbook": workbook([[], *([None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("manner", HEADLESS)
def test_a_missing_header_is_noticed_whatever_the_target(manner):
    for target in ("price", "4", str(HOMES.price[0]), str(HOMES.age[5])):
        with pytest.raises(InputError, match=r"looks like data.*--no-header"):
            read(HEADLESS[manner], target)
    data = read(HEADLESS[manner], "4", no_header=True)
    assert data.feature_names == ("1:east", "1:north", "1:west", "2", "3")
    assert_twin(data)


def test_a_first_row_with_a_gap_is_kept():
    assert_twin(read(BLANKS.to_csv(index=False, header=False), "4", no_header=True), BLANKS)


@pytest.mark.parametrize("names", ["0,1,2,3", "district,2018,2019,2020", "district,90,30,price"])
def test_numbers_may_be_names(names):
    assert_twin(read(f"{names}\n{BODY}", names.split(",")[-1]))


def test_no_header_and_its_opposite_reach_commands_and_suites():
    Path("t.csv").write_text(BODY)
    assert len(load_dataset("csv", path="t.csv", target="4", no_header=True).y) == 30
    flags = "t.csv", "--out", "out.csv", "--defense", "none", "--target"
    assert "30 rows" in cli("defend", *flags, "4", "--no-header").stderr
    assert "29 rows" in cli("defend", *flags, HOMES.price[0], "--header").stderr
    for command in ("attack", "audit"):
        assert "--no-header" in cli(command, "--help").stdout


@pytest.mark.parametrize("given", ["-200", "-200.00", -200, "-2e2"])
@pytest.mark.parametrize("saving", [{}, {"sep": ";", "decimal": ",", "float_format": "%.3f"}])
def test_a_missing_number_matches_by_value(given, saving):
    text = BLANKS.fillna(-200).to_csv(index=False, **saving)
    options = {"decimal": ","} if saving else {}
    assert_twin(data := read(text, missing=[given], **options), BLANKS)
    assert "--missing" not in " ".join(data.notes)
    assert "--missing -200." in read(text, **options).notes[-1]


@pytest.mark.parametrize("codes", [[9999] * 3, [-1, -1], [-999.25], [998, 999], [-99, 32767] * 2])
def test_sentinels_get_a_hint(codes):
    hints = sentinel_hints("age", np.append(HOMES.age, codes))
    assert {hint.split("--missing ")[1] for hint in hints} == {f"{code}." for code in codes}


def test_honest_columns_get_no_hint():
    rng = np.random.default_rng(0)
    draws = rng.lognormal(4, 1, 500), rng.normal(0, 30, 500), rng.poisson(3, 500), np.arange(100)
    assert [sentinel_hints("x", np.round(values)) for values in draws] == [[]] * 4


ALIGNED = {
    "padded": (HOMES.to_string(index=False), HOMES),
    "with an index": (HOMES.to_string(), HOMES),
    "decimal commas": (HOMES.to_string(index=False, decimal=","), HOMES),
    "title and rule": (
        "All homes sold\n"
        + HOMES.to_string(index=False).replace("\n", "\n-- --\n", 1).replace("-- --", "-" * 26),
        HOMES,
    ),
    "from a web page": (HOMES.to_string(index=False).replace("  ", "\xa0\xa0"), HOMES),
    "savetxt": ("# " + HOMES.to_csv(index=False, sep=" "), HOMES),
    "quotes": (SPACED.to_csv(index=False, sep=" ", lineterminator=" \r\n"), SPACED),
    "write.table": (SPACED.rename(index="h{}".format).to_csv(sep=" ", index_label=False), SPACED),
    "one tab": ("".join("{}   {}  {}\t{}\n".format(*row) for row in [HOMES, *ROWS]), HOMES),
    "several tabs": (HOMES.to_csv(index=False, sep="\t").replace("t\t", "t\t\t"), HOMES),
    "spaces in cells": (SPACED.to_csv(index=False).replace(",", "   "), SPACED),
    "fixed width": (SPACED.to_string(index=False), SPACED),
    "commas in cells": (QUARTERS.to_string(index=False), QUARTERS),
    "blank cells": (BLANKS.to_string(index=False, na_rep=""), BLANKS),
}


@pytest.mark.parametrize("manner", ALIGNED)
def test_columns_aligned_by_spaces(manner):
    assert_twin(read(ALIGNED[manner][0]), ALIGNED[manner][1])


def test_a_gap_between_spaces_never_shifts_a_row():
    with pytest.raises(InputError, match="line 2 has 3 cells between spaces"):
        read(BLANKS.to_csv(index=False, sep=" "))


def test_a_cell_of_two_words_is_never_cut_in_silence():
    with pytest.raises(InputError, match="between spaces"):
        read(
            HOMES.assign(district="Greater " + HOMES.district.str.ljust(9, "_")).to_string(
                index=False
            )
        )


@pytest.mark.parametrize("delimiter", ",\t;")
def test_spaces_inside_delimited_cells_part_nothing(delimiter):
    frame = HOMES.assign(district="ward 7 " + HOMES.district).rename(columns={"district": "a b c"})
    assert_twin(read(frame.to_csv(index=False, sep=delimiter)), frame)


ARFF = """% Homes
@RELATION 'our homes'

@attribute\t'the district'\t{}
@ATTRIBUTE area INTEGER
@attribute age numeric
@attribute price real
{}@DATA
% remark
"""


@pytest.mark.parametrize("kind", ["{east, 'far north', west}", "string"])
def test_arff(kind):
    frame = BLANKS.assign(district=SPACED.district, sold=pd.date_range("2020-01-01", periods=30))
    body = frame.to_csv(index=False, header=False, na_rep="?").replace("far north", "'far north'")
    assert_twin(read(ARFF.format(kind, '@attribute sold date "yyyy-MM-dd"\n') + body), frame)


def test_arff_sparse_rows_coded_levels_and_line_numbers():
    body = "".join(f"{{0 {n % 3}, 1 {n}, 3 {n * n}}}\n" for n in range(11)) + "{1 5, 3 ?}\n"
    data = read(ARFF.format("{0,1,2}", "") + body)
    assert data.feature_names == ("the district:0", "the district:1", "the district:2", "area")
    assert "line 21" in data.notes[-1]
    with pytest.raises(InputError, match=r"ARFF.*line 30"):
        read(ARFF.format("{east,north}", "") + BODY)


@pytest.mark.parametrize(
    "form", ["%H.%M.%S", "%H:%M", "%I:%M:%S %p", "%Hh%M", "%d/%m/%Y %H.%M.%S", "%d.%m.%y"]
)
def test_times_and_dates(form):
    moments = pd.Series(pd.date_range("2004-03-10 01:05", periods=30, freq="545min"))
    frame = HOMES.assign(when=moments.dt.strftime(form))
    data = read(frame.to_csv(index=False, sep=";", decimal=","))
    days = (moments - pd.Timestamp(0)) / pd.Timedelta(days=1)
    expected = days % 1 if "%d" not in form else days if "%H" in form else days // 1
    np.testing.assert_allclose(data.original_X(data.X)[:, -1], expected, rtol=0, atol=1e-9)


@given(st.datetimes(pd.Timestamp("1950").to_pydatetime(), pd.Timestamp("2050").to_pydatetime()))
def test_a_dotted_clock_is_the_usual_one(moment):
    assert parse_time(f"{moment:%H.%M.%S}") == parse_time(moment.time().replace(microsecond=0))
    expected = parse_date(moment.replace(microsecond=0), "dmy")
    for day in ("%d.%m.%Y ", "%Y-%m-%dT", "%a %d %b %Y, "):
        assert parse_date(moment.strftime(f"{day}%H.%M.%S"), "dmy") == expected


def test_merged_cells_count_in_each_row_but_titles_stay_titles():
    rows = [["Homes"], list(HOMES), *ROWS, ["Source: our books"]]
    assert_twin(read(workbook(rows, "A1:D1", "A3:A12", "A13:A22", "A23:A32", "A33:D33")))


UPPER, LOWER = ["district", "building", None, "price"], [None, "area", "age", None]
LEVELS = pd.MultiIndex.from_arrays(
    [["district", "building", "building", "price"], ["", "area", "age", ""]]
)
TWO_ROWS = {
    "merged": lambda: workbook(
        [["Homes"], UPPER, LOWER, *ROWS], "A1:D1", "B2:C2", "A2:A3", "D2:D3"
    ),
    "not merged": lambda: workbook([UPPER, LOWER, *ROWS]),
    "above": lambda: workbook([[None, "building"], list(HOMES), *ROWS], "B1:C1"),
    "exported": lambda: f"district,building,,price\n,area,age,\n{BODY}",
    "pandas": lambda: HOMES.set_axis(LEVELS, axis=1).to_csv(index=False),
}


@pytest.mark.parametrize("manner", TWO_ROWS)
def test_a_header_of_two_rows(manner):
    content = TWO_ROWS[manner]()
    assert_twin(data := read(content))
    assert data.feature_names[2:] == ("district:west", "building area", "building age")
    for target in ("age", "building age"):
        data = read(content, target)
        assert (data.target, len(data.y)) == ("building age", 30)
    with pytest.raises(InputError, match="'building area' or 'building age'"):
        read(content, "building")


def test_years_under_a_merged_heading_are_names():
    data = read(workbook([UPPER, [None, 2019, 2020], *ROWS], "B1:C1"))
    assert data.feature_names[3:] == ("building 2019", "building 2020") and len(data.y) == 30


@pytest.mark.parametrize("options", [{"dtype": int}, {"prefix_sep": "."}, {"drop_first": True}])
def test_dummies_are_groups_and_flags_are_not(options):
    frame = HOMES.assign(district_old=HOMES.age > 30, district_kind=["a_b", "a_c", "d"] * 10)
    frame = pd.get_dummies(frame.assign(has_lift=HOMES.area > 90, has_yard=True), **options)
    data = read(frame.to_csv(index=False))
    size = 2 if "drop_first" in options else 3
    assert [(len(g.columns), g.required) for g in data.domain.groups] == [(size, size == 3)] * 2
    assert [data.feature_names[at] for at in data.domain.flags] == ["district_old", "has_lift"]


def test_each_poison_row_has_one_district():
    pd.get_dummies(HOMES, dtype=int).to_csv("t.csv", index=False)
    cli("attack", "t.csv", "--target", "price", "--out", "out.csv", "--rate", "0.3")
    assert pd.read_csv("out.csv").filter(like="district").sum(axis=1).tolist() == [1] * 13
