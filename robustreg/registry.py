"""Finds components through entry points, local files and direct registration."""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from robustreg import hookspecs
from robustreg.contracts import Attack, Dataset, Defense, Model
from robustreg.errors import InputError, suggest
from robustreg.parameters import Parameter, check_parameters, parameters_of

CONTRACTS: dict[str, type] = {
    "attack": Attack,
    "defense": Defense,
    "dataset": Dataset,
    "model": Model,
}
KINDS = ("model", "attack", "defense", "dataset")
ORACLE = "oracle"  # the suite runner's reference row, so no defense may take the name
DIRECT = "registered directly"


@dataclass(frozen=True)
class Component:
    """A registered class, with its package's ``version`` or a digest of its file's ``source``."""

    kind: str
    name: str
    cls: type
    package: str
    version: str = ""
    source: str = ""

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.cls) or "").partition("\n")[0]

    @property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(self.cls)

    def check(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return check_parameters(self.cls, given, f"{self.kind} {self.name!r}")

    def create(self, given: Mapping[str, Any]) -> Any:
        return self.cls(**self.check(given))


@dataclass(frozen=True)
class PluginFile:
    """A local ``.py`` file. Its source travels with it, to workers that cannot see the path."""

    path: Path
    source: bytes

    def run(self) -> ModuleType:
        digest = hashlib.sha256(str(self.path).encode()).hexdigest()[:12]
        module = ModuleType(f"robustreg_file_{digest}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # dataclasses and pickling look the module up
        # Compiled afresh: cached bytecode can miss an edit made within the same second.
        exec(compile(self.source, self.path, "exec"), module.__dict__)
        return module


class Registry:
    """Components by kind and name. A faulty plugin lands in ``problems`` and harms no other."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self._claims: dict[tuple[str, str], list[Component]] = {}

    def copy(self) -> "Registry":
        """A registry to which a suite can add its own files, leaving this one as it is."""
        twin = Registry()
        twin.problems = list(self.problems)
        twin._claims = {key: list(claims) for key, claims in self._claims.items()}
        return twin

    def components(self, kind: str | None = None) -> list[Component]:
        """All components of ``kind``, a name claimed twice appearing twice."""
        found = [claim for claims in self._claims.values() for claim in claims]
        return [component for component in found if kind in (None, component.kind)]

    def find(self, kind: str, name: str, also: Iterable[str] = ()) -> Component:
        """The one component of that name. ``also`` are further names to suggest."""
        claims = self._claims.get((kind, name), [])
        if len(claims) == 1:
            return claims[0]
        if claims:
            raise InputError(_clash(claims))
        if (kind, name) == ("defense", ORACLE):
            raise InputError(
                "'oracle' removes the true poison, which only a suite knows. Choose a defense."
            )
        known = [*(component.name for component in self.components(kind)), *also]
        message = f"There is no {kind} {name!r}. {suggest(str(name), known)}"
        raise InputError(" ".join([message, *self.problems]))

    def load_entry_points(self) -> None:
        for entry in sorted(entry_points(group="robustreg"), key=lambda entry: entry.value):
            package, version = (entry.dist.name, entry.dist.version) if entry.dist else ("?", "")
            try:
                self.add_plugin(entry.load(), package, version, entry.name)
            except (Exception, SystemExit) as error:
                self.problems.append(
                    f"Plugin {entry.name!r} of package {package} failed to load: {_cause(error)}"
                )

    def load_file(self, path: Path) -> PluginFile:
        """Run a local ``.py`` file and add what its hooks return."""
        try:
            file = PluginFile(path, path.read_bytes())
            source = hashlib.sha256(file.source).hexdigest()
            self.add_plugin(file.run(), path.name, source=source)
        except (Exception, SystemExit) as error:
            raise InputError(f"Plugin file {path} failed to load: {_cause(error)}") from error
        return file

    def add_plugin(
        self, plugin: Any, package: str, version: str = "", name: str = "", source: str = ""
    ) -> None:
        """Add a module or class with hooks, or a lone component class under ``name``."""
        if inspect.isclass(plugin) and (kind := kind_of(plugin)):
            self._add([Component(kind, name, plugin, package, version)])
            return
        # A manager for each plugin tells who returned what, and keeps a failure to its author.
        manager = pluggy.PluginManager("robustreg")
        manager.add_hookspecs(hookspecs)
        manager.register(plugin() if inspect.isclass(plugin) else plugin, name=package)
        hooks = {f"robustreg_{kind}s": kind for kind in KINDS}
        for hook, caller in vars(manager.hook).items():
            if hook not in hooks and not all(impl.optionalhook for impl in caller.get_hookimpls()):
                raise InputError(f"there is no hook {hook!r}. {suggest(hook, hooks)}")
        found = []
        for hook, kind in hooks.items():
            for classes in getattr(manager.hook, hook)():
                if not isinstance(classes, Mapping):
                    raise InputError(f"{hook} must return a dict such as {{'name': Class}}.")
                origin = package, version, source
                found += [Component(kind, *item, *origin) for item in classes.items()]
        if not found:
            raise InputError(
                "it offers no components. Mark a hook such as robustreg_defenses with "
                "@robustreg.hookimpl, and return {'name': Class} from it."
            )
        self._add(found)

    def add_class(self, cls: type, name: str) -> None:
        """Register ``cls``. A notebook cell that is run again replaces its earlier class."""
        if not inspect.isclass(cls) or not (kind := kind_of(cls)):
            raise InputError(
                f"Cannot register {cls!r}: pass a subclass of robustreg.Attack, Defense or "
                "Dataset, or a scikit-learn regressor class."
            )
        component = Component(kind, name, cls, DIRECT)
        _check(component)
        others = [claim for claim in self._claims.get((kind, name), []) if claim.package != DIRECT]
        if any(claim.cls is not cls for claim in others):
            raise InputError(
                f"The {kind} name {name!r} belongs to {others[0].package}. Choose another."
            )
        self._claims[kind, name] = others or [component]

    def _add(self, components: list[Component]) -> None:
        for component in components:
            _check(component)
        for component in components:
            claims = self._claims.setdefault((component.kind, component.name), [])
            if all(claim.cls is not component.cls for claim in claims):
                claims.append(component)
                if len(claims) > 1:
                    self.problems.append(_clash(claims))


@cache
def default_registry() -> Registry:
    """This process's registry: the installed plugins and whatever was registered directly."""
    registry = Registry()
    registry.load_entry_points()
    return registry


def kind_of(cls: type) -> str | None:
    return next((kind for kind, base in CONTRACTS.items() if issubclass(cls, base)), None)


def _check(component: Component) -> None:
    kind, name, cls = component.kind, component.name, component.cls
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"the {kind} name {name!r} must be letters, digits, '_', '.' or '-'.")
    if (kind, name) == ("defense", ORACLE):
        raise InputError("the defense name 'oracle' is the suite runner's. Choose another.")
    if not inspect.isclass(cls) or not issubclass(cls, CONTRACTS[kind]):
        raise InputError(f"{kind} {name!r} must be a robustreg.{kind.title()} class, not {cls!r}.")
    if missing := sorted(getattr(cls, "__abstractmethods__", ())):
        raise InputError(f"{kind} {name!r} lacks the method {', '.join(missing)}.")


def _clash(claims: list[Component]) -> str:
    packages = " and ".join(claim.package for claim in claims)
    return (
        f"The {claims[0].kind} name {claims[0].name!r} is claimed by {packages}. "
        "Rename or uninstall one of them."
    )


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
