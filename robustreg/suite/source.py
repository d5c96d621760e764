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

# A module, and a name in it or None for all of it.
Reference = tuple[str, str | None]
# Nearly every component uses these, and a trial's key has their versions.
FRAMEWORKS = {"robustreg", "numpy", "scipy", "sklearn", *sys.stdlib_module_names}
# Code that uses one of these can reach a name without writing it.
_REFLECTION = {"globals", "eval", "exec", "import_module", "__import__", "__subclasses__"}
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef
_IMPORTS = ast.Import, ast.ImportFrom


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
            name: [self._module(name).texts[at] for at in sorted(positions)]
            for name, positions in used.items()
        }
        return {library: [] for library in libraries} | texts

    def has_class(self, module: str, name: str) -> bool:
        """Whether a ``class`` statement at the top of the module makes it, and no function."""
        statements = self._module(module).statements
        return any(isinstance(each, ast.ClassDef) and each.name == name for each in statements)


class _Module:
    def __init__(self, name: str) -> None:
        self._name, spec = name, _spec(name)
        self._folders = list((spec and spec.submodule_search_locations) or ())
        self._parent = spec.parent if spec else ""
        self.statements = [each for each in _parse(spec) if not _is_inert(each)]
        self.texts = [ast.unparse(each) for each in self.statements]
        self._binds = [_bound_names(each) for each in self.statements]
        self._uses = [_used_names(each) for each in self.statements]
        self._bound, used = set().union(*self._binds), set().union(*self._uses)
        self._effects = {
            at for at, each in enumerate(self.statements) if self._may_have_effects(each, used)
        }

    def look_up(self, name: str | None) -> tuple[set[int], list[Reference]]:
        """The positions of the statements that make ``name``, and what those refer to."""
        submodule = f"{self._name}.{name}"
        references: list[Reference] = []
        if name and self._folders and _spec(submodule):
            references.append((submodule, None))
        if name in self._bound or references:
            positions = self._effects | {at for at, each in enumerate(self._binds) if name in each}
        else:
            positions = set(range(len(self.statements)))
        for at in positions:
            statement = self.statements[at]
            references += [(self._name, used) for used in self._uses[at] & self._bound]
            references += self._imported(statement)
            if self._uses[at] & _REFLECTION:
                references += [(self._name, None), *whole_package(package_of(self._name))]
        return positions, references

    def _imported(self, statement: ast.stmt) -> Iterator[Reference]:
        for node in ast.walk(statement):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    yield from {(alias.name, None), (package_of(alias.name), None)}
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):  # a relative import that leads nowhere
                    module = resolve_name("." * node.level + (node.module or ""), self._parent)
                    yield from ((module, alias.name) for alias in node.names)

    def _may_have_effects(self, statement: ast.stmt, used: set[str]) -> bool:
        """Whether it could change a component that does not name it."""
        if isinstance(statement, _DEFINITIONS):
            is_hook = statement.name.startswith("robustreg_")
            if is_hook and not all(map(_only_returns, statement.body)):
                return True
            # A decorator of the module's own may enter the definition in a table.
            own = {each.name for each in self.statements if isinstance(each, _DEFINITIONS)}
            return any(_used_names(decorator) & own for decorator in statement.decorator_list)
        names = _bound_names(statement)
        if isinstance(statement, _IMPORTS):
            return "*" in names or not names & used
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            return not (names & used and all(isinstance(each, ast.Name) for each in targets))
        return True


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


def _parse(spec: ModuleSpec | None) -> list[ast.stmt]:
    """A module's statements, with one import to a statement."""
    if spec is None:
        return []
    try:
        body = ast.parse(spec.loader.get_source(spec.name)).body  # type: ignore[union-attr]
    except (AttributeError, ImportError, SyntaxError, TypeError):  # compiled, or broken
        file = Path(spec.origin or "")
        content = file.read_bytes() if file.is_file() else b""
        return ast.parse(f"content = {hashlib.sha256(content).hexdigest()!r}").body
    statements: list[ast.stmt] = []
    for each in body:
        if isinstance(each, ast.ImportFrom):
            statements += [ast.ImportFrom(each.module, [name], each.level) for name in each.names]
        elif isinstance(each, ast.Import):
            statements += [ast.Import([name]) for name in each.names]
        else:
            statements.append(each)
    return statements


def _is_inert(statement: ast.stmt) -> bool:
    """A docstring, or what runs only when the file is a script."""
    if isinstance(statement, ast.If):
        return ast.unparse(statement.test) == "__name__ == '__main__'" and not statement.orelse
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _only_returns(statement: ast.stmt) -> bool:
    return isinstance(statement, (ast.Return, *_IMPORTS)) or _is_inert(statement)


def _bound_names(statement: ast.stmt) -> set[str]:
    if isinstance(statement, _DEFINITIONS):
        nodes = ast.walk(statement)
        changed = (name for node in nodes if isinstance(node, ast.Global) for name in node.names)
        return {statement.name, *changed}
    if isinstance(statement, _IMPORTS):
        return {alias.asname or package_of(alias.name) for alias in statement.names}
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Store)}


def _used_names(tree: ast.AST) -> set[str]:
    """Local names are among them, which at worst takes in a statement too many."""
    nodes = list(ast.walk(tree))
    names = {n.id for n in nodes if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Store)}
    return names | {n.attr for n in nodes if isinstance(n, ast.Attribute)} & _REFLECTION
