"""Lets pickles of release 0.2 import the modules that have moved since."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

NEW_NAMES = {
    "robustreg.tables.cellwise": "robustreg.tables.frames.cellwise",
    "robustreg.tables.encoding": "robustreg.tables.frames.encoding",
    "robustreg.tables.frame_columns": "robustreg.tables.frames.kinds",
    "robustreg.wrappers": "robustreg.fitting.wrappers",
}


class MovedModules:
    """A finder and loader for ``sys.meta_path``, which gives the new module for an old name."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(NEW_NAMES[module.__name__])
