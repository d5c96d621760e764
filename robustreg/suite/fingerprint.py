"""Digests of what determines a result: data content, parameters, seeds and components' code."""

import hashlib
import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import joblib
import numpy as np

from robustreg.components.registry import DIRECT, Component
from robustreg.data.dataset import Data
from robustreg.suite.source import (
    FRAMEWORKS,
    Reference,
    Sources,
    is_users_own,
    package_of,
    whole_package,
)

_DIGEST_DIGITS = 32  # 128 bits: no two keys of a store agree by chance
_SEED_DIGITS = 15  # 60 bits: fits a signed 64-bit integer


def digest(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]


def derive_seed(*names: Any) -> int:
    """A seed that depends on these names alone, never on a position or a worker."""
    return int(digest(*names)[:_SEED_DIGITS], 16)


def data_digest(data: Data) -> str:
    key = digest(data.X, data.y, vars(data.domain), data.y_offset, data.y_span)
    return key if data.sources is None else digest(key, data.sources)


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


class Fingerprint(NamedTuple):
    """What a component computes with.

    ``own`` digests its package's version and the code that it uses there, and ``helpers`` the code
    that it uses in the user's other modules. ``libraries`` name the other packages that it imports.
    """

    own: str
    helpers: str
    libraries: list[str]


def fingerprint(component: Component, sources: Sources) -> Fingerprint:
    cls, pickled = component.cls, b""
    packages = {package_of(base.__module__) for base in cls.__mro__} - FRAMEWORKS
    start: list[Reference]
    if component.package == DIRECT:
        pickled, start = _pickled(component)
    elif sources.has_class(cls.__module__, cls.__qualname__):
        start = [(cls.__module__, cls.__qualname__)]
    else:  # made by a function, with arguments that may stand anywhere
        start = [each for package in packages for each in whole_package(package)]
    used = sources.used_by(start, packages)
    # Without the modules' names, since a plugin file's depends on the folder that it is in.
    own = sorted(texts for name, texts in used.items() if package_of(name) in packages)
    others = {name: texts for name, texts in used.items() if package_of(name) not in packages}
    return Fingerprint(
        digest(component.version, cls.__qualname__, own, hashlib.sha256(pickled).hexdigest()),
        digest(others),
        sorted({package_of(name) for name in used if not is_users_own(name)}),
    )


@contextmanager
def pickling(component: Component) -> Iterator[None]:
    """Here a class from a notebook or a script is pickled whole, as no worker can import it."""
    name = component.cls.__module__
    module = sys.modules.get(name) if component.package == DIRECT and is_users_own(name) else None
    if module:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        if module:
            cloudpickle.unregister_pickle_by_value(module)


def _pickled(component: Component) -> tuple[bytes, list[Reference]]:
    """What a worker is sent, and what it then imports. A notebook has no file to read instead."""
    stream = io.BytesIO()
    pickler = _RepeatablePickler(stream, component.cls.__module__)
    with pickling(component):
        pickler.dump(component.cls)
    return stream.getvalue(), pickler.imports


class _RepeatablePickler(cloudpickle.Pickler):
    """Leaves out what differs when a cell is run again. Its output is never loaded."""

    def __init__(self, stream: io.BytesIO, own_module: str) -> None:
        super().__init__(stream)
        self._own_module = own_module
        self.imports: list[Reference] = []

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, str):  # pickle would note which equal strings are one object
            return int(digest(value), 16)
        if isinstance(value, set | frozenset) and all(isinstance(each, str) for each in value):
            return sorted(value)
        return None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # each run of a cell has a file name of its own
            return self.dispatch_table[CodeType](value.replace(co_filename="", co_firstlineno=1))
        if isinstance(value, ModuleType) and value.__name__ != self._own_module:
            self.imports.append((value.__name__, None))
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType | type) and reduced is NotImplemented:  # sent by name
            self.imports.append((value.__module__, value.__qualname__))
        if isinstance(value, type) and reduced is not NotImplemented:
            make, arguments, *state = reduced  # the arguments hold a random id of the class
            return make, tuple(each for each in arguments if not isinstance(each, str)), *state
        return reduced
