import ast
import re

import pytest

import robustreg
from robustreg import hookspecs
from robustreg.components.registry import default_registry
from support import ROOT

# A part of the host may import only the parts in later groups.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"workflows", "scaffold", "testing"},
    {"estimator", "gate"},
    {"api", "influence"},
    {"fitting"},
    {"report", "suite"},
    {"harness", "results", "suspects"},
    {"components"},
    {"contracts", "hookspecs"},
    {"tables"},
    {"data"},
    {"parameters", "output"},
    {"errors", "moved"},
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
    {"error_locations", "trial", "worker", "source", "versions"},
    {"schema", "statements", "__init__"},
]


# The same for tables: reading a file needs nothing of how its columns are encoded.
TABLE_LAYERS = [
    {"literal", "new_rows", "writing"},
    {"frames"},
    {"table"},
    {"columns"},
    {"reading"},
    {"dates", "options"},
    {"cells", "__init__"},
]


@pytest.mark.parametrize(("folder", "layers"), [("suite", SUITE_LAYERS), ("tables", TABLE_LAYERS)])
def test_the_parts_of_a_folder_import_one_way(folder, layers):
    depth = {part: depth for depth, layer in enumerate(layers) for part in layer}
    for path in (ROOT / "robustreg" / folder).rglob("*.py"):
        part = path.relative_to(ROOT / "robustreg" / folder).parts[0].removesuffix(".py")
        for name in imports(path):
            if (part, name[2:]) == ("cells", ["dates"]):
                continue  # only on request, for pickles of release 0.2
            if name[:2] == ["robustreg", folder] and name[2] != part:
                assert depth[name[2]] > depth[part], f"{path} imports {name[2]}"


def code_of(source):
    """Its syntax tree without docstrings, help texts and the defaults that users can override."""
    tree = ast.parse(source)
    for public in (node for node in tree.body if getattr(node, "name", "") in robustreg.__all__):
        constructors = [node for node in public.body if getattr(node, "name", "") == "__init__"]
        for function in [public] if isinstance(public, ast.FunctionDef) else constructors:
            function.args.defaults = []
            function.args.kw_defaults = [None] * len(function.args.kwonlyargs)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = None
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "click.option":
            node.keywords = [each for each in node.keywords if each.arg not in ("default", "help")]
    return tree


# These components have ordinary words as names: a line of a file, a Dask cluster, the mm of a
# time. Such a word counts only where it stands for an attack, a defense, a model or a data set.
ORDINARY_WORDS = {"copies", "csv", "line", "cluster", "shift", "mm"}
AS_A_COMPONENT = (
    r"(?:attack|defense|model|dataset)\w*\W{0,6}['\"](\w+)['\"]|--(?:attack|defense) (\w+)"
)


def component_names(source):
    """The names of built-in components that the code uses, in its texts or its identifiers."""
    built_in = {c.name for c in default_registry().components() if c.package == "robustreg"}
    tree, words = code_of(source), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            words |= {node.value, *re.findall(r"\w+", node.value.lower())}
        elif isinstance(node, ast.Name):
            words |= set(node.id.split("_"))
        elif isinstance(node, ast.Attribute) and not hasattr(str, node.attr):
            words |= set(node.attr.split("_"))
    named = {"".join(groups) for groups in re.findall(AS_A_COMPONENT, ast.unparse(tree))}
    return ((words - ORDINARY_WORDS) | named) & (built_in - {"none"})  # "none" is the baseline


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ('def poison(model="ridge"):\n    "As TRIM."\n    return "a line".partition(" ")', set()),
        ('def forge(attack="optp"): ...', {"optp"}),
        ('x == "sieve" or fit_huber("OptP won")', {"sieve", "huber", "optp"}),
        ("say(\"Use defense='partition'.\")", {"partition"}),
        ('resolve("defense", "mm") or say("Try --attack cluster.")', {"mm", "cluster"}),
    ],
)
def test_names_of_components_are_found(source, names):
    assert component_names(source) == names


def test_the_host_names_no_algorithm_and_no_data_set():
    found = {
        str(path.relative_to(ROOT)): names
        for path in (ROOT / "robustreg").rglob("*.py")
        if (names := component_names(path.read_text(encoding="utf-8")))
    }
    assert found == {}


@pytest.mark.parametrize("contract", ["Attack", "Defense", "Dataset"])
def test_the_plugin_guide_explains_each_trait(contract):
    page = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
    traits = getattr(robustreg, contract).__annotations__
    assert traits and [name for name in traits if not re.search(rf"`{name}\b", page)] == []


def test_the_architecture_page_names_each_part():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    parts = set(DEPTH).union(*SUITE_LAYERS, *TABLE_LAYERS) - {"__main__", "__init__"}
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
