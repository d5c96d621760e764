"""What an audit recommends, what it says is proved, and its verdict for programs."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from robustreg.cli.defend import command as defend
from robustreg.report.audit import audit_command, audit_findings
from robustreg.report.audit_tables import audit_tables
from robustreg.results import Results, make_frame
from robustreg.suite.spec import read_suite
from support import cli, write_suite

UNDEFENDED = [("none", "a", 4), ("none", "b", 5)]


def audit_results(trials, **screening):
    """Each trial is a defense, an attack, an RMSE in thousands or None for a failure, and more."""
    common = {"experiment": "audit", "dataset": "t", "model": "m", "rate": 0.1, "run": 0}
    common |= {"clean_mse": 1.0, "clean_validation_mse": 1.0, "change_quantiles": [0] * 5}
    rows = [
        common
        | {"defense": defense, "defense_name": defense, "attack": attack}
        | {"status": "ok" if error else "failed", "n_poison": 9 * (attack != "none")}
        | dict.fromkeys(["mse", "validation_mse"], error and error**2)
        | dict(*more)
        for defense, attack, error, *more in trials
    ]
    dataset = {"experiment": "audit", "label": "t", "target": "price", "unit": "", "y_span": 1000}
    about = {"rows": 1000, "suspect": 0, "planted": False, "examples": []}
    about |= {"command": ["defend"], "default_defense": "usual"}
    return Results(make_frame(rows), "", "", 0, {}, [dataset], [], {}, 0, about | screening)


@pytest.mark.parametrize(
    ("suspect", "gross", "words"),
    [(0, 0, "does not clear"), (1, 0, "ordinary"), (1, 1, "Check the 1 row"), (45, 0, "may be")],
)
def test_a_table_is_never_cleared_nor_accused_for_an_ordinary_outlier(suspect, gross, words):
    text = audit_findings(audit_results(UNDEFENDED, suspect=suspect, gross=gross))[-1]
    assert words in text and ("planted" in text) == (suspect == 45)


@pytest.mark.parametrize(
    ("trials", "words", "flags"),
    [
        ([("x", "a", 3), ("y", "a", 1), ("y", "b", None)], "x, the error was 3,000", "--defense x"),
        ([("x", "a", 2), ("y", "a", 2.1), ("z", "a", 3)], "About as good: y.", "--defense x"),
        ([("x", "a", 2), ("usual", "a", 2.1)], "Use usual, the default defense, which", ""),
        ([("x", "a", 2), ("usual", "a", 3)], "default defense, usual, it was 3,000", "--defense x"),
        ([("usual", "a", 2, {"assumed_rate": 0.15})], "Use usual, which", "--rate 0.15"),
        ([("x", "a", 2), ("x", "b", 6)], "No defense that met every attack did better", ""),
    ],
)
def test_only_what_met_every_attack_and_helped_is_recommended(trials, words, flags):
    results = audit_results([*UNDEFENDED, *trials])
    assert words in " ".join(audit_findings(results))
    assert audit_command(results) == f"defend {flags}".strip()


def test_the_limit_holds_for_every_split_and_stands_beside_an_error_on_the_same_rows():
    splits = [("none", "a", 2, {"ceiling": 9}), ("none", "a", 6, {"ceiling": 49, "run": 1})]
    results = audit_results(splits)
    (table,) = (each for each in audit_tables(results) if each.slug == "ceiling")
    assert [cell.value for cell in table.rows[0]] == [0.1, 6000, 7000]
    assert "validation rows cannot exceed 7,000" in " ".join(audit_findings(results))


@pytest.mark.parametrize("name", ["audit", "audit-large", "audit-nonlinear"])
def test_the_shipped_audits_compare_what_defend_does_by_default(name):
    default = next(option.default for option in defend.params if option.name == "defense")
    entries = read_suite(name).experiments[0].entries["defense"]
    assert (default, "unknown") in [(each.name, each.keys.assumed_rate) for each in entries]


def test_the_command_can_be_pasted_and_the_threshold_sets_the_exit_status(in_process, no_figures):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": rng.uniform(40, 200, 200), "it's noise": rng.random(200)})
    frame["price ($)"] = 900 * frame.area + rng.normal(0, 6000, 200)
    frame.to_csv("my homes.csv", index=False)
    lists = {"attacks": '"none", "flip", "shift"', "defenses": '"none", "trim"', "rates": "0.1"}
    flags = ["--target", "price ($)", "--drop", "it's noise", "--json", "verdict.json"]
    flags += ["--suite", write_suite(top="runs = 2\nceiling = true", **lists), "--jobs", 1]

    result = cli("audit", "my homes.csv", *flags, "--max-harm", 50)
    record = json.loads(Path("verdict.json").read_text())
    assert (result.exit_code, record["passed"]) == (0, True)
    trials = pd.read_csv("results/audit-my homes/results.csv").query("n_poison > 0")
    trim = trials.query("defense == 'trim' and attack == 'shift'")
    assert record["measured"]["harm"] == pytest.approx(trim.mse.sum() / trim.clean_mse.sum() - 1)
    limit = pd.read_csv("results/audit-my homes/tables/audit-ceiling.csv")["cannot be exceeded"][0]
    plain, span = trials[trials.defense == "none"], np.ptp(frame["price ($)"])
    assert limit == pytest.approx(span * plain.test_ceiling.max() ** 0.5)
    assert (plain.mse <= plain.test_ceiling).all() and (plain.ceiling != plain.test_ceiling).all()
    names = pd.read_csv("results/audit-my homes/tables/audit-names.csv")
    assert set(names.name) == {"none", "trim", "flip", "shift"}

    (line,) = (line for line in result.stdout.splitlines()[:6] if "robustreg defend" in line)
    words = shlex.split(line)
    assert words[-4:] == ["--defense", "trim", "--rate", "0.1"] and "it's noise" in words
    assert cli(*words[1:]).exit_code == 0 and "suspect" in pd.read_csv("checked-my homes.csv")

    result = cli("audit", "my homes.csv", *flags, "--max-harm", record["measured"]["harm"] / 2)
    assert result.exit_code == 3 and "Failed" in result.stderr
