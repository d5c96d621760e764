from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robustreg.cli.options import model_option, out_file_option, seed_option, table_argument
from robustreg.output import printable

if TYPE_CHECKING:
    from robustreg.tables.table import Table


@click.command("defend")
@table_argument
@out_file_option
@click.option("--defense", default="sieve", show_default=True, metavar="NAME", help="The defense.")
@click.option(
    "--rate",
    type=float,
    metavar="SHARE",
    help="Guard against a flood of forged rows, up to this share of the table, such as 0.2. "
    "Without it, the default defense expects few bad rows, and other defenses assume 0.25.",
)
@click.option(
    "--questions",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Ask whether single rows are genuine, up to N answers in all.",
)
@click.option(
    "--answers",
    type=Path,
    metavar="FILE",
    help="The sheet of rows to check and their answers.  [default: OUT-answers.csv]",
)
@click.option("--no-input", is_flag=True, help="Only write the rows to check to that sheet.")
@model_option
@seed_option
def command(path: Path, table: "Table", out: Path, **flags: Any) -> None:
    """Mark the rows of your table that look planted.

    Writes your rows as they are, with the columns suspect, score, prediction, reason and
    alternative added.
    """
    from robustreg.workflows.defend import defend

    click.echo(printable("\n".join(defend(table, path, out, **flags))))
