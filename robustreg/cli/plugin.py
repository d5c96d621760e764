import sys
from pathlib import Path

import click

from robustreg.output import printable, say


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
    from robustreg.testing.conformance import find_components

    components, problems = find_components(name)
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
