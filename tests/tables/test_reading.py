import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robustreg import InputError, load_table
from robustreg.tables.cells import parse_number

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "id": np.arange(100, 130),
        "area": RNG.uniform(500, 3000, 30).round(1),
        "town": RNG.choice(["Köln", "Évry", "Ames"], 30),
        "sold": pd.date_range("2020-01-10", periods=30).strftime("%Y-%m-%d"),
        "garden": RNG.choice(["true", "false"], 30),
        "price": RNG.integers(90_000, 400_000, 30),
    }
)
TEXT = FRAME.to_csv(index=False)


def read(content, target="price", **options):
    Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_table("t.csv", target, **options)


def changed(column, row, cell):
    frame = FRAME.astype(object)
    frame.loc[row, column] = cell
    return frame.to_csv(index=False)


def saved(method, name):
    getattr(FRAME, method)(name, index=False)
    return Path(name).read_bytes()


SAVED_AS = {
    "bom": lambda: TEXT.encode("utf-8-sig"),
    "utf-16": lambda: TEXT.encode("utf-16"),
    "windows": lambda: TEXT.replace("\n", "\r\n").encode("cp1252"),
    "gzip": lambda: gzip.compress(TEXT.encode()),
    "tabs": lambda: FRAME.to_csv(index=False, sep="\t"),
    "decimal commas": lambda: FRAME.to_csv(index=False, sep=";", decimal=","),
    "money": lambda: FRAME.assign(price=FRAME.price.map("${:,}".format)).to_csv(index=False),
    "title and total": lambda: f"Sales 2020\n\n{TEXT}\nTotal,,,,,123\n",
    "units": lambda: TEXT.replace("\n", "\n,m²,,,,$\n", 1),
    "spaces and case": lambda: TEXT.replace(",", " , ").replace("price", "PRICE"),
    "full width": lambda: TEXT.replace("Ames", "Ａｍｅｓ", 1),
    "yes and no": lambda: TEXT.replace("true", "Yes").replace("false", "no"),
    "day first": lambda: FRAME.assign(sold=pd.to_datetime(FRAME.sold)).to_csv(
        index=False, date_format="%d/%m/%Y"
    ),
    "xlsx": lambda: saved("to_excel", "t.xlsx"),
    "parquet": lambda: saved("to_parquet", "t.parquet"),
}


def test_the_plain_file():
    data = read(TEXT)
    assert len(data.feature_names) == 6 and "'id'" in " ".join(data.notes)
    np.testing.assert_allclose(data.original_y(data.y), FRAME.price)
    np.testing.assert_allclose(data.original_X(data.X)[:, 0], FRAME.area)
    np.testing.assert_array_equal(
        data.X[:, data.feature_names.index("town:Köln")], FRAME.town == "Köln"
    )


@pytest.mark.parametrize("manner", SAVED_AS)
def test_every_way_of_saving_gives_the_same_rows(manner):
    plain, other = read(TEXT), read(SAVED_AS[manner]())
    np.testing.assert_array_equal(other.X, plain.X)
    np.testing.assert_array_equal(other.original_y(other.y), plain.original_y(plain.y))
    assert other.feature_names == plain.feature_names


def test_gaps_are_filled_or_left_out_and_said():
    assert "'area' (1)" in " ".join(read(changed("area", 3, "N/A")).notes)
    data = read(changed("price", 3, ""))
    assert len(data.y) == 29 and "line 5" in " ".join(data.notes)


@pytest.mark.parametrize(
    ("content", "target", "words"),
    [
        (changed("area", 3, "12o4"), "price", "line 5, column 'area': '12o4'.*--missing"),
        (TEXT, "prise", "Did you mean 'price'"),
        (TEXT, "town", "not a number"),
        (FRAME.assign(price=5).to_csv(index=False), "price", "in every row"),
        (FRAME[:4].to_csv(index=False), "price", "too few rows"),
        ("", "price", "is empty"),
        (TEXT + '1,"2\n', "price", "never closed"),
        ("a;price\n" + "".join(f"{n};1,{200 + n}\n" for n in range(12)), "price", "--decimal"),
        (
            "d,price\n" + "".join(f"0{n % 8 + 2}/01/2020,{n}\n" for n in range(12)),
            "price",
            "--date-order",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_be_read_is_explained(content, target, words):
    with pytest.raises(InputError, match=f"t.csv: .*{words}"):
        read(content, target)


def test_too_wide_a_table_is_refused_before_it_is_encoded():
    content = "code,price\n" + "".join(f"c{n},{n}\n" for n in range(6000))
    with pytest.raises(InputError, match=r"6,000 columns.*'code'"):
        read(content, categorical=["code"])


@given(st.integers(-(10**11), 10**11))
def test_formatted_numbers_come_back(cents):
    english = f"{cents / 100:,.2f}"
    assert parse_number(english).with_point == cents / 100
    assert (
        parse_number(english.translate(str.maketrans(".,", ",.")) + " €").with_comma == cents / 100
    )
