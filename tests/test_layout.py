import ast
import re

import pytest

import robustreg
from robustreg import hookspecs
from robustreg.registry import default_registry
from support import ROOT

# A part of the host may import only the parts in later groups.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"workflows", "scaffold", "testing", "display"},
    {"conformance", "estimator", "gate"},
    {"api", "influence", "by_name"},
    {"inputs", "source_labels", "repeats", "tuning", "suspects"},
    {"wrappers"},
    {"report", "suite", "listing"},
    {"guarantees"},
    {"registry", "harness", "results"},
    {"contracts", "hookspecs"},
    {"tables"},
    {"data"},
    {"parameters", "output"},
    {"errors", "kinds"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_the_hosts_imports_go_one_way():
    for path in set((ROOT / "robustreg").rglob("*.py")) - {ROOT / "robustreg/__init__.py"}:
        part = path.relative_to(ROOT / "robustreg").parts[0].removesuffix(".py")
        for package, *inner in imports(path):
            assert not package.startswith("robustreg_"), f"{path} imports a plugin"
            if package == "robustreg" and inner[0] != part:
                assert DEPTH[inner[0]] > DEPTH[part], f"{path} imports {inner[0]}"


# The same within a suite run: spec, plan, backend and store meet only in the runner.
SUITE_LAYERS = [
    {"runner"},
    {"datasets", "backend", "local", "cluster", "folder", "schedule", "progress"},
    {"plan", "remote", "store"},
    {"spec", "pool", "fingerprint"},
    {"variants"},
    {"places", "trial", "worker", "source", "versions"},
    {"schema", "__init__"},
]


def test_a_suites_parts_import_one_way():
    depth = {part: depth for depth, layer in enumerate(SUITE_LAYERS) for part in layer}
    for path in (ROOT / "robustreg/suite").glob("*.py"):
        for name in imports(path):
            if name[:2] == ["robustreg", "suite"]:
                assert depth[name[2]] > depth[path.stem], f"{path} imports {name[2]}"


def component_names(source):
    """Those in the code's texts and identifiers, apart from docstrings and default arguments."""
    built_in = {c.name for c in default_registry().components() if c.package == "robustreg"}
    names, tree = built_in - {"none"}, ast.parse(source)  # the baseline of every comparison
    exempt = []
    for node in ast.walk(tree):
        if isinstance(node, ast.arguments):
            exempt += [*node.defaults, *node.kw_defaults]
        elif isinstance(node, ast.Expr) or getattr(node, "arg", None) in ("default", "help"):
            exempt.append(getattr(node, "value", None))  # a docstring, or a flag's
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in exempt:
            found |= {node.value, *re.findall(r"\w+", node.value.lower())}
        elif name := getattr(node, "id", None) or getattr(node, "attr", None):
            found |= set(name.split("_"))
    return found & names


# Components' names that the host also uses as plain words: a line of a file, a Dask cluster,
# the month of a date.
PLAIN_WORDS = {"copies", "deny", "csv", "line", "cluster", "shift", "partition", "mistakes", "mm"}


def test_the_host_names_no_algorithm_and_no_data_set():
    bad = 'def f(model="ridge"):\n    "As TRIM."\n    return x == "sieve" or fit_huber("OptP won")'
    assert component_names(bad) == {"sieve", "huber", "optp"}
    found = {
        str(path.relative_to(ROOT)): names
        for path in (ROOT / "robustreg").rglob("*.py")
        if (names := component_names(path.read_text(encoding="utf-8")) - PLAIN_WORDS)
    }
    assert found == {}


def test_the_architecture_page_names_each_part():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    parts = set(DEPTH).union(*SUITE_LAYERS) - {"__main__", "__init__"}
    assert [part for part in parts if not re.search(rf"`{part}(/|\.py)`", page)] == []


def test_plugins_import_public_names_only():
    for path in (ROOT / "plugins").rglob("*.py"):
        for package, *inner in imports(path):
            if package == "robustreg" and inner:
                assert inner[0] in [*robustreg.__all__, "testing"], f"{path} imports {inner}"


@pytest.mark.parametrize("name", robustreg.__all__)
def test_public_names_exist(name):
    assert getattr(robustreg, name) is not None


@pytest.mark.parametrize(
    "hook", [name for name in vars(hookspecs) if name.startswith("robustreg_")]
)
def test_each_hook_is_documented_and_in_the_tested_example(hook):
    assert getattr(hookspecs, hook).__doc__
    for path in ("docs/plugins.md", "plugins/example/robustreg_example/__init__.py"):
        assert hook in (ROOT / path).read_text(encoding="utf-8")
