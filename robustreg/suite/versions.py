"""The versions of what a process computes with."""

import platform
import sys
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version

# Every trial depends on these. Each is given with the name under which it is imported.
_LIBRARIES = {"robustreg": "", "numpy": "numpy", "scipy": "scipy", "scikit-learn": "sklearn"}


def package_versions(packages: Iterable[str]) -> dict[str, str]:
    """The version of each package that is installed under that name."""
    found = {}
    for name in packages:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found


def library_versions() -> dict[str, str]:
    """Those of the libraries that every trial depends on."""
    versions = package_versions(_LIBRARIES)
    for name, installed in versions.items():
        # They differ after an upgrade under a running process, or where a copy hides the package.
        imported = getattr(sys.modules.get(_LIBRARIES[name]), "__version__", installed)
        if imported != installed:
            versions[name] = f"{imported} (installed: {installed})"
    return versions


def process_versions(packages: Iterable[str]) -> dict[str, str]:
    """Those of Python, the libraries and ``packages``."""
    libraries = library_versions()
    others = package_versions(name for name in packages if name not in libraries)
    return {"python": platform.python_version(), **libraries, **others}


def differences(first: dict[str, str], second: dict[str, str]) -> str:
    """Such as "numpy 2.1.0, not 2.0.2" where ``first`` has the former. Empty if they agree."""
    changed = [name for name in _LIBRARIES if first.get(name) != second.get(name)]
    return "; ".join(f"{name} {first.get(name)}, not {second.get(name)}" for name in changed)
