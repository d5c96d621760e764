"""Lets scikit-learn tune, clone and ship an estimator whose components are given by name."""

import pickle
from contextlib import suppress
from typing import Any, Self

import cloudpickle
from sklearn.base import BaseEstimator

from robustreg.components.registry import DIRECT, default_registry
from robustreg.errors import InputError
from robustreg.fitting.inputs import resolve
from robustreg.parameters import check_parameters, parameters_of

_KINDS = ("defense", "model")


class ComponentsByName(BaseEstimator):
    """An estimator whose ``defense`` and ``model`` are each a registered name or an instance.

    A pickle carries the classes that were registered directly, all of them, since a search sets
    its candidates' names only once it is in the worker process.
    """

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, as scikit-learn asks for them.

        Parameters
        ----------
        deep : bool
            Add the components' own, as ``defense__NAME`` and ``model__NAME``.

        Returns
        -------
        dict
        """
        parameters = super().get_params(deep)
        for kind in _KINDS if deep else ():
            with suppress(InputError):  # a bad name is for fit to report
                settings = _settings(self._component(kind))
                parameters |= {f"{kind}__{name}": value for name, value in settings.items()}
        return parameters

    def set_params(self, **parameters: Any) -> Self:
        """Set parameters. A component given by name becomes an instance when one of its own is set.

        Parameters
        ----------
        **parameters : dict
            Values, under the names that ``get_params`` gives.

        Returns
        -------
        self
        """
        nested = {
            kind: {
                key.removeprefix(f"{kind}__"): parameters.pop(key)
                for key in list(parameters)
                if key.startswith(f"{kind}__")
            }
            for kind in _KINDS
        }
        super().set_params(**parameters)
        for kind, settings in nested.items():
            if settings:
                setattr(self, kind, _with_settings(kind, self._component(kind), settings))
        return self

    def _component(self, kind: str) -> Any:
        given = getattr(self, kind)
        try:
            return resolve(kind, given)
        except InputError:
            carried = getattr(self, "_registered", {})
            if isinstance(given, str) and (kind, given) in carried:
                return pickle.loads(carried[kind, given])()
            raise

    def __sklearn_clone__(self) -> Self:
        cloned = super().__sklearn_clone__()
        if hasattr(self, "_registered"):
            cloned._registered = self._registered
        return cloned

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        for component in default_registry().components():
            if component.package == DIRECT and component.kind in _KINDS:
                # A class that cannot be pickled must not stop estimators that never use it.
                with suppress(pickle.PicklingError, TypeError):
                    packed = {(component.kind, component.name): cloudpickle.dumps(component.cls)}
                    state["_registered"] = state.get("_registered", {}) | packed
        return state


def _settings(component: Any) -> dict[str, Any]:
    if hasattr(component, "get_params"):
        return component.get_params()
    cls: type = type(component)
    names = parameters_of(cls)
    return {name: getattr(component, name) for name in names if hasattr(component, name)}


def _with_settings(kind: str, component: Any, settings: dict[str, Any]) -> Any:
    if hasattr(component, "set_params"):
        return component.set_params(**settings)
    cls: type = type(component)
    held, owner = _settings(component), f"{kind} {cls.__name__}"
    if lost := sorted(parameters_of(cls).keys() - held.keys() - settings.keys()):
        raise InputError(f"{owner} must keep {lost[0]!r} as an attribute, or it cannot be copied.")
    required = {name: held[name] for name in held if parameters_of(cls)[name].required}
    return cls(**held | check_parameters(cls, required | settings, owner))
