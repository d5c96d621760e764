"""Explains the failure of an estimator that another version of robustreg fitted and pickled."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version

from sklearn.exceptions import NotFittedError

from robustreg.errors import InputError


@cache
def own_version() -> str:
    return version("robustreg")


@contextmanager
def naming_its_version(estimator: object) -> Iterator[None]:
    """Turns a failure inside into an error that names the version, if that is not this one."""
    try:
        yield
    except (AttributeError, ImportError, KeyError, TypeError) as error:
        made_by = getattr(estimator, "_fitted_by", "0.2.0 or earlier")  # later ones record it
        if made_by == own_version() or isinstance(error, NotFittedError):
            raise
        raise InputError(
            f"This estimator was fitted by robustreg {made_by}, and robustreg {own_version()} "
            f"failed to use it ({error!r}). Fit it again, or install the version that made it."
        ) from error
