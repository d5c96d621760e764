from pathlib import Path
from typing import TYPE_CHECKING

import click

from robustreg.cli.options import model_option, out_file_option, seed_option, table_argument
from robustreg.output import printable, say

if TYPE_CHECKING:
    from robustreg.tables.table import Table


@click.command("defend")
@table_argument
@out_file_option
@click.option("--defense", default="sieve", show_default=True, metavar="NAME", help="The defense.")
@click.option("--rate", default=0.25, show_default=True, help="The most poison to allow for.")
@model_option
@seed_option
def command(
    path: Path, table: "Table", out: Path, defense: str, rate: float, model: str, seed: int
) -> None:
    """Mark the rows of your table that look planted.

    Writes your rows as they are, with the columns suspect, score and prediction added.
    """
    from robustreg.tables.writer import check_destination, write_rows
    from robustreg.workflows.screening import COLUMNS, screen

    check_destination(out, path)
    screening = screen(table, defense, model, rate, seed)
    header, rows = screening.marked_rows()
    write_rows(out, header, rows, table)
    if (added := tuple(header[-len(COLUMNS) :])) != COLUMNS:
        say(f"The table already has such a column, so ours are called {', '.join(added)}.")
    if (
        (summary := screening.summary())["crowded"]
        and not summary["planted"]
        and defense == "sieve"
    ):
        say("Many rows are flagged, and few are gross. A table far from linear looks the same.")
    count, total = screening.suspect.sum(), table.answered.sum()
    click.echo(
        printable(f"{count:,} of {total:,} rows ({count / total:.1%}) are suspect. Wrote {out}")
    )
