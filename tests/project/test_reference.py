"""The API reference, and the docstrings that it is made from."""

import inspect
import re
import tomllib
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import robustreg
from robustreg import testing
from support import ROOT

PUBLIC = {name: getattr(module, name) for module in (robustreg, testing) for name in module.__all__}


def documented():
    """Each public class and function, and each method and property that we gave a class."""
    for name, thing in PUBLIC.items():
        if inspect.isclass(thing) or inspect.isfunction(thing):
            yield name, thing
        for key in vars(thing) if inspect.isclass(thing) else ():
            member = getattr(thing, key, None)
            is_ours = inspect.isroutine(member) and member.__module__.startswith("robustreg")
            if not key.startswith("_") and (
                isinstance(member, property | cached_property) or is_ours
            ):
                yield f"{name}.{key}", member


def arguments(thing):
    if inspect.isclass(thing):
        thing = thing.__init__
    if not inspect.isroutine(thing) or not getattr(thing, "__module__", "").startswith("robustreg"):
        return set()
    return set(inspect.signature(thing).parameters) - {"self"}


DOCUMENTED = dict(documented())


@pytest.mark.parametrize("name", DOCUMENTED)
def test_every_public_name_has_a_numpydoc_docstring(name):
    thing = DOCUMENTED[name]
    # A dataclass with no docstring is given its signature as one.
    assert thing.__doc__ and not thing.__doc__.startswith(f"{name}(")
    doc = NumpyDocString(inspect.cleandoc(thing.__doc__))
    entries = [*doc["Parameters"], *doc["Other Parameters"]]
    if inspect.isclass(thing) and not entries:  # a record may list its fields as attributes
        entries = [
            each for each in doc["Attributes"] if each.name.split(",")[0] in arguments(thing)
        ]
    assert doc["Summary"] and all(each.desc for each in entries)
    assert {n.strip(" *") for each in entries for n in each.name.split(",")} == arguments(thing)


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\.\. (?:auto\w+|decorator):: (\w+)", page)) == set(PUBLIC)


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text()
