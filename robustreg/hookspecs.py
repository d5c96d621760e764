"""The four hooks through which every component, built in or not, reaches the host."""

from collections.abc import Mapping

import pluggy

hookspec = pluggy.HookspecMarker("robustreg")
hookimpl = pluggy.HookimplMarker("robustreg")


@hookspec
def robustreg_models() -> Mapping[str, type]:  # type: ignore[empty-body]
    """Return ``{name: class}`` for this plugin's models: any scikit-learn regressors."""


@hookspec
def robustreg_attacks() -> Mapping[str, type]:  # type: ignore[empty-body]
    """Return ``{name: class}`` for this plugin's subclasses of ``robustreg.Attack``."""


@hookspec
def robustreg_defenses() -> Mapping[str, type]:  # type: ignore[empty-body]
    """Return ``{name: class}`` for this plugin's subclasses of ``robustreg.Defense``."""


@hookspec
def robustreg_datasets() -> Mapping[str, type]:  # type: ignore[empty-body]
    """Return ``{name: class}`` for this plugin's subclasses of ``robustreg.Dataset``."""
