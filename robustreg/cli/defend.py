import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robustreg.cli.options import (
    defense_options,
    json_option,
    model_option,
    out_file_option,
    report_options,
    seed_option,
    source_option,
    table_argument,
)
from robustreg.output import printable

if TYPE_CHECKING:
    from robustreg.tables.table import Table


@click.command("defend")
@table_argument
@source_option
@out_file_option
@defense_options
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
@click.option(
    "--max-suspect",
    type=float,
    metavar="SHARE",
    help="Exit with status 3 if more than this share of the rows is suspect, such as 0.02.",
)
@report_options
@json_option
@model_option
@seed_option
def command(path: Path, table: "Table", out: Path, **flags: Any) -> None:
    """Mark the rows of your table that look planted.

    Writes your rows as they are, with the columns suspect, score, prediction, reason and
    alternative added, and a page with plots beside that file.
    """
    from robustreg.workflows.defend import defend

    lines, status = defend(table, path, out, **flags)
    click.echo(printable("\n".join(lines)))
    sys.exit(status)
