"""Workbooks: stray cells in those that are read, and the look of those that are written."""

import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import PatternFill

from robustreg import InputError, load_table
from robustreg.tables.options import ReadOptions
from robustreg.tables.table import read_table
from robustreg.tables.writing import xlsx
from robustreg.tables.writing.writer import Added, number_format, write_copy
from robustreg.workflows.answers import AnswerSheet
from support import cli

MONEY = '"$"#,##0.00'


def saved(cells=None, formats=None, title="Sales 2024"):
    rng, book = np.random.default_rng(0), openpyxl.Workbook()
    sheet = book.active
    sheet.title = title
    sheet.append(["sold", "area", "price"])
    for row, area in enumerate(rng.integers(40, 200, 40).tolist(), 2):
        price = round(area * 20_000 + rng.normal() * 10_000 + (row == 7) * 3e6)
        sheet.append([date(2024, 1, 1) + timedelta(row * 37 % 300), area, price])
        sheet[f"A{row}"].number_format, sheet[f"C{row}"].number_format = "dd mmmm yyyy", MONEY
    sheet["B3"].fill = PatternFill("solid", fgColor="FFFF00")
    for place, value in (cells or {}).items():
        sheet[place] = value
    for place, code in (formats or {}).items():
        sheet[place].number_format = code
    book.save("in.xlsx")
    return Path("in.xlsx")


def width(sheet, column):
    spans = sheet.column_dimensions.values()
    return next(span.width for span in spans if span.min <= column <= span.max)


def test_the_checked_workbook_can_be_read_as_it_is():
    cli("defend", saved(), "--target", "price", "--out", "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    sheet, summary = book.worksheets
    assert book.sheetnames == ["Sales 2024", "Summary"]
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", "A1:H41")
    ((cells, rules),) = [(str(each.sqref), each.rules) for each in sheet.conditional_formatting]
    assert (cells, rules[0].formula) == ("A2:H41", ["$D2"])
    assert sheet["D7"].value is True and "TRUE" in sheet["D7"].number_format
    codes = [sheet[f"{column}7"].number_format for column in "ACF"]
    assert codes == ["dd mmmm yyyy", MONEY, MONEY] and sheet["B3"].fill.fgColor.rgb == "FFFFFF00"
    assert width(sheet, 1) > len("30 September 2024") and width(sheet, 6) > len("$4,000,000.00")
    lines = sheet.row_dimensions[7].height // 15
    assert sheet["G7"].alignment.wrap_text and lines * width(sheet, 7) > len(sheet["G7"].value)
    assert "1 of 40 rows" in summary["A1"].value
    assert len(load_table("out.xlsx", "price").y) == 40  # the summary is not taken for the table


@pytest.mark.parametrize("command", ["predict", "certify"])
def test_new_rows_keep_their_look_too(command):
    cli(command, saved(), "in.xlsx", "--target", "price", "--out", "out.xlsx")
    sheet, _ = openpyxl.load_workbook("out.xlsx").worksheets
    codes = [cell.number_format for cell in sheet[2][:4]]
    assert (sheet.title, codes) == ("Sales 2024", ["dd mmmm yyyy", "General", MONEY, MONEY])


def test_a_column_with_marked_amounts_stays_text_as_a_whole():
    lines = "".join(f"{n}.50{' CR' if n % 2 else ''},{n * 5 % 7}\n" for n in range(12))
    Path("t.csv").write_text(f"x,y\n{lines}")
    write_copy(Path("out.xlsx"), read_table(Path("t.csv"), "y", ReadOptions()), [])
    rows = list(openpyxl.load_workbook("out.xlsx").active.values)
    assert rows[1:3] == [("0.50", 0), ("1.50 CR", 5)]


def test_a_large_sheet_is_written_like_a_small_one(monkeypatch):
    table = read_table(saved(title="Summary"), "price", ReadOptions())
    added = [Added("note", ["<r>=x</r>", *["a " * 50] * 39])]
    write_copy(Path("small.xlsx"), table, added, ["=1+1"])
    monkeypatch.setattr(xlsx, "_MOST_CELLS_IN_MEMORY", 0)
    write_copy(Path("large.xlsx"), table, added, ["=1+1"])
    small, large = (
        pd.read_excel(name, None, engine="openpyxl") for name in ("small.xlsx", "large.xlsx")
    )
    assert list(large) == ["Summary", "robustreg summary"]
    assert list(large["robustreg summary"]) == ["=1+1"]
    pd.testing.assert_frame_equal(small["Summary"], large["Summary"])


@pytest.mark.parametrize(
    ("form", "step", "code"),
    [('"${:,.2f}"', 500.25, '"$"#,##0.00'), ("{:.0f}", 500, "0"), ("{:.0f}", 0.3, "0.00")],
)
def test_predictions_are_shown_as_a_text_file_shows_its_response(form, step, code):
    lines = "".join(f"{n * 5 % 7},{form.format(n * step)}\n" for n in range(12))
    Path("t.csv").write_text(f"x,y\n{lines}")
    assert number_format(read_table(Path("t.csv"), "y", ReadOptions())) == code


def test_the_answer_sheet_offers_a_list():
    answers = AnswerSheet(Path("answers.xlsx"), read_table(saved(), "price", ReadOptions()))
    answers.add(5)
    answers.add(6)
    sheet = openpyxl.load_workbook("answers.xlsx").active
    assert sheet["F2"].number_format == MONEY
    (choice,) = sheet.data_validations.dataValidation
    assert (str(choice.sqref), choice.formula1) == ("A2:A3", '"yes,no,skip"')


@pytest.mark.parametrize(("place", "value"), [("Z90000", " "), ("XFD1048576", "x"), ("XFD5", 1)])
def test_a_stray_cell_is_left_out_and_named(place, value):
    plain = load_table(saved(), "price")
    with zipfile.ZipFile("in.xlsx") as book, zipfile.ZipFile("far.xlsx", "w") as far:
        text = f"<is><t>{value}</t></is>" if isinstance(value, str) else f"<v>{value}</v>"
        kind, row = "inlineStr" if isinstance(value, str) else "n", place.lstrip("XFDZ")
        cell = f'<row r="{row}"><c r="{place}" t="{kind}">{text}</c></row></sheetData>'
        for name in book.namelist():
            far.writestr(name, book.read(name).replace(b"</sheetData>", cell.encode()))
    data = load_table("far.xlsx", "price")
    np.testing.assert_array_equal(data.X, plain.X)
    assert data.notes[0] == f"Cells far from the table are left out: {place}."


def test_a_duration_beyond_any_calendar():
    with pytest.raises(InputError, match=r"line 5 of the sheet 'Sales 2024' holds a duration"):
        load_table(saved({"B5": 1e15}, {"B5": "[h]:mm:ss"}), "price")
