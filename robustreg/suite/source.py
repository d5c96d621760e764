"""Finds the source that a class depends on: its own, and that of every name that it uses.

Where the source does not show what is used, the whole module counts. A result that is computed
again costs time, but a stale one would be wrong.
"""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path

from robustreg.suite.statements import REFLECTION, Statement, statements_of

# A module, and a name in it or None for all of it.
Reference = tuple[str, str | None]
# Nearly every component uses these, and a trial's key has their versions.
FRAMEWORKS = {"robustreg", "numpy", "scipy", "sklearn", *sys.stdlib_module_names}


def package_of(module: str) -> str:
    return module.partition(".")[0]


def is_users_own(module: str) -> bool:
    """Whether the module is one that the user edits, rather than part of an installation."""
    if package_of(module) in FRAMEWORKS:
        return False
    if module in sys.modules:
        file = Path(getattr(sys.modules[module], "__file__", None) or "")
    elif spec := _spec(package_of(module)):
        file = Path(spec.origin or "")
    else:
        return False
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return not installed and not file.is_relative_to(sysconfig.get_path("stdlib"))


class Sources:
    """Reads each module once."""

    def __init__(self) -> None:
        self._module = cache(_Module)

    def used_by(self, start: Iterable[Reference], packages: set[str]) -> dict[str, list[str]]:
        """The statements that ``start`` depends on, by module, without comments or layout.

        Imports are followed within ``packages`` and the user's own code. Any other package is
        listed with no statements.
        """
        used: dict[str, set[int]] = {}
        libraries, waiting, seen = set(), list(start), set()
        while waiting:
            module_name, name = reference = waiting.pop()
            if reference in seen or (package := package_of(module_name)) in FRAMEWORKS:
                continue
            seen.add(reference)
            if package not in packages and not is_users_own(module_name):
                libraries.add(package)
                continue
            module = self._module(module_name)
            positions, references = module.look_up(name)
            used.setdefault(module_name, set()).update(positions)
            waiting += references
        texts = {
            name: [self._module(name).statements[at].text for at in sorted(positions)]
            for name, positions in used.items()
        }
        return {library: [] for library in libraries} | texts

    def has_class(self, module: str, name: str) -> bool:
        """Whether a ``class`` statement at the top of the module makes it, and no function."""
        return any(each.class_name == name for each in self._module(module).statements)


class _Module:
    def __init__(self, name: str) -> None:
        self._name, spec = name, _spec(name)
        self._folders = list((spec and spec.submodule_search_locations) or ())
        self._parent = spec.parent if spec else ""
        self.statements = _read(spec)
        self._bound = set().union(*(each.binds for each in self.statements))

    def look_up(self, name: str | None) -> tuple[set[int], list[Reference]]:
        """The positions of the statements that make ``name``, and what those refer to."""
        submodule = f"{self._name}.{name}"
        references: list[Reference] = []
        if name and self._folders and _spec(submodule):
            references.append((submodule, None))
        if name in self._bound or references:
            positions = {
                at
                for at, each in enumerate(self.statements)
                if each.has_effects or name in each.binds
            }
        else:
            positions = set(range(len(self.statements)))
        for at in positions:
            statement = self.statements[at]
            references += [(self._name, used) for used in statement.uses & self._bound]
            references += self._imported(statement)
            if statement.uses & REFLECTION:
                references += [(self._name, None), *whole_package(package_of(self._name))]
        return positions, references

    def _imported(self, statement: Statement) -> Iterator[Reference]:
        for node in statement.imports:
            if isinstance(node, ast.Import):
                for alias in node.names:
                    yield from {(alias.name, None), (package_of(alias.name), None)}
            else:
                with suppress(ImportError):  # a relative import that leads nowhere
                    module = resolve_name("." * node.level + (node.module or ""), self._parent)
                    yield from ((module, alias.name) for alias in node.names)


def whole_package(package: str) -> list[Reference]:
    """Every module of a top-level package."""
    spec = _spec(package)
    files = [
        file.relative_to(folder).with_suffix("")
        for folder in (spec and spec.submodule_search_locations) or ()
        for file in Path(folder).rglob("*.py")
    ]
    names = [".".join([package, *file.parts]).removesuffix(".__init__") for file in files]
    return [(name, None) for name in [package, *names]]


def _spec(module: str) -> ModuleSpec | None:
    try:
        return find_spec(module)
    except (ImportError, ValueError):  # absent, or made without a spec, as a notebook's is
        return None


def _read(spec: ModuleSpec | None) -> list[Statement]:
    if spec is None:
        return []
    try:
        return statements_of(spec.loader.get_source(spec.name))  # type: ignore[union-attr]
    except (AttributeError, ImportError, SyntaxError, TypeError):  # compiled, or broken
        file = Path(spec.origin or "")
        content = file.read_bytes() if file.is_file() else b""
        return statements_of(f"content = {hashlib.sha256(content).hexdigest()!r}")
