import csv
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from support import cli

RNG = np.random.default_rng(0)
ROWS = 300
FRAME = pd.DataFrame(
    {
        "ref": [f"H{n:04d}" for n in range(ROWS)],
        "area": RNG.uniform(40, 200, ROWS).round(1),
        "rooms": RNG.integers(1, 7, ROWS),
        "town": RNG.choice(["North", "South", "=1+1"], ROWS),
    }
)
FRAME["price"] = (900 * FRAME.area + 8000 * FRAME.rooms + RNG.normal(0, 6000, ROWS)).astype(int)
FAULTY = np.arange(ROWS) % 14 == 0


def table_command(command, frame=FRAME, *more, out="out.csv", **saving):
    frame.to_csv("homes.csv", index=False, **saving)
    return cli(command, "homes.csv", "--target", "Price", "--out", out, *more)


def cells(path, **options):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, **options))


def test_defend_keeps_the_rows_and_flags_few():
    assert table_command("defend", sep=";", decimal=",").exit_code == 0
    given, written = cells("homes.csv", delimiter=";"), cells("out.csv", delimiter=";")
    assert [row[:5] for row in written] == [[c.replace("=", "'=") for c in row] for row in given]
    assert written[0][5:] == ["suspect", "score", "prediction"]
    marked = pd.read_csv("out.csv", sep=";", decimal=",")
    assert marked.suspect.mean() < 0.02 and (marked.prediction - marked.price).std() < 6500


@pytest.mark.parametrize("absurd", [0, 99_999_999, 1e15])
def test_defend_catches_a_coarse_fault_in_full(absurd):
    price = FRAME.price.mask(FAULTY, absurd).mask(FRAME.index == 1)
    table_command("defend", FRAME.assign(price=price))
    marked = pd.read_csv("out.csv")
    assert marked.suspect[FAULTY].all() and marked.suspect[~FAULTY].mean() < 0.02
    assert np.sqrt(np.mean((marked.prediction - FRAME.price) ** 2)) < 6500
    assert np.isnan(marked.score[1]) and marked.prediction.notna().all()


def test_defend_writes_workbooks_and_parquet_without_losing_a_column():
    frame = FRAME.assign(score=FRAME.rooms % 3)
    table_command("defend", frame, out="out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert not any(cell.data_type == "f" for row in sheet.rows for cell in row)
    table_command("defend", frame, out="out.parquet")
    for back in (pd.read_excel("out.xlsx", engine="openpyxl"), pd.read_parquet("out.parquet")):
        pd.testing.assert_frame_equal(back[frame.columns], frame)
        assert "robustreg_score" in back


def test_attack_writes_rows_that_could_be_submitted_and_reports_their_damage():
    result = table_command("attack", FRAME, "--model", "ols")
    rows = pd.read_csv("out.csv").replace("'=1+1", "=1+1")
    assert len(rows) == 33 and (rows.dtypes == FRAME.dtypes).all()
    assert set(rows.town) <= set(FRAME.town) and not set(rows.ref) & set(FRAME.ref)
    assert rows.area.between(40, 200).all() and (rows.area == rows.area.round(1)).all()
    both = pd.concat([FRAME, rows])
    X = pd.get_dummies(both[["area", "rooms", "town"]], dtype=float).to_numpy()
    errors = (X @ np.linalg.lstsq(X, both.price)[0] - both.price)[:ROWS]
    assert f"with them: {np.sqrt(np.mean(errors**2)):,.0f}" in result.stdout


@pytest.mark.parametrize("command", ["defend", "attack"])
def test_the_input_is_never_overwritten(command):
    Path("link.csv").symlink_to("homes.csv")
    result = table_command(command, out="link.csv")
    assert result.exit_code == 2 and "never overwritten" in result.stderr
    pd.testing.assert_frame_equal(pd.read_csv("homes.csv"), FRAME)


def test_audit_answers_in_the_responses_units_and_sees_planted_rows():
    frame = FRAME.assign(price=FRAME.price.mask(FAULTY, 9_999_999))
    result = table_command("audit", frame, out="audit")
    assert result.exit_code == 0 and "look planted" in result.stdout
    assert max(map(len, result.stdout.splitlines())) <= 100
    harm = pd.read_csv("audit/tables/audit-harm.csv")
    assert harm.planted.tolist() == [0.01, 0.05, 0.1]
    assert harm["clean error"].between(5000, 7000).all()
    assert harm["poisoned error"].is_monotonic_increasing and harm["poisoned error"].max() > 15_000
    assert "holds best" in Path("audit/report.html").read_text()
