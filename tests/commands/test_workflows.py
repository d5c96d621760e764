import csv
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.tree import DecisionTreeRegressor

import robustreg
from robustreg.components.registry import default_registry
from robustreg.suite.spec import read_suite
from robustreg.workflows.audit import _for_model, _suite_for
from support import cli, write_suite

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


class Stump(DecisionTreeRegressor):
    def __init__(self):
        super().__init__(max_depth=2, random_state=0)


class Median(robustreg.Defense):
    def fit(self, task):
        assert task.rate == 0.15
        return robustreg.Defended(DummyRegressor(strategy="median").fit(task.X, task.y))


@pytest.fixture
def registry(monkeypatch):
    registry = default_registry().copy()
    for module in ("fitting.inputs", "suite.spec", "workflows.audit"):
        monkeypatch.setattr(f"robustreg.{module}.default_registry", lambda: registry)
    return registry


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
    assert written[0][5:] == ["suspect", "score", "prediction", "reason", "alternative"]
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


@pytest.mark.parametrize("defense", ["huber", "chen", "none"])
def test_a_defense_that_rejects_no_row_gives_no_all_clear(defense):
    frame = FRAME.assign(price=FRAME.price.mask(FAULTY, 9_999_999))
    printed = table_command("defend", frame, "--defense", defense).stdout
    marked = pd.read_csv("out.csv")
    assert marked.score[FAULTY].min() > marked.score[~FAULTY].max()
    if defense == "none":
        assert f"kept {FAULTY.sum()} rows" in printed and "no all-clear" in printed
    else:
        assert "names no rows" in printed and (marked.suspect == FAULTY).all()


def test_a_reason_has_the_users_units_and_the_lines_of_similar_rows():
    frame = FRAME.assign(price=FRAME.price.mask(FRAME.index == 7, 12).map("${}".format))
    frame.loc[9, "area"] = 1e6
    table_command("defend", frame.assign(reason="sold"))
    marked = pd.read_csv("out.csv")
    assert (marked.robustreg_reason.notna() == marked.suspect).all()
    found = re.match(
        r"price is \$12 where \$(.*) is expected.*lines (.*)\)", marked.robustreg_reason[7]
    )
    assert abs(int(found[1].replace(",", "")) - FRAME.price[7]) < 18_000
    similar = FRAME.loc[[int(line) - 2 for line in found[2].split(",")]]
    assert (similar.area - FRAME.area[7]).abs().max() < 15
    assert "area is 1,000,000 where all kept rows have 40" in marked.robustreg_reason[9]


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


def test_attack_needs_no_flag_for_a_model_without_gradients(registry, monkeypatch):
    registry.add_class(Stump, "stump")
    monkeypatch.setattr("robustreg.workflows.forgery._PROGRESS_SECONDS", 0)
    result = table_command("attack", FRAME, "--model", "stump")
    assert result.exit_code == 0 and "Tried 5 poison sets" in result.stderr
    assert float(re.search(r"\((.*)× the MSE", result.stdout)[1]) > 1.1


@pytest.mark.parametrize("command", ["defend", "attack"])
def test_a_sentinel_gets_a_hint_and_its_flag_settles_it(command):
    frame = FRAME.assign(price=FRAME.price.mask(FAULTY, -999))
    assert "--missing -999" in table_command(command, frame).stderr
    assert "--missing" not in table_command(command, frame, "--missing", -999).stderr
    written = pd.read_csv("out.csv")
    assert written.price.min() > 0 if command == "attack" else not written.suspect[FAULTY].any()


@pytest.mark.parametrize("command", ["defend", "attack", "audit"])
def test_a_file_without_a_header_gets_a_hint(command):
    result = table_command(command, FRAME[["area", "rooms", "price"]], header=False)
    assert result.exit_code == 2 and "--no-header" in result.stderr


@pytest.mark.parametrize("command", ["defend", "attack"])
def test_the_input_is_never_overwritten(command):
    Path("link.csv").symlink_to("homes.csv")
    result = table_command(command, out="link.csv")
    assert result.exit_code == 2 and "never overwritten" in result.stderr
    pd.testing.assert_frame_equal(pd.read_csv("homes.csv"), FRAME)


def test_audit_answers_in_the_responses_units_and_takes_a_third_party_defense(registry, in_process):
    registry.add_class(Median, "median")
    defenses = '"none", { name = "trim", assumed_rate = 0.15 }'
    suite = write_suite(
        top="runs = 2", attacks='"none", "flip"', defenses=defenses, rates="0.01, 0.05, 0.1"
    )
    frame = FRAME.assign(price=FRAME.price.mask(FAULTY, 9_999_999))
    flags = "--suite", suite, "--defense", "median", "--jobs", 1
    result = table_command("audit", frame, *flags, out="audit")
    assert result.exit_code == 0 and "look planted" in result.stdout
    assert "--missing 9999999" in " ".join(result.stdout.split())
    assert all(len(line) <= 100 for line in result.stdout.splitlines() if "--out" not in line)
    harm = pd.read_csv("audit/tables/audit-harm.csv")
    assert harm.planted.tolist() == [0.01, 0.05, 0.1]
    assert harm["clean error"].between(5000, 7000).all()
    assert harm["poisoned error"].is_monotonic_increasing and harm["poisoned error"].max() > 15_000
    assert "<pre>robustreg defend homes.csv" in Path("audit/report.html").read_text()
    all_rows = pd.read_csv("audit/tables/audit-harm-all-rows.csv")["clean error"]
    assert all_rows[0] == pytest.approx(frame.price.std(), rel=0.4)
    assert f"the error is {all_rows[0]:,.0f}" in " ".join(result.stdout.split())
    assert Path("audit/figures/audit-defenses.png").exists()
    defenses = pd.read_csv("audit/tables/audit-defenses.csv", index_col="defense")
    assert defenses["clean data"]["median"] == pytest.approx(FRAME.price.std(), rel=0.2)


def test_a_rival_model_meets_the_same_rows_and_runs_only_beside_its_own_model(registry, in_process):
    registry.add_class(Stump, "stump")
    lists = 'datasets = ["health"]\nattacks = ["none", "flip"]\ndefenses = ["none"]\nrates = [0.1]'
    models = '"ols"', '{ name = "stump", label = "twin" }', '{ name = "ridge", label = "other" }'
    experiments = (f"[[experiment]]\nmodels = [{model}]\n{lists}\n" for model in models)
    Path("suite.toml").write_text("runs = 1\n" + "".join(experiments))
    flags = "--model", "stump", "--suite", "suite.toml", "--jobs", 1
    assert "No ceiling is known" in table_command("audit", FRAME, *flags, out="audit").stdout
    errors = pd.read_csv("audit/tables/audit-defenses.csv", index_col="defense")["clean data"]
    assert set(errors.index) == {"none", "twin"} and errors["none"] == errors["twin"]


@pytest.mark.parametrize(
    ("model", "width", "name"),
    [("ridge", 5, "audit"), ("lasso", 300, "audit-large"), ("forest", 5, "audit-nonlinear")],
)
def test_dear_fits_get_a_suite_with_a_shorter_attack(model, width, name):
    assert read_suite(_suite_for(model, 100_000, width)).name == name


def test_the_shipped_audit_of_boosting_has_absolute_loss_as_its_rival():
    document = _for_model(read_suite("audit-nonlinear"), "boosting", [])
    own, rival = document["experiment"]
    assert rival["models"][0]["loss"] == "absolute_error"
    assert (own["attacks"], own["rates"]) == (rival["attacks"], rival["rates"])
