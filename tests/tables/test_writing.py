"""A user's cell comes back as it went in, or they are told."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import example, given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from robustreg import InputError
from robustreg.tables.options import ReadOptions
from robustreg.tables.table import read_table
from robustreg.tables.writing.writer import write_cells, write_rows
from support import cli

OUT = Path("out.xlsx")


def through_workbook(cell):
    """The cell as calamine and as openpyxl read it back, and the notes."""
    notes = write_cells(OUT, [["name"], [cell]])
    rows = CalamineWorkbook.from_path(OUT).get_sheet_by_index(0).to_python()
    return rows[1][0], openpyxl.load_workbook(OUT).active["A2"].value, " ".join(notes)


def copied(source, out=OUT, **options):
    table = read_table(Path(source), "price", ReadOptions(**options))
    return " ".join([*table.notes, *write_rows(out, table.sheet.header, table.sheet.rows, table)])


@pytest.mark.parametrize(
    "cell",
    [
        *["_x0041_", "=1+1", " a ", "<r>b</r>", "#N/A", "007", "http://a.example", "a\nb"],
        *[0.1 + 0.2, 1234567890123456.0, 1e-300, 10**15 - 1, True],
        *[datetime(2020, 1, 2, 3, 4, 5), time(18, 30), timedelta(hours=30)],
    ],
    ids=repr,
)
def test_a_cell_comes_back(cell):
    assert through_workbook(cell) == (cell, cell, "")


@given(
    st.lists(
        st.sampled_from(["_", "x", "_x0041", "_x005F", "<r>", "</r>", "&", "\r", "\x01"]),
        min_size=1,
    )
)
@example(["_x0041", "_x0042", "_"])
@example(["<r>", "\x01", "_x0041_", "</r>"])
@example(["\x01" * 32_767])
def test_escapes_come_back(parts):
    back, _, notes = through_workbook(text := "".join(parts))
    assert ("control characters" in notes) == (not text.isprintable())
    assert back == text or (notes and ("_x" in text or text.startswith("<r>")))


@pytest.mark.parametrize(
    ("cell", "text", "words"),
    [
        (12345678901234567, "12345678901234567", "15 digits"),
        (Decimal("0.12345678901234567891"), "0.12345678901234567891", "15 digits"),
        (date(1850, 1, 1), "1850-01-01", "before March 1900"),
        (datetime(2020, 1, 1, tzinfo=UTC), "2020-01-01T00:00:00+00:00", "time zone"),
        ("a\uffffb", "a_xFFFF_b", "control characters"),
    ],
)
def test_what_a_workbook_cannot_hold_is_text_and_is_said(cell, text, words):
    _, back, notes = through_workbook(cell)
    assert back == text and words in notes


def test_a_cell_is_never_cut():
    with pytest.raises(InputError, match="32,767 characters"):
        write_cells(OUT, [["a" * 32_768]])


def test_formats_errors_and_formulas_of_a_workbook():
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("B2", ["share", "twice", "price"])
        for row in range(2, 14):
            code = "0.0%" if row > 2 else "00000"
            sheet.write(row, 1, row**2 / 1000, book.add_format({"num_format": code}))
            sheet.write_formula(row, 2, "=B3*2", None, {2: "#DIV/0!", 3: ""}.get(row, row))
            sheet.write(row, 3, row)
    notes = copied("in.xlsx")
    back = openpyxl.load_workbook(OUT).active
    assert [back[place].number_format for place in ("A2", "A3")] == ["00000", "0.0%"]
    assert [back[f"B{line}"].value for line in (2, 3, 4)] == ["#DIV/0!", "=B3*2", 4]
    assert (
        back["B3"].data_type == "s"
        and "'twice' (2)" in notes
        and "missing: 1, from line 4" in notes
    )
    assert "as text: 2" in notes and "as their values: 10" in notes
    cli("attack", "in.xlsx", "--target", "price", "--out", OUT, "--attack", "flip")
    assert openpyxl.load_workbook(OUT).active["A2"].number_format == "0.0%"


def test_a_text_files_cells_in_formats_that_have_types():
    areas = ["n/a", "-200", "1.50", *range(9)]
    lines = [f"{area},-{10**16 + n},0{n},=A{n % 2},{n}\n" for n, area in enumerate(areas)]
    Path("in.csv").write_text("area,card,zip,kind,price\n" + "".join(lines))
    copied("in.csv", missing=["-200"])
    back = openpyxl.load_workbook(OUT).active
    assert [cell.value for cell in back[3]] == [-200, "-10000000000000001", "01", "=A1", 1]
    assert (back["A2"].value, back["A4"].value, back["A4"].number_format) == ("n/a", 1.5, "0.00")
    assert "as null: 1" in copied("in.csv", Path("out.parquet"), missing=["-200"])
    assert pd.read_parquet("out.parquet").area.tolist()[1:3] == [-200, 1.5]
    said = cli("defend", "in.csv", "--target", "price", "--out", "out.csv").stderr
    assert "written after a ': 12" in said
