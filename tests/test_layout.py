import ast

import pytest

import robustreg
from robustreg import hookspecs
from support import ROOT

# A part of the host may import only the parts in later groups.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"workflows", "scaffold", "testing"},
    {"conformance", "estimator"},
    {"api", "by_name"},
    {"inputs"},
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
