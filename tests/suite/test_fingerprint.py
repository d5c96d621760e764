"""An edit changes the fingerprint of each component that it could affect, and of no other."""

import importlib
import re
import sys
from pathlib import Path

import pytest

import robustreg
from robustreg.components.registry import Registry, default_registry
from robustreg.suite.fingerprint import fingerprint
from robustreg.suite.source import Sources
from support import small

HEAD = """
import robustreg
class Base(robustreg.Defense):
    def fit(self, task):
        return "base"
"""
HOOK = """
@robustreg.hookimpl
def robustreg_defenses():
    return {"a": A, "b": B}
"""
FILE = f"""{HEAD}
import numpy as np  # a comment
from sibling import near
LIMIT = 1
TABLE = {{}}
TABLE["key"] = "entry"
def enter(function):
    TABLE[function.__name__] = function
@enter
def entered():
    return "entered"
def inner():
    return "inner", LIMIT
def outer():
    return inner(), TABLE, np.pi
class A(Base):
    own = "of a", outer
class B(Base):
    own = "of b", near
{HOOK}
if __name__ == "__main__":
    print("script")
"""
SIBLING = "def near():\n    return 'near'\ndef far():\n    return 'far'\n"
PACKAGE = {
    "__init__.py": f"import robustreg\nfrom .a import A\nfrom edited.b import B\n{HOOK}",
    "base.py": HEAD,
    "tools.py": "def first():\n    return 'first'\ndef second():\n    return 'second'\n",
    "late.py": "VALUE = 'late'\n",
    "a.py": "from .base import Base\nfrom .tools import first\nclass A(Base):\n    x = 'a', first",
    "b.py": "from .base import *\nclass B(Base):\n    def f(self):\n        from . import late",
}


@pytest.fixture
def changed(monkeypatch, tmp_path):
    """The components whose fingerprint an edit of ``files`` changes."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def fingerprints(files):
        for name, text in files.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text)
        importlib.invalidate_caches()
        registry, sources = Registry(), Sources()
        if "file.py" in files:
            registry.load_file(tmp_path / "file.py")
        else:
            registry.add_plugin(importlib.import_module("edited"), "edited", "1")
        found = {each.name: fingerprint(each, sources) for each in registry.components()}
        for name in [name for name in sys.modules if name.startswith(("edited", "sibling"))]:
            del sys.modules[name]
        return found

    def changed(files, old, new):
        assert any(old in text for text in files.values())
        before = fingerprints(files)
        after = fingerprints({name: text.replace(old, new) for name, text in files.items()})
        return "".join(name for name in before if before[name] != after[name])

    return changed


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('"of a"', "0", "a"),
        ('"of b"', "0", "b"),
        ('"inner"', "0", "a"),
        ("LIMIT = 1", "LIMIT = 2", "a"),
        ("'near'", "0", "b"),
        ('"base"', "0", "ab"),
        ('"entry"', "0", "ab"),
        ('"entered"', "0", "ab"),
        ('    return {"a"', '    A.own = 0\n    return {"a"', "ab"),
        ("'far'", "0", ""),
        ("a comment", "another\n\n", ""),
        ('"script"', "0", ""),
        ('"b": B}', '"b": B, "c": C}\nclass C(Base): ...', ""),
    ],
)
def test_an_edit_of_a_plugin_file(changed, old, new, expected):
    assert changed({"file.py": FILE, "sibling.py": SIBLING}, old, new) == expected


@pytest.mark.parametrize(
    ("old", "expected"),
    [("'a'", "a"), ("'first'", "a"), ("'second'", ""), ("'late'", "b"), ('"base"', "ab")],
)
def test_an_edit_of_a_package(changed, old, expected):
    assert changed({f"edited/{name}": text for name, text in PACKAGE.items()}, old, "0") == expected


@pytest.mark.parametrize(
    "a",
    [
        "class A(Base):\n    def f(self):\n        return globals()['hidden']()",
        "def make(k):\n    class Made(Base):\n        own = k\n    return Made\nA = make(hidden)",
        "A = type('A', (Base,), {'own': hidden})",
    ],
)
def test_where_the_source_hides_what_is_used_all_of_it_counts(changed, a):
    text = f"{HEAD}\ndef hidden():\n    return 'hidden!'\n{a}\nclass B(Base): ...\n{HOOK}"
    assert "a" in changed({"file.py": text}, "hidden!", "")


@pytest.mark.parametrize(("attack", "defense"), [("optp", "sieve"), ("statp", "ransac")])
def test_the_source_found_holds_every_built_in_function_that_runs(attack, defense):
    data, called = small(rows=40), set()

    def note(frame, event, argument):
        module = frame.f_globals.get("__name__", "")
        if event == "call" and module.startswith("robustreg_builtin"):
            called.add((module, frame.f_code.co_qualname.partition(".")[0]))

    sys.setprofile(note)
    try:
        robustreg.poison(data.X, data.y, attack, random_state=0)
        robustreg.RobustRegressor(defense).fit(data.X, data.y)
    finally:
        sys.setprofile(None)
    names = {"attack": attack, "defense": defense, "model": "ridge"}
    classes = [default_registry().find(*name).cls for name in names.items()]
    used = Sources().used_by([(c.__module__, c.__name__) for c in classes], {"robustreg_builtin"})
    written = {(module, name) for module, name in called if not name.startswith(("<", "__"))}
    assert len(written) > 10 and "robustreg_builtin.defenses.chen" not in used
    for module, name in written:
        assert re.search(rf"(def|class) {name}\b", "\n".join(used[module])), (module, name)


def test_a_notebook_class_is_the_same_in_a_new_cell_until_it_is_edited():
    def of(cell, file):
        names, registry = {"__name__": "__main__"}, Registry()
        exec(compile(cell, file, "exec"), names)
        registry.add_class(names["A"], "a")
        return fingerprint(registry.find("defense", "a"), Sources())

    cell = f"""{HEAD}
from dataclasses import dataclass
def helper(x):
    return [each + 1 for each in x if each in {{"p", "q"}}]
@dataclass
class A(Base):
    k: int = 2
    def f(self):
        return helper(self), super().fit
"""
    first = of(cell, "cell-1")
    assert first == of(f"\n\n{cell}\nunrelated = 1", "cell-2")
    for old, new in (("+ 1", "- 1"), ("= 2", "= 3"), ('"base"', "0"), ('"q"', '"r"')):
        assert first != of(cell.replace(old, new), "cell-1")
