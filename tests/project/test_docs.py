import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest

from robustreg.components.registry import default_registry
from robustreg.results import COLUMNS
from robustreg.suite.spec import parse_suite, shipped_suites
from support import ROOT, cli

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
README = ROOT / "README.md"
# test_tutorials.py runs the tutorials, whose blocks need the files that their commands write.
EXAMPLES = [page for page in PAGES if not page.name.startswith("tutorial")]


def blocks(page, language):
    """Python that cannot run here, such as SLURM's, is marked `py`."""
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_python(page):
    variables = {"__name__": "__main__"}
    exec("\n".join(blocks(page, "python")), variables)
    return variables


def run_commands(page):
    """Runs the page's robustreg commands as they are pasted, but only plans a suite."""
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "robustreg":
            result = cli(*arguments, *(["--dry-run"] if arguments[0] == "suite" else []))
            assert result.exit_code == 0, f"{line}\n{result.output}"


def forged_rows(homes):
    """The positions of the rows that the manual says are forged in the sample table."""
    return sorted(homes[homes.supplier == "D"].area.nlargest(16).index)


@pytest.fixture
def short_audit(monkeypatch, in_process):
    """One worker, a short attack and no figures, which other tests cover."""
    monkeypatch.setattr("robustreg_builtin.attacks.hijack.LINEAR_BUDGET", 1)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    monkeypatch.setattr("robustreg.report.draw", lambda figure: {"svg": b"", "png": b""})


@pytest.mark.parametrize(
    "page", [p for p in EXAMPLES if blocks(p, "python") and p != README], ids=lambda p: p.name
)
def test_the_examples_run(page, monkeypatch):
    monkeypatch.setattr(default_registry(), "_claims", default_registry().copy()._claims)
    run_python(page)


def test_the_readme_works_as_pasted_and_finds_the_forged_rows(short_audit):
    run_commands(README)
    found = run_python(README)
    forged, checked = forged_rows(found["homes"]), pd.read_excel("checked.xlsx", engine="calamine")
    assert checked.index[checked.suspect].tolist() == forged
    assert found["homes"].index[~found["model"].inlier_mask_].tolist() == forged
    assert Path("results/audit-homes/report.html").exists()


def test_each_command_of_the_guide_works_as_pasted(short_audit):
    cli("sample", "homes.csv")
    homes = pd.read_csv("homes.csv")
    homes.drop(forged_rows(homes)).head(5).to_csv("new.csv", index=False)
    run_commands(ROOT / "docs/choosing.md")


@pytest.mark.parametrize("name", ["mine.csv", "homes.xlsx"])
def test_the_sample_replaces_no_file_of_the_user(name):
    Path(name).write_text("my rows")
    result = cli("sample", name)
    assert result.exit_code == 2 and name in result.output
    assert Path(name).read_text() == "my rows"


def test_the_gallery_shows_every_example():
    page = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    scripts = {path.name for path in (ROOT / "docs/gallery").glob("*.py")}
    assert set(re.findall(r"plot:: gallery/(\S+)", page)) == scripts


def test_the_reference_has_every_built_in_with_its_parameters():
    reference = runpy.run_path(str(ROOT / "docs/built_ins.py"))["reference"]
    page = (ROOT / "docs/built-ins.md").read_text(encoding="utf-8")
    texts = {kind: reference(kind) for kind in re.findall(r"<!-- built-ins: (\w+) -->", page)}
    for each in default_registry().components():
        if each.package == "robustreg":
            section = texts[each.kind].split(f"### {each.name}\n")[1].split("### ")[0]
            assert re.findall(r"`(\w+)`\n:", section) == list(each.parameters)


def test_the_example_suites_are_valid():
    texts = [text for page in EXAMPLES for text in blocks(page, "toml")]
    assert texts and all(parse_suite(text, Path("example.toml")).experiments for text in texts)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


def test_every_column_and_built_in_is_documented():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    names = [c.name for c in default_registry().components() if c.package == "robustreg"]
    assert [name for name in [*COLUMNS, *names] if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_published_figures_name_the_suite_that_makes_them(page):
    text = re.sub(r"(?s)```.*?```|`.*?`", "", page.read_text(encoding="utf-8"))
    suites = re.findall(r"<!-- results: (\S+)", text)
    assert len(suites) == text.count("<!-- /results -->")
    assert set(suites) <= set(shipped_suites())
