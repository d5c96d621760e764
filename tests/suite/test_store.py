"""Stored results keep their numbers, and the versions that made them.

`formats/0.1.0` is what `robustreg suite suite.toml --out .` wrote at 8e40d26, less its figures and
tables. Users keep such folders, so it is never made anew.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import sklearn

from robustreg.suite.store import open_store
from support import ROOT, calls, cli, run, spy, spy_suite

pytestmark = pytest.mark.usefixtures("in_process")
OLD = ROOT / "tests/formats/0.1.0"


def outcomes(folder):
    with closing(sqlite3.connect(f"{folder}/results.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)
        query = "SELECT key, measures FROM outcomes WHERE status != 'failed'"
        return {key: json.loads(measures) for key, measures in db.execute(query)}


def test_a_folder_of_the_first_release_opens_whole():
    shutil.copytree(OLD, "old")
    assert cli("report", "old").exit_code == 0
    then, now = pd.read_csv(OLD / "results.csv"), pd.read_csv("old/results.csv")
    assert set(then.status) == {"ok", "skipped", "failed"}
    pd.testing.assert_frame_equal(now[then.columns], then, check_exact=True)
    assert {json.loads(each)["robustreg"] for each in now.versions} == {"0.1.0"}
    with open_store(Path("old")) as store:
        assert {len(store.poison(key).poison.y) for key in store.poison_keys()} == {3, 8}


def test_a_run_in_such_a_folder_keeps_its_outcomes_with_their_versions(monkeypatch):
    shutil.copytree(OLD, "old")
    before = outcomes("old")
    with open_store(Path("old")) as store:
        versions = store.results().versions
    monkeypatch.setattr(sklearn, "__version__", "99")
    text = (OLD / "suite.toml").read_text().replace('"dies"', "")
    Path("old/suite.toml").write_text(text)
    frame, then = run("old/suite.toml", "old").frame, pd.read_csv(OLD / "results.csv")
    assert frame.status.tolist() == then.status[then.defense != "dies"].tolist()
    after = outcomes("old")
    assert all(after[key] == {**measures, "versions": versions} for key, measures in before.items())


def test_another_scikit_learn_computes_anew_and_each_trial_keeps_its_versions(monkeypatch, capsys):
    spy_suite(defenses=f"{spy('fit')}, {spy('decline')}")
    first = run()
    assert {json.loads(each)["scikit-learn"] for each in first.frame.versions} == {
        sklearn.__version__
    }
    with monkeypatch.context() as patch:
        patch.setattr(sklearn, "__version__", "99")
        assert run(quiet=False).versions["scikit-learn"].startswith("99")
    assert "This run has scikit-learn 99" in capsys.readouterr().err
    pd.testing.assert_frame_equal(run().frame, first.frame)
    assert calls().count("fit") == 2


def test_a_resumed_folder_names_every_version_that_made_it(monkeypatch):
    first = run(spy_suite(defenses='"none"')).versions["python"]
    monkeypatch.setattr("platform.python_version", lambda: "9.9")
    results = run(spy_suite(defenses='"none", "trim"'))
    assert [json.loads(each)["python"] for each in results.frame.versions] == [first, "9.9"]
    assert results.versions["python"] == f"{first} and 9.9"
