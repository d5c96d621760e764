"""Each quick way of reading and writing gives the same result as its slow, literal version."""

import csv
import io
import math
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustreg import InputError, load_table
from robustreg.output import spreadsheet_safe
from robustreg.tables import table
from robustreg.tables.columns import shapes
from robustreg.tables.columns.amounts import Notation
from robustreg.tables.columns.survey import Survey
from robustreg.tables.reading import delimited, rows
from robustreg.tables.reading.rows import TextRows
from robustreg.tables.reading.sheet import Sheet
from robustreg.tables.writing.csv_writer import Dialect, write_delimited

DIGITS = st.text("0019", min_size=1, max_size=3)
NUMBERS = st.tuples(
    st.sampled_from(["", "", "-", "$", "€ "]),
    DIGITS,
    st.sampled_from(["", "", ",050", ".200", " 000", "１", "12345678901234567890"]),
    st.sampled_from(["", ".", ","]),
    DIGITS,
    st.sampled_from(["", "", "e3", "e-300", "e999", "%", "K", " CR", " m²", "-", "?"]),
).map("".join)
CELLS = st.text(st.sampled_from(list('a1-=.,;" \t\r\né')), max_size=4)
TABLES = st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=5)
quick = settings(max_examples=40, derandomize=True, deadline=None)


@quick
@given(st.lists(NUMBERS, min_size=1, max_size=8), st.sampled_from(".,"), st.booleans())
def test_a_column_in_bulk_equals_its_cells_one_by_one(cells, decimal, is_packed):
    notation = Notation(decimal, frozenset({("k", 1, 3), ("cr", -1, 0), ("m²", 1, 0)}))
    body = [[cell, "x"] for cell in cells]
    sheet = Sheet(["a", "b"], ["a", "b"], TextRows.of(body) if is_packed else body, [], ",", "", [])
    expected = [math.nan if (value := notation(cell)) is None else value for cell in cells]
    for fewest in (0, 1_000):
        with patch.object(shapes, "_FEWEST_IN_BULK", fewest):
            found = Survey(sheet, 0).row_values(notation)
        np.testing.assert_array_equal(np.where(np.isinf(found), np.nan, found), expected)


@quick
@given(TABLES, st.sampled_from(",;\t"))
def test_written_lines_are_those_of_the_csv_module(body, delimiter):
    expected = io.StringIO()
    safe = [[*map(spreadsheet_safe, row), 1.5] for row in body]
    csv.writer(expected, delimiter=delimiter).writerows([list("abcd"), *safe])
    for given_rows in (body, TextRows.of(body)):
        file = io.BytesIO()
        write_delimited(file, list("abcd"), given_rows, [[1.5] * len(body)], Dialect(delimiter))
        assert file.getvalue().decode() == expected.getvalue()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("cell", ["plain", '"two\nlines"'])
def test_text_in_pieces_gives_the_rows_and_lines_of_the_csv_module(monkeypatch, ending, cell):
    monkeypatch.setattr(delimited, "_PIECE_CHARACTERS", 7)
    monkeypatch.setattr(rows, "_BATCH_CELLS", 7)
    text = ending.join(f"{n},{cell},\x0c{n % 3}" if n != 4 else "" for n in range(12))
    reader, expected, lines = csv.reader(io.StringIO(text, newline="")), [], [1]
    for row in reader:
        expected.append(row)
        lines.append(reader.line_num + 1)
    found, found_lines, _ = delimited.split_text(text, ",", bool)
    assert (list(found), found_lines) == (expected, lines[:-1])
    filled = list(filter(None, expected))
    columns = [column.split("\x00") for column in TextRows.of(filled).joined_columns()]
    assert columns == list(map(list, zip(*filled, strict=True)))


def test_too_many_columns_are_refused_before_any_is_typed(monkeypatch):
    monkeypatch.setattr(table, "MAX_WIDTH", 20)
    values = np.random.default_rng(0).normal(size=(12, 22)).round(2)
    values[:, 1] = 7
    names = ",".join([*(f"x{n}" for n in range(21)), "y"])
    np.savetxt("t.csv", values, delimiter=",", header=names, comments="")
    assert len(load_table("t.csv", "y").feature_names) == 20  # the constant does not count
    Path("t.csv").write_text(Path("t.csv").read_text().replace("7.0000", "8.0000", 1))
    monkeypatch.setattr(table, "Inference", None)
    with pytest.raises(InputError, match=r"21 columns.*--drop"):
        load_table("t.csv", "y")
