"""The package that `robustreg plugin new` writes."""

import re
from importlib.util import find_spec
from pathlib import Path
from string import Template

from robustreg.components.registry import ORACLE, default_registry
from robustreg.errors import InputError

_FILES = {
    "pyproject.toml": "pyproject.toml.in",
    "README.md": "README.md.in",
    "suite.toml": "suite.toml.in",
    "$module/__init__.py": "module.py.in",
    "tests/test_$module.py": "test.py.in",
}


def write_package(folder: Path) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", folder.name):
        raise InputError(
            f"{folder.name!r} cannot name a package. Use letters, digits and '-', as in my-defense."
        )
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Choose another name, or move it away.")
    words = re.split("[-_]", re.sub("^robustreg[-_]", "", folder.name.lower()))
    title = "".join(word.title() for word in words)
    names = {
        "name": folder.name,
        "package": "-".join(["robustreg", *words]),
        "module": "_".join(["robustreg", *words]),
        "cls": f"My{title}Filter" if title[0].isdigit() else f"{title}Filter",
    }
    taken = [ORACLE, *(component.name for component in default_registry().components("defense"))]
    if names["name"] in taken or find_spec(names["module"]):
        raise InputError(
            f"The name {folder.name!r} is taken by an installed plugin. Choose another."
        )
    for path, source in _FILES.items():
        text = (Path(__file__).parent / source).read_text(encoding="utf-8")
        target = folder / Template(path).substitute(names)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(Template(text).substitute(names), encoding="utf-8")
