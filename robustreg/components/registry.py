"""Finds components through entry points, local files and direct registration."""

import hashlib
import inspect
import re
import sys
import threading
import traceback
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from importlib.metadata import EntryPoint, entry_points
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import pluggy

from robustreg import hookspecs
from robustreg.components.kinds import KINDS
from robustreg.contracts import Attack, Dataset, Defense, Model
from robustreg.errors import InputError, suggest
from robustreg.parameters import Parameter, check_parameters, parameters_of

CONTRACTS: dict[str, type] = {
    "attack": Attack,
    "defense": Defense,
    "dataset": Dataset,
    "model": Model,
}
ORACLE = "oracle"  # the suite runner's reference row, so no defense may take the name
DIRECT = "registered directly"
_SHORT_DIGEST = 12  # hex digits: enough to tell a user's files apart


@dataclass(frozen=True)
class Component:
    """A registered class, with its package's ``version`` or a digest of its file's ``source``.

    One that ``gives_way`` is hidden by any other of its name. So a new built-in breaks no plugin.
    """

    kind: str
    name: str
    cls: type
    package: str
    version: str = ""
    source: str = ""
    gives_way: bool = False

    @property
    def is_installed(self) -> bool:
        return self.package != DIRECT and not self.source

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

    @property
    def version(self) -> str:
        return f"sha256 {hashlib.sha256(self.source).hexdigest()[:_SHORT_DIGEST]}"

    def get_source(self, module: str) -> str:
        """As a module's loader has it, for tracebacks and fingerprints."""
        return decode_source(self.source)

    def run(self) -> ModuleType:
        digest = hashlib.sha256(str(self.path).encode()).hexdigest()[:_SHORT_DIGEST]
        module, loader = ModuleType(f"robustreg_file_{digest}"), cast(Any, self)
        module.__file__, module.__loader__ = str(self.path), loader
        module.__spec__ = ModuleSpec(module.__name__, loader, origin=module.__file__)
        sys.modules[module.__name__] = module  # dataclasses and pickling look the module up
        # Compiled afresh: cached bytecode can miss an edit made within the same second.
        exec(compile(self.source, self.path, "exec"), module.__dict__)
        return module


class Registry:
    """Components by kind and name. A faulty plugin lands in ``problems`` and harms no other."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self._claims: dict[tuple[str, str], list[Component]] = {}
        self._unloaded: list[EntryPoint] | None = None
        self._in_hooks: set[tuple[int, str]] = set()

    def copy(self) -> "Registry":
        """A registry to which a suite can add its own files, leaving this one as it is."""
        copied = Registry()
        copied.problems, copied._unloaded = list(self.problems), []
        copied._claims = {key: list(claims) for key, claims in self._claims.items()}
        return copied

    def components(self, kind: str | None = None) -> list[Component]:
        """All components of ``kind``, a name claimed twice appearing twice."""
        found = [claim for claims in self._claims.values() for claim in _standing(claims)]
        return [component for component in found if kind in (None, component.kind)]

    def find(self, kind: str, name: str, also: Iterable[str] = ()) -> Component:
        """The one component of that name. ``also`` are further names to suggest."""
        claims = _standing(self._claims.get((kind, name), []))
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

    def hidden_by(self, component: Component) -> list[Component]:
        """Those of its name that gave way to it."""
        claims = self._claims[component.kind, component.name]
        return [claim for claim in claims if claim.cls is not component.cls]

    def load_entry_points(self) -> None:
        """Add the installed plugins that are not added yet.

        A plugin may look up a component while it is being imported, or in a hook. It then finds
        all the other plugins. What it offers itself is final only once its import has ended.
        """
        if self._unloaded is None:
            self._unloaded = sorted(entry_points(group="robustreg"), key=lambda entry: entry.value)
        for entry in list(self._unloaded):
            is_due = any(entry is other for other in self._unloaded)  # a look-up may have loaded it
            if is_due and (threading.get_ident(), entry.value) not in self._in_hooks:
                problem = self._load(entry)
                if not _is_being_imported(entry.module):
                    self._unloaded = [other for other in self._unloaded if other is not entry]
                    self.problems += [problem] if problem else []

    def _load(self, entry: EntryPoint) -> str | None:
        """Add the entry point's plugin, or say why that fails."""
        package, version = (entry.dist.name, entry.dist.version) if entry.dist else ("?", "")
        call = threading.get_ident(), entry.value
        try:
            plugin = entry.load()
            self._in_hooks.add(call)
            self.add_plugin(plugin, package, version, entry.name)
        except (Exception, SystemExit) as error:
            return f"Plugin {entry.name!r} of package {package} failed to load: {_cause(error)}"
        finally:
            self._in_hooks.discard(call)
        return None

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
        found, reserved = [], getattr(plugin, "robustreg_reserved_names", None)
        for hook, kind in hooks.items():
            for classes in getattr(manager.hook, hook)():
                if not isinstance(classes, Mapping):
                    raise InputError(f"{hook} must return a dict such as {{'name': Class}}.")
                for key, cls in classes.items():
                    gives_way = reserved is not None and key not in reserved[kind]
                    found.append(Component(kind, key, cls, package, version, source, gives_way))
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
        reserved_by = [claim for claim in others if not claim.gives_way]
        if any(claim.cls is not cls for claim in reserved_by):
            raise InputError(
                f"The {kind} name {name!r} belongs to {reserved_by[0].package}. Choose another."
            )
        self._claims[kind, name] = others if reserved_by else [*others, component]

    def _add(self, components: list[Component]) -> None:
        for component in components:
            _check(component)
        for component in components:
            claims = self._claims.setdefault((component.kind, component.name), [])
            if all(claim.cls is not component.cls for claim in claims):
                claims.append(component)
                if len(standing := _standing(claims)) > 1 and component in standing:
                    self.problems.append(_clash(standing))


_DEFAULT = Registry()


def default_registry() -> Registry:
    """This process's registry: the installed plugins and whatever was registered directly."""
    _DEFAULT.load_entry_points()
    return _DEFAULT


def _is_being_imported(module: str) -> bool:
    """Whether this thread is running the top level of a module of that module's package."""
    frames = (frame for frame, _ in traceback.walk_stack(None))
    running = (f.f_globals.get("__name__", "") for f in frames if f.f_code.co_name == "<module>")
    return any(name.partition(".")[0] == module.partition(".")[0] for name in running)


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


def _standing(claims: list[Component]) -> list[Component]:
    return [claim for claim in claims if not claim.gives_way] or claims


def _clash(claims: list[Component]) -> str:
    packages = " and ".join(claim.package for claim in claims)
    return (
        f"The {claims[0].kind} name {claims[0].name!r} is claimed by {packages}. "
        "Rename or uninstall one of them."
    )


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
