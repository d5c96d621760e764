import sys
from pathlib import Path
from typing import Any

import click

from robustreg.cli.options import (
    json_option,
    model_option,
    reading_options,
    report_options,
    seed_option,
    source_option,
)
from robustreg.output import printable
from robustreg.tables.options import ReadOptions


@click.command("screen")
@click.argument("path", type=Path, metavar="BATCH")
@click.option(
    "--trusted", type=Path, required=True, metavar="FILE", help="Rows that are known to be right."
)
@reading_options
@source_option
@click.option(
    "--earlier",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="Rows that were accepted before, and are not among the trusted ones. --max-harm then "
    "holds for them and BATCH together, so that small batches cannot add up. Repeatable.",
)
@click.option(
    "--max-harm",
    default=0.04,
    show_default=True,
    metavar="SHARE",
    help="Fail if the model's mean squared error would rise by more than this share.",
)
@click.option(
    "--max-suspect",
    default=0.1,
    show_default=True,
    metavar="SHARE",
    help="Fail if more than this share of the rows, or of one source's rows, is suspect.",
)
@click.option(
    "--out",
    type=Path,
    metavar="FILE",
    help="Write the rows with their verdicts to a .csv, .tsv, .xlsx or .parquet file.",
)
@report_options
@json_option
@model_option
@seed_option
def command(path: Path, target: str, options: ReadOptions, **flags: Any) -> None:
    """Decide whether new rows may join the rows that you trust.

    Says how much BATCH would harm the model, and which of its rows are suspect. The exit status
    is 0 if the batch passed, and 3 if it failed. --out adds the columns accepted, suspect,
    prediction and reason.
    """
    from robustreg.workflows.gatekeeping import screen_files

    lines, status = screen_files(path, target, options, **flags)
    click.echo(printable("\n".join(lines)))
    sys.exit(status)
