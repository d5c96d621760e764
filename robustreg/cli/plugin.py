import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from robustreg.errors import InputError, suggest
from robustreg.output import printable, say

if TYPE_CHECKING:
    from robustreg.registry import Component


@click.group("plugin")
def command() -> None:
    """Start a plugin package, or check one."""


@command.command()
@click.argument("name")
def new(name: str) -> None:
    """Write a package with a working defense, a test and a suite into the folder NAME."""
    from robustreg.scaffold import write_package

    folder = Path(name)
    write_package(folder)
    say(
        f"Wrote {folder}. Next:\n"
        f"  pip install -e {folder.absolute() if folder.is_absolute() else f'./{folder}'}\n"
        f"  robustreg plugin check {folder.name}\n"
        f"  robustreg suite {folder / 'suite.toml'}"
    )


@command.command()
@click.argument("name")
def check(name: str) -> None:
    """Check that components keep their contracts.

    NAME is an installed package, one component, or a .py file.
    """
    from robustreg.testing import run_checks

    components, problems = _find(name)
    for problem in problems:
        click.echo(printable(f"FAILED  {problem}"))
    failed = bool(problems)
    for component in components:
        outcomes, title = run_checks(component.cls), f"{component.kind} {component.name}"
        if passed := [outcome.check for outcome in outcomes if outcome.status == "ok"]:
            click.echo(f"ok      {title}: {', '.join(passed)}")
        for outcome in outcomes:
            failed |= outcome.status == "failed"
            if outcome.status != "ok":
                status = "FAILED " if outcome.status == "failed" else outcome.status
                click.echo(printable(f"{status} {title}, {outcome.check}: {outcome.reason}"))
    sys.exit(1 if failed else 0)


def _find(name: str) -> tuple[list["Component"], list[str]]:
    """The components that ``name`` stands for, and what the registry holds against them."""
    from robustreg.registry import default_registry

    def plain(text: str) -> str:
        return re.sub(r"[-_.]+", "-", text).lower().removeprefix("robustreg-")

    registry = default_registry().copy()
    if name.endswith(".py"):
        name = registry.load_file(Path(name).resolve()).path.name
    everything = registry.components()
    found = [
        c
        for c in everything
        if plain(name) in map(plain, (c.package, c.cls.__module__.partition(".")[0]))
    ]
    found = found or [c for c in everything if c.name == name]
    problems = [
        p
        for p in registry.problems
        if plain(name) in map(plain, re.findall(r"\w[\w.-]*\w", p.partition(":")[0]))
    ]
    if not found and not problems:
        known = [text for c in everything for text in (c.package, c.name)]
        raise InputError(
            f"No installed plugin or component is called {name!r}. {suggest(name, known)}"
        )
    return found, problems
