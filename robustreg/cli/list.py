import json
from typing import Any

import click

from robustreg.components.kinds import KINDS
from robustreg.errors import InputError, suggest
from robustreg.output import make_console, printable, say


@click.command("list")
@click.argument("kind", required=False)
@click.option("--json", "as_json", is_flag=True, help="Write JSON, for programs.")
def command(kind: str | None, as_json: bool) -> None:
    """Show every component, with its parameters and its package.

    KIND is models, attacks, defenses or datasets.
    """
    from robustreg.components.listing import listing

    kinds = [each for each in KINDS if kind in (None, each, f"{each}s")]
    if not kinds:
        raise InputError(
            f"There is no kind {kind!r}. {suggest(str(kind), (f'{k}s' for k in KINDS))}"
        )
    components, problems = listing()
    found = [component for each in kinds for component in components if component["kind"] == each]
    if as_json:
        click.echo(json.dumps(found, indent=2))
    else:
        _show(kinds, found)
    for problem in problems:
        say(f"Warning: {problem}")


def _show(kinds: list[str], found: list[dict[str, Any]]) -> None:
    from rich.table import Table
    from rich.text import Text

    console = make_console()
    for kind in kinds:
        table = Table(f"{kind}s", "package", "description and parameters", box=None, pad_edge=False)
        for each in (each for each in found if each["kind"] == kind):
            text = Text(printable(each["summary"]))
            for p in each["parameters"]:
                default = " (required)" if p["required"] else f" = {p['default']!r}"
                text.append(printable(f"\n  {p['name']}: {p['type']}{default}"), style="dim")
            table.add_row(Text(each["name"], style="bold"), Text(each["package"]), text)
        if kind == "defense":
            table.add_row("oracle", "(suites)", "A reference row: the true poison removed.")
        for column in table.columns:
            column.overflow = "fold"
        console.print(table)
        console.print()
