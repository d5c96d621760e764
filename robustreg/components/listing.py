"""Describes the installed components, from a cache where nothing that it rests on has changed.

Importing the plugins means importing scikit-learn, which takes far longer than all else here.
"""

import hashlib
import json
import os
import re
import sys
import time
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_cache_dir

from robustreg.output import atomic

if TYPE_CHECKING:
    from robustreg.components.registry import Component

_CAPITALS = re.compile(rb"""["']([A-Z][A-Z0-9_]+)["']""")  # how an environment variable is named
_SHORT_DIGEST = 12  # hex digits: enough to tell a user's environments apart


def listing() -> tuple[list[dict[str, Any]], list[str]]:
    """Each component as plain values, and what is wrong with any plugin."""
    # A loaded registry may hold classes that were registered directly.
    is_loaded = "robustreg.components.registry" in sys.modules
    if not is_loaded and (components := _read()) is not None:
        return components, []
    start = time.time()
    from robustreg.components.registry import default_registry

    registry = default_registry()
    described = [_describe(component) for component in registry.components()]
    components = json.loads(json.dumps(described, default=str, skipkeys=True))
    if not is_loaded and not registry.problems:  # a plugin that failed gets another try
        with suppress(OSError):  # a cache that cannot be written only costs time
            _write(components, start)
    return components, registry.problems


def _describe(component: "Component") -> dict[str, Any]:
    parameters = [
        {"name": each.name, "type": each.type_text, "required": each.required}
        | ({} if each.required else {"default": each.default})
        for each in component.parameters.values()
    ]
    fields = ("kind", "name", "package", "version", "summary")
    return {**{field: getattr(component, field) for field in fields}, "parameters": parameters}


def _cache_file() -> Path:
    folder = Path(os.environ.get("ROBUSTREG_CACHE") or user_cache_dir("robustreg")).expanduser()
    environment = hashlib.sha256(os.fsencode(sys.prefix)).hexdigest()[:_SHORT_DIGEST]
    return folder / f"components-{environment}.json"


def _read() -> list[dict[str, Any]] | None:
    with suppress(OSError, ValueError, LookupError, TypeError):  # absent or damaged
        cached = json.loads(_cache_file().read_bytes())
        if cached["state"] == _state(cached["paths"], cached["variables"]):
            return list(cached["components"])
    return None


def _write(components: list[dict[str, Any]], start: float) -> None:
    """With what they rest on: every imported file, and all that the plugins' folders hold."""
    plugins, modules = _plugin_paths(), list(sys.modules.values())
    imported = (getattr(module, "__dict__", {}).get("__file__") for module in modules)
    paths = sorted({*map(str, plugins), *(file for file in imported if isinstance(file, str))})
    if any(Path(path).is_file() and Path(path).stat().st_mtime >= start for path in paths):
        return  # edited during the import, so perhaps after it was read
    sources = (path.read_bytes() for path in plugins if path.suffix == ".py")
    variables = sorted({name.decode() for source in sources for name in _CAPITALS.findall(source)})
    cached = {"components": components, "paths": paths, "variables": variables}
    _cache_file().parent.mkdir(parents=True, exist_ok=True)
    with atomic(_cache_file()) as partial:
        partial.write_text(json.dumps({**cached, "state": _state(paths, variables)}))


def _plugin_paths() -> list[Path]:
    paths = []
    for entry in entry_points(group="robustreg"):
        module = sys.modules[entry.module.partition(".")[0]]
        for root in map(Path, getattr(module, "__path__", [module.__file__ or ""])):
            paths += [root, *(path for path in root.rglob("*") if "__pycache__" not in path.parts)]
    return paths


def _state(paths: list[str], variables: list[str]) -> str:
    """A digest that changes with those files and variables, or when anything is installed."""
    plugins = sorted(
        (entry.name, entry.value, entry.dist.version if entry.dist else "")
        for entry in entry_points(group="robustreg")
    )
    stamps = [_stamp(path) for path in [*sys.path, *paths]]
    state = sys.version, sys.path, plugins, stamps, [os.environ.get(name) for name in variables]
    return hashlib.sha256(ascii(state).encode()).hexdigest()


def _stamp(path: str) -> Any:
    try:
        if os.path.isdir(path or os.curdir):  # noqa: PTH112 - pathlib is slower, over 2,000 files
            return sorted({each.name for each in Path(path).iterdir()} - {"__pycache__"})
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
