from pathlib import Path
from typing import TYPE_CHECKING

import click

from robustreg.cli.options import (
    model_option,
    out_file_option,
    rows_options,
    seed_option,
    table_argument,
)
from robustreg.output import printable, say

if TYPE_CHECKING:
    from robustreg.tables.table import Table


@click.command("attack")
@table_argument
@out_file_option
@click.option("--rate", default=0.1, show_default=True, help="The poison's share of all rows.")
@click.option(
    "--attack",
    metavar="NAME",
    help="[default: optp, or hijack with --against or a model that is not linear]",
)
@click.option("--against", metavar="DEFENSE", help="The defense to get past.")
@model_option
@seed_option
@rows_options
@click.option(
    "--trigger",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="Aim at rows in which the forger later sets this value. Repeatable.",
)
@click.option(
    "--direction",
    type=click.Choice(["up", "down"]),
    help="Where the target rows' predictions are to move.  [default: up]",
)
def command(
    path: Path,
    table: "Table",
    out: Path,
    rate: float,
    attack: str | None,
    against: str | None,
    model: str,
    seed: int,
    where: tuple[str, ...],
    line: tuple[int, ...],
    trigger: tuple[str, ...],
    direction: str | None,
) -> None:
    """Write poison rows for your table, to test your own pipeline.

    The file holds the poison alone, in your columns and units. It raises the overall error or,
    with --where, --line or --trigger, moves the predictions for those target rows.
    """
    from robustreg.tables.writing.writer import check_destination, write_rows
    from robustreg.workflows.forgery import forge
    from robustreg.workflows.selection import chosen_rows, goal_of

    check_destination(out, path)
    goal = goal_of(table, chosen_rows(table, where, line), trigger, direction)
    forgery = forge(table, attack, model, against, rate, seed, goal)
    for note in write_rows(out, table.sheet.header, forgery.rows, table):
        say(note)
    lines = [
        f"Wrote {len(forgery.rows):,} poison rows to {out} (made by {forgery.attack})",
        f"Error (RMSE) of {model} on your own rows, in the units of {table.response.name!r}:",
        *forgery.damage(against),
    ]
    if goal:
        lines += [
            f"Mean prediction for the target rows ({len(goal.X):,}):",
            *forgery.shifts(against),
        ]
    click.echo(printable("\n".join(lines)))
