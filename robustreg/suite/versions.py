"""The versions of what a process computes with."""

import platform
from functools import cache
from importlib.metadata import version


@cache
def library_versions() -> dict[str, str]:
    versions = {name: version(name) for name in ("robustreg", "numpy", "scipy", "scikit-learn")}
    return {"python": platform.python_version(), **versions}
