"""Digests of what determines a result: data content, parameters, seeds and components' code."""

import hashlib
import json
import sys
import sysconfig
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib
import numpy as np

from robustreg.data.dataset import Data
from robustreg.registry import DIRECT, Component

# Nearly every component inherits from these, and its results do not change with their source.
_FRAMEWORKS = {"robustreg", "sklearn", *sys.stdlib_module_names}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=_plain).encode()).hexdigest()[
        :32
    ]


def derive_seed(*names: Any) -> int:
    """A seed that depends on these names alone, never on a position or a worker."""
    return int(digest(*names)[:15], 16)


def data_digest(data: Data) -> str:
    return digest(data.X, data.y, vars(data.domain), data.y_offset, data.y_span)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.shape, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()]
    if isinstance(value, Path) and value.is_file():
        return hashlib.sha256(value.read_bytes()).hexdigest()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, FunctionType | type):
        return f"{value.__module__}.{value.__qualname__}"
    try:
        return joblib.hash(value)
    except Exception:  # a lock or an open file: nothing that a result could depend on
        return type(value).__name__


def is_loose(module: ModuleType | None) -> bool:
    """Whether the module is the user's own, rather than part of an installation."""
    if module is None or module.__name__.partition(".")[0] in _FRAMEWORKS:
        return False
    file = Path(getattr(module, "__file__", None) or "")
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return not installed and not file.is_relative_to(sysconfig.get_path("stdlib"))


class Fingerprints:
    """Called with a component, gives a digest that changes when its version or source does."""

    def __init__(self) -> None:
        self._packages: dict[str, str] = {}

    def __call__(self, component: Component) -> str:
        cls = component.cls
        if component.package == DIRECT:
            return digest(self._live(cls, cls.__module__, set()))
        bases = {base.__module__.partition(".")[0] for base in cls.__mro__} - _FRAMEWORKS
        sources = map(self._package, {cls.__module__.partition(".")[0], *bases})
        return digest(component.version, component.source, cls.__qualname__, sorted(sources))

    def _package(self, name: str) -> str:
        """All the source of a top-level package, since a class may use any of it."""
        if name not in self._packages:
            module = sys.modules.get(name)
            files = [
                f for root in getattr(module, "__path__", ()) for f in Path(root).rglob("*.py")
            ]
            files = files or [Path(getattr(module, "__file__", None) or "")]
            self._packages[name] = digest([file for file in sorted(files) if file.is_file()])
        return self._packages[name]

    def _live(self, value: Any, home: str, seen: set[int]) -> Any:
        """A notebook's class has no file, so its bytecode and the globals that it uses stand in."""

        def each(values: Any) -> list[Any]:
            return [self._live(item, home, seen) for item in values]

        if isinstance(value, staticmethod | classmethod | property):
            value = getattr(value, "__func__", None) or getattr(value, "fget", None)
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, each(value.co_consts)]
        if isinstance(value, list | tuple):
            return each(value)
        if isinstance(value, dict):
            return each(value.items())
        if not isinstance(value, FunctionType | type | ModuleType):
            return value
        origin = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
        if id(value) in seen or origin != home or isinstance(value, ModuleType):
            is_own = origin != home and is_loose(sys.modules.get(origin))
            return [value.__name__, is_own and self._package(origin.partition(".")[0])]
        seen.add(id(value))
        if isinstance(value, type):
            members = [
                (name, member)
                for name, member in sorted(vars(value).items())
                if callable(member) or not name.startswith(("__", "_abc"))
            ]
            return each([*value.__bases__, *members])
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return each([value.__code__, value.__defaults__, value.__kwdefaults__, *used, *cells])


def _names(code: CodeType) -> list[str]:
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in _names(part)]
    return [*code.co_names, *inner]
