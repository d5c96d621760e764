import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import literal
import robustreg
from robustreg.data.split import Sizes, Split
from robustreg.suite import pool
from robustreg.suite.fingerprint import derive_seed
from support import NUMBERS, TINY, calls, cli, run, small, spy, spy_suite, write_suite
from workers import InProcess


def test_a_trial_measures_what_it_says_and_hides_the_test_rows(in_process):
    attacks = '{ name = "copycat", keep = "white" }, '
    attacks += '{ name = "copycat", label = "blind", keep = "black", knowledge = "black-box" }'
    defenses = f'"oracle", "trim", {spy("fit", assumed_rate=0.3, trusted=5)}'
    frame = run(
        spy_suite("runs = 1\nsplit = { rows = 60 }", attacks=attacks, defenses=defenses)
    ).frame
    data = small(rows=90, features=3, groups=1, levels=4)
    split = Split.of(data, Sizes(20, 20, 20), derive_seed(0, "synthetic", 0))
    clean = literal.mse(literal.fit("ridge", frame.lam[0], *split.train), *split.test)
    np.testing.assert_allclose(frame.clean_mse, clean)
    np.testing.assert_allclose(frame.mse_ratio, frame.mse / clean)
    assert frame.loc[0, ["n_train", "n_poison", "mse_ratio", "recall"]].tolist() == [20, 5, 1, 1]
    assert frame.rejected_share[1] == 0.2 and frame.precision[1] == frame.recall[1]
    assert json.loads(frame.defense_info[2]) == {"rate": 0.3, "trusted": 5}
    white, black = ({*np.vstack([*np.load(f"{n}.npz").values()])[:, 0]} for n in ("white", "black"))
    assert not (white | black) & {*split.test[0][:, 0]}
    assert {*split.train[0][:, 0]} <= white - black


def test_order_and_jobs_change_no_number(monkeypatch):
    lists = {"attacks": '"statp", "optp"', "defenses": '"ransac", "none"', "rates": "0.1, 0.2"}
    with monkeypatch.context() as patch:
        patch.setattr(pool, "Worker", InProcess)
        first = run(write_suite(top="runs = 2", **lists), "a", jobs=1).frame
    lists = {
        "attacks": '"optp", "statp"',
        "defenses": '"none", "huber", "ransac"',
        "rates": "0.2, 0.1",
    }
    second = run(write_suite(top="runs = 2", **lists), "b", jobs=2).frame
    keys = ["attack", "defense", "rate", "run"]
    first, second = (frame.set_index(keys)[NUMBERS] for frame in (first, second))
    pd.testing.assert_frame_equal(first, second.loc[first.index], check_exact=True)
    assert first.mse.nunique() > 12


def test_only_what_is_new_or_edited_is_computed(in_process):
    pd.DataFrame(np.random.default_rng(0).random((30, 3)), columns=list("aby")).to_csv("t.csv")
    table = '{ name = "csv", path = "t.csv", target = "y" }'
    path = Path(spy_suite(datasets=table, defenses=spy("first")))
    text = path.read_text()
    path.write_text(text + text[text.index("[[") :].replace("main", "again"))
    assert len(run().frame) == 2 and calls() == ["attack", "first"]
    spy_suite(datasets=table, defenses=f"{spy('second')}, {spy('first')}")
    assert "1 stored, 1 to do (0 poison" in cli("suite", path, "--out", "out", "--dry-run").stdout
    run()
    assert calls()[2:] == ["second"]
    for edited, line in (("spies.py", "EDITED = 1\n"), ("t.csv", "30,0.5,0.5,0.5\n")):
        Path("calls").unlink()
        Path(edited).write_text(Path(edited).read_text() + line)
        run()
        assert calls() == ["attack", "second", "first"]


def test_a_faulty_component_fails_its_own_trials_only(monkeypatch):
    defenses = ", ".join(
        [*map(spy, ["raise", "nan", "exit", "die", "decline"]), spy("hang", pause=600)]
    )
    top = "runs = 1\ntime_limit = 3"
    lists = {"datasets": f'{TINY}, "broken"', "attacks": '"copycat", "greedy"'}
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    suite = spy_suite(top, defenses=f'"trim", {defenses}', **lists)
    result = cli("suite", suite, "--out", "out", "--jobs", "1")
    assert result.exit_code == 1 and "1 ok, 1 skipped, 26 failed" in result.stdout
    assert set(calls("threads")) == {"1"}
    frame = pd.read_csv("out/results.csv", keep_default_na=False)
    frame = frame.set_index(["dataset", "attack", "defense"]).sort_index()
    reasons = frame.reason["synthetic", "copycat"]
    expected = {"raise": "out of luck", "nan": "NaN", "exit": "SystemExit", "die": "died"}
    for label, words in (
        expected | {"hang": "time limit of 3 s", "decline": "not my kind"}
    ).items():
        assert words in reasons[label]
    assert "budget is 8 rows" in frame.reason["synthetic", "greedy", "trim"]
    assert "no such table" in frame.reason["broken", "copycat", "trim"]
    assert "spies.py&#34;, line" in Path("out/report.html").read_text()
    Path("mended").touch()
    monkeypatch.setattr(pool, "Worker", InProcess)
    assert run(spy_suite(defenses=spy("raise"))).frame.status.tolist() == ["ok"]


def test_a_class_from_a_notebook_runs_on_workers(monkeypatch):
    registry = robustreg.components.registry.default_registry()
    monkeypatch.setattr(registry, "_claims", registry.copy()._claims)
    cell = """
import robustreg
class Shifted(robustreg.Defense):
    def fit(self, task):
        return robustreg.Defended(task.model.fit(task.X, task.y + SHIFT))
robustreg.register(Shifted)
"""
    suite, frames = write_suite(defenses='"shifted"'), []
    for shift in (0, 0, 10):
        exec(cell, {"__name__": "__main__", "SHIFT": shift})
        frames.append(run(suite).frame)
        monkeypatch.setattr(pool, "Worker", InProcess)  # one real worker shows that it travels
    pd.testing.assert_frame_equal(frames[0], frames[1])  # times too, so it was not run again
    assert frames[0].mse[0] < 1 and frames[2].mse[0] == pytest.approx(100, rel=0.1)
