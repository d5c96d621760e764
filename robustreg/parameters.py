"""A component's parameters, read from its constructor so that nothing is declared twice."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from robustreg.errors import InputError, suggest

_CONFIG = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
_LIMITS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


@dataclass(frozen=True)
class Parameter:
    name: str
    annotation: Any
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def is_path(self) -> bool:
        return Path in (self.annotation, *get_args(self.annotation))

    @property
    def type_text(self) -> str:
        return _describe(self.annotation)

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        # Wrapped in a tuple, since pydantic takes no config for a bare dataclass or model.
        return TypeAdapter(tuple[self.annotation], config=_CONFIG)  # type: ignore[name-defined]

    def check(self, value: Any, owner: str) -> Any:
        """``value`` as the declared type."""
        given = value.item() if isinstance(value, np.generic) else value
        try:
            (checked,) = self._adapter.validate_python((given,))
            # pydantic would read true as 1, and "yes" as true.
            if isinstance(checked, bool) == isinstance(given, bool):
                return checked
        except ValidationError:
            pass
        words = _words(self.annotation)
        hint = f" {suggest(value, words)}" if words and isinstance(value, str) else ""
        raise InputError(f"{owner}: {self.name} must be {self.type_text}, not {value!r}.{hint}")


@cache
def parameters_of(cls: type) -> dict[str, Parameter]:
    """The named arguments of ``cls``. One without a usable annotation takes any value."""
    try:
        hints = get_type_hints(cls.__init__, include_extras=True)  # type: ignore[misc]
    except (NameError, TypeError):
        hints = {}
    return {
        name: Parameter(name, hints.get(name, Any), found.default)
        for name, found in inspect.signature(cls).parameters.items()
        if found.kind not in (found.VAR_POSITIONAL, found.VAR_KEYWORD)
    }


def check_parameters(cls: type, given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """``given`` as the types that ``cls`` declares. ``owner`` names the component in errors."""
    declared = parameters_of(cls)
    for name in given:
        if name not in declared:
            hint = suggest(name, declared) if declared else "It takes none."
            raise InputError(f"{owner} has no parameter {name!r}. {hint}")
    for name, parameter in declared.items():
        if parameter.required and name not in given:
            raise InputError(f"{owner} needs the parameter {name!r} ({parameter.type_text}).")
    return {name: declared[name].check(value, owner) for name, value in given.items()}


def _words(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [word for word in get_args(annotation) if isinstance(word, str)]
    return [word for part in get_args(annotation) for word in _words(part)]


def _describe(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        limits = [
            f"{sign} {getattr(note, limit)}"
            for note in parts[1:]
            for limit, sign in _LIMITS.items()
            if hasattr(note, limit)
        ]
        limits += ["(not empty)" for note in parts[1:] if getattr(note, "min_length", 0)]
        return f"{_describe(parts[0])} {' and '.join(limits)}".strip()
    if origin is Literal:
        return " | ".join(map(repr, parts))
    if origin in (Union, UnionType):
        return " | ".join(map(_describe, parts))
    if origin is list or (origin is tuple and parts[-1:] == (...,)):
        return f"list of {_describe(parts[0])}"
    if annotation is type(None):
        return "None"
    return str(getattr(origin or annotation, "__name__", annotation))
