"""Installed plugins are found however they are imported, and listed as they are now."""

import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.dummy import DummyRegressor

import robustreg
from robustreg.components import listing, registry
from robustreg.suite.spec import read_suite
from robustreg_builtin import robustreg_reserved_names
from support import COMMAND, ROOT, cli, write_suite

LOOK_UP = 'Trim = type(robustreg.make_defense("trim"))\n'
MINE = '''class Mine(Trim):
    """Old words."""
@robustreg.hookimpl
def robustreg_defenses():
    robustreg.make_model("ridge")
    return {"mine": Mine}
'''


def install(name, files):
    files |= {
        f"{name}-1.dist-info/METADATA": f"Name: {name}\nVersion: 1\n",
        f"{name}-1.dist-info/entry_points.txt": f"[robustreg]\n{name} = {name}\n",
    }
    for path, text in files.items():
        Path("site", path).parent.mkdir(parents=True, exist_ok=True)
        Path("site", path).write_text(text)
    importlib.invalidate_caches()


@pytest.fixture
def site(monkeypatch, tmp_path):
    Path("site").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setattr(registry, "_DEFAULT", registry.Registry())
    yield
    for name in [name for name in sys.modules if name.startswith("aaa")]:
        del sys.modules[name]


@pytest.mark.parametrize("first", ["robustreg", "aaa", "aaa.inner"])
def test_a_plugin_may_look_up_components_while_it_is_imported(site, first):
    inner = f"import robustreg\n{LOOK_UP}robustreg.register(type('Extra', (Trim,), {{}}))"
    outer = f"import robustreg\nfrom aaa.inner import Trim\n{MINE}robustreg.make_defense('mine')"
    install("aaa", {"aaa/__init__.py": outer, "aaa/inner.py": inner})
    importlib.import_module(first)
    found = registry.default_registry()
    assert not found.problems
    assert found.find("defense", "mine").package == "aaa" and found.find("defense", "extra")


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: Path("site/aaa/__init__.py").write_text("edited = True"),
        lambda patch: Path("site/aaa/names.txt").write_text("b"),
        lambda patch: Path("site/aaa/new.py").touch(),
        lambda patch: Path("site/aaa_helper.py").write_text("edited = True"),
        lambda patch: Path("site/aaa-1.dist-info/entry_points.txt").unlink(),
        lambda patch: install("aaa2", {}),
        lambda patch: patch.setenv("AAA_MODE", "on"),
        lambda patch: listing._cache_file().write_text("[1"),
    ],
)
def test_the_cached_list_is_dropped_when_anything_behind_it_changes(site, monkeypatch, change):
    text = f"import os, robustreg, aaa_helper\nos.getenv('AAA_MODE')\n{LOOK_UP}{MINE}"
    install("aaa", {"aaa/__init__.py": text, "aaa/names.txt": "a", "aaa_helper.py": ""})
    components, _ = listing.listing()
    listing._write(components, start=float("inf"))
    assert listing._read() == components and "mine" in [each["name"] for each in components]
    change(monkeypatch)
    assert listing._read() is None


def test_a_plugin_keeps_a_name_that_a_later_built_in_has_too(site):
    released = json.loads((ROOT / "tests/released.json").read_text())["components"]
    reserved = robustreg_reserved_names.items()
    assert {f"{kind} {name}" for kind, names in reserved for name in names} <= set(released)
    install("aaa", {"aaa.py": f"import robustreg\n{LOOK_UP}{MINE}".replace('"mine"', '"mm"')})
    assert type(robustreg.make_defense("mm")).__name__ == "Mine"
    assert not registry.default_registry().problems
    notes = read_suite(write_suite(defenses='"mm", "trim"')).notes
    assert notes == ["The defense 'mm' is that of aaa, not that of robustreg."]
    robustreg.register(DummyRegressor, "forest")
    assert isinstance(robustreg.make_model("forest"), DummyRegressor)
    with pytest.raises(robustreg.InputError, match="belongs to robustreg"):
        robustreg.register(DummyRegressor, "ridge")


def test_help_and_a_second_list_import_no_numerical_library():
    def run(*arguments):
        options = {"env": os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}, "text": True}
        return subprocess.run([*COMMAND, *arguments], capture_output=True, check=True, **options)

    Path("cache").mkdir()
    first, second = run("list", "--json"), run("list", "--json")
    assert "numpy" in first.stderr and "robustreg.report" not in first.stderr
    assert "numpy" not in second.stderr + run("--help").stderr
    installed = [each for each in json.loads(cli("list", "--json").stdout) if each["version"]]
    assert json.loads(first.stdout) == json.loads(second.stdout) == installed
