"""Follows the tutorial on writing a defense, and checks each thing that its text claims."""

import re
import shlex
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

from support import ROOT, cli

PAGE = (ROOT / "docs/tutorial-defense.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def run(command):
    program, *arguments = shlex.split(command)
    result = cli(*arguments)
    assert (program, result.exit_code) == ("robustreg", 0), result.output
    return result.output


def as_table(printed):
    """A pivot table, from the way pandas prints it."""
    return pd.read_csv(StringIO(printed), sep=r"\s{2,}", engine="python", skiprows=[1], index_col=0)


def test_the_tutorial_on_writing_a_defense(in_process, no_figures, monkeypatch, capsys):
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    (plugin, read_results), (suite,) = blocks("python"), blocks("toml")
    (check, compare), (checked, table) = blocks("sh"), blocks("text")
    Path("mine.py").write_text(plugin)
    Path("mine.toml").write_text(suite)
    assert checked in run(check)

    assert "rank" in run(compare)
    folder = Path("results/mine")
    assert (folder / "report.html").exists()
    assert {path.suffix for path in (folder / "tables").iterdir()} == {".md", ".csv", ".tex"}

    variables = {}
    exec(read_results, variables)
    found, shown = as_table(capsys.readouterr().out), as_table(table)
    for attack in ("none", "inflate"):
        assert found[attack].to_dict() == pytest.approx(shown[attack].to_dict(), abs=0.11)
    # A search finds other poison on another machine, so hijack's figures are checked by rank.
    worst = found.max(axis=1).drop("residual, asking")
    assert worst.rank().equals(shown.max(axis=1).drop("residual, asking").rank())
    assert found.inflate["residual"] <= 1.1 and found.hijack["residual"] > 2
    assert variables["trials"].groupby("defense").questions_asked.max()["residual, asking"] == 20

    Path("mine.py").write_text(plugin.replace("np.median(scores)", "np.mean(scores)"))
    assert "12 trials: 6 stored, 6 to do" in run(compare)
