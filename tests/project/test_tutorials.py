"""Follows the tutorial on tables as its reader would.

A block that starts with the comment `# NAME.ext` is saved under that name. A `text` block is output
of the step before it, in which figures may differ, and `...` stands for anything. The outcomes that
the text describes are asserted on the files that the steps leave.
"""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from support import ROOT, cli


def words(text):
    return " ".join(re.sub(r"\d+([,.]\d+)*\*?", "0", text).split())


def follow(name, capsys):
    """The variables that the tutorial's Python leaves."""
    page, variables, printed = (ROOT / "docs" / name).read_text(encoding="utf-8"), {}, ""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, variables)
            printed = capsys.readouterr().out
        elif language == "sh":
            program, *arguments = shlex.split(code, comments=True)
            result = cli(*arguments)
            assert (program, result.exit_code) == ("robustreg", 0), result.output
            printed = result.output
        else:
            assert language == "text"
            for part in re.split(r"\.\.\.", code):
                assert words(part) in words(printed), printed
    return variables


@pytest.fixture(autouse=True)
def quick(monkeypatch, in_process):
    """One worker, a short attack and no figures, which other tests cover."""
    monkeypatch.setattr("robustreg_builtin.attacks.hijack.LINEAR_BUDGET", 3)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    monkeypatch.setattr("robustreg.report.draw", lambda figure: {"svg": b"", "png": b""})


def test_the_practitioners_tutorial(capsys):
    found = follow("tutorial-table.md", capsys)
    typed = pd.read_csv("typed-checked.csv")
    mistakes = [*found["miscoded"], 100]
    assert typed.suspect[mistakes].all() and typed.suspect.sum() <= len(mistakes) + 1
    assert typed.reason[found["miscoded"]].str.endswith("if district were north").all()
    is_harbour = found["flats"].district == "harbour"
    rents = typed.prediction[is_harbour].mean(), typed.rent[is_harbour].drop(100, errors="ignore")
    assert rents[0] == pytest.approx(rents[1].mean(), rel=0.03)

    listings = found["listings"]
    is_forged = ~listings.ref.isin(found["flats"].ref)
    believed_flood = (listings.district == "harbour") & ~is_forged
    verdicts = {"checked": believed_flood, "guarded": is_forged, "settled": is_forged}
    for name, suspect in verdicts.items():
        assert pd.read_csv(f"{name}.csv").suspect.tolist() == suspect.tolist()
    assert set(found["sheet"]["genuine?"]) == {"yes", "no"}
    assert found["model"].predict(found["new"]) == pytest.approx(1330, abs=50)
    sides = pd.read_csv("results/audit-flats/tables/audit-ceiling.csv")
    assert (sides.achieved > 60).all() and len(sides) == 3
    assert (sides.achieved <= sides["cannot be exceeded"]).all()
