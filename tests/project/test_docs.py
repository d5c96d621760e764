import re
from pathlib import Path

import pytest

from robustreg.components.registry import default_registry
from robustreg.results import COLUMNS
from robustreg.suite.spec import parse_suite, shipped_suites
from support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
# test_tutorials.py runs the tutorials, whose blocks need the files that their commands write.
EXAMPLES = [page for page in PAGES if not page.name.startswith("tutorial")]


def blocks(page, language):
    """Python that cannot run here, such as SLURM's, is marked `py`."""
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in EXAMPLES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_run(page, monkeypatch):
    monkeypatch.setattr(default_registry(), "_claims", default_registry().copy()._claims)
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})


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
