from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from robustreg.cli.options import (
    defense_options,
    model_option,
    out_file_option,
    read_and_describe,
    reading_options,
    seed_option,
    source_option,
)
from robustreg.output import printable
from robustreg.tables.options import ReadOptions


@click.command("predict")
@click.argument("path", type=Path, metavar="TABLE")
@click.argument("new", type=Path, metavar="NEW_ROWS")
@reading_options
@source_option
@out_file_option
@defense_options
@model_option
@seed_option
def command(path: Path, new: Path, target: str, options: ReadOptions, **flags: Any) -> None:
    """Predict new rows with a model that is defended against bad rows.

    Fits the model to TABLE as defend does, and writes NEW_ROWS with the column prediction added.
    NEW_ROWS needs the columns that the model uses, in any order.
    """
    from robustreg.tables.writing.writer import check_destination
    from robustreg.workflows.prediction import predict

    for source in (path, new):
        check_destination(flags["out"], source)
    table = read_and_describe(path, target, options)
    lines = predict(table, path, new, replace(options, source=None), **flags)
    click.echo(printable("\n".join(lines)))
