import csv
import io
import json
import re
import runpy
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from made_up import trial
from robustreg import InputError
from robustreg.report.claims import check
from robustreg.results import make_frame
from robustreg.suite.schema import ClaimKeys
from support import ROOT, cli, write_suite
from workers import InProcess

HOSTILE = ["<script>x</script>", "[red]a[/b]", "_a%b&$^{\\", "=1+1", "温度 $x^$ \x1b[2J"]


def trials(mses):
    """A frame from {(dataset, attack, defense): the MSE of each run}."""
    return make_frame(
        [trial(*key, mse, run=run) for key, runs in mses.items() for run, mse in enumerate(runs)]
    )


def test_claims_are_computed_from_means_over_runs():
    frame = trials(
        {
            ("a", "new", "x"): [4, 8],
            ("a", "old", "x"): [1, 3],
            ("b", "new", "x"): [10],
            ("b", "old", "x"): [2],
        }
    )

    def claim(published, **keys):
        keys = {
            "text": "t",
            "values": [{"published": published}],
            "where": {"attack": "new"},
        } | keys
        found = check(ClaimKeys(**keys).model_dump(), frame)
        return found.cases[0].ours, found.verdict

    ratio = {"measure": "mse", "over": {"attack": "old"}, "expect": "at least"}
    assert claim(4.5, summary="max", **ratio) == (5, "reproduced")
    assert claim(4.5, summary="median", **ratio) == (4, "not reproduced")
    assert claim(250, measure="mse_rise", expect="about") == (300, "reproduced")
    assert claim(1, measure="mse", expect="about", where={"dataset": "c"})[1] == "not measured"


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    names = ["synthetic", "flip", "statp", "trim", "huber"]
    entries = [
        f'{{ name = "{name}", label = {json.dumps(label)} }}'
        for name, label in zip(names, HOSTILE, strict=True)
    ]
    suite = write_suite(
        folder / "suite.toml",
        top="runs = 2",
        datasets=entries[0],
        attacks=", ".join(entries[1:3]),
        defenses=", ".join(['"none"', *entries[3:]]),
        rates="0.1, 0.2",
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("robustreg.suite.pool.Worker", InProcess)
        result = cli("suite", suite, "--out", folder / "out", "--jobs", 1)
    assert result.exit_code == 0
    return folder / "out", result.stdout


def test_labels_stay_text(hostile):
    out, terminal = hostile
    assert all(label in terminal for label in HOSTILE[:4]) and "\x1b" not in terminal
    assert max(map(len, terminal.splitlines())) <= 100
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for path in out.rglob("*.csv"):
        rows = csv.reader(io.StringIO(path.read_text(encoding="utf-8")))
        assert not any(cell.startswith("=") for row in rows for cell in row)
    assert {path.suffix for path in (out / "figures").iterdir()} == {".pdf", ".png"}


def test_tables_hold_the_mean_and_spread_of_the_results(hostile):
    frame = pd.read_csv(hostile[0] / "results.csv").query("defense == 'none' and rate == 0.2")
    row = pd.read_csv(hostile[0] / "tables/main-attacks.csv").set_index("rate").loc[0.2]
    for attack, runs in frame.groupby("attack").mse:
        assert (row[attack], row[f"{attack} sd"]) == pytest.approx((runs.mean(), runs.std()))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(hostile):
    tables = "\n".join(path.read_text(encoding="utf-8") for path in hostile[0].rglob("*.tex"))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("t.tex").write_text(f"{start}\n{tables}\\end{{document}}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-800:]


def test_the_docs_script_rewrites_its_blocks_and_nothing_else(hostile, monkeypatch):
    monkeypatch.setattr("robustreg.report.draw", lambda plot: {"png": plot.slug.encode()})
    folder = shutil.copytree(hostile[0], Path("copy"))
    update = runpy.run_path(str(ROOT / "scripts/update_docs.py"))["update"]

    def block(request, body="old"):
        return f"<!-- results: {request} -->{body}<!-- /results -->"

    Path("docs").mkdir()
    readme, page, other = Path("README.md"), Path("docs/a.md"), block("other findings")
    readme.write_text(f"Is {block('suite value main-leaderboard none highest')}.\n{other}\n")
    requests = "figure main-attacks", 'table main-leaderboard columns="defense,worst case"'
    requests += "findings", "warnings", "run", "remarks main"
    page.write_text("\n".join(block(f"suite {request}") for request in requests))
    update(folder, Path())
    frame = pd.read_csv(folder / "results.csv").query("defense == 'none' and rate == 0.2")
    highest = frame.loc[frame.groupby("run").validation_mse.idxmax()].mse_ratio.mean()
    first, text = (path.read_text(encoding="utf-8") for path in (readme, page))
    assert float(re.search(r"-->([\d.]+)×", first)[1]) == pytest.approx(highest, rel=0.01)
    assert first.startswith("Is <!--") and first.endswith(f".\n{other}\n")
    assert "| defense | worst case |\n" in text and "-->old" not in text and "<script>" not in text
    assert Path("docs", re.search(r"\]\((figures.*)\)", text)[1]).read_text() == "main-attacks"

    readme.write_text(block("suite run"))
    page.write_text(block("suite table main-leaderbord"))
    with pytest.raises(InputError, match=r"a\.md.*'main-leaderboard'"):
        update(folder, Path())
    assert readme.read_text() == block("suite run")


def test_a_folder_of_format_1_opens_whole(no_figures):
    """Users keep such folders, so this file is never made anew."""
    Path("old").mkdir()
    with closing(sqlite3.connect("old/results.sqlite")) as db:
        db.executescript((ROOT / "tests/formats/1.sql").read_text(encoding="utf-8"))
    assert cli("report", "old").exit_code == 0
    expected = pd.read_csv(ROOT / "tests/formats/1.csv")
    pd.testing.assert_frame_equal(pd.read_csv("old/results.csv")[expected.columns], expected)
    made = {path.stem.partition("-")[2] for path in Path("old/tables").iterdir()}
    assert {
        "ablation",
        "configuration",
        "transfer",
        "prediction-change",
        "leaderboard",
        "all",
    } <= made
    with closing(sqlite3.connect("old/results.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    assert "Upgrade robustreg" in cli("report", "old").stderr


def test_a_folder_without_results_is_explained():
    result = cli("report", ".")
    assert (
        result.exit_code == 2 and "holds no results" in result.stderr and not list(Path().iterdir())
    )
