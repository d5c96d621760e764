"""Options that several commands share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robustreg.tables.options import ReadOptions

if TYPE_CHECKING:
    from robustreg.tables.table import Table

jobs_option = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1),
    metavar="N",
    help="Worker processes.  [default: all cores]",
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    show_default=True,
    help="Seeds every random choice.",
)
model_option = click.option(
    "--model", default="ridge", show_default=True, metavar="NAME", help="The regression model."
)
out_file_option = click.option(
    "--out", type=Path, required=True, metavar="FILE", help="A .csv, .tsv, .xlsx or .parquet file."
)
# Put it on a command that has `table_argument` or `reading_options`, which take its value.
source_option = click.option(
    "--source",
    metavar="COLUMN",
    help="The column that says who sent each row, such as a supplier. Sources are then judged "
    "as well as rows. The column is no feature of the model.",
)
json_option = click.option(
    "--json",
    "record_path",
    type=Path,
    metavar="FILE",
    help="Also record the verdict, its thresholds, the files' hashes and the versions as JSON.",
)

_READING: dict[str, dict[str, Any]] = {
    "no_header": {
        "default": None,
        "help": "Whether the first row is data. The columns are then called 1, 2, 3.",
    },
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook."},
    "encoding": {"metavar": "NAME", "help": "Such as cp1252, where the guess is wrong."},
    "delimiter": {"metavar": "CHAR", "help": "One character, 'tab' or 'space'."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal sign."},
    "date_order": {
        "type": click.Choice(["dmy", "mdy", "ymd"]),
        "help": "Whether a date such as 01/02/03 starts with the day, the month or the year.",
    },
    "first_year": {
        "type": click.IntRange(1000, 9000),
        "metavar": "YEAR",
        "help": "The earliest year that two digits can mean: with 1930, 29 is 2029.",
    },
    "time_format": {
        "type": click.Choice(["hh:mm", "mm:ss"]),
        "help": "What a time such as 12:30 counts.",
    },
    "negative": {
        "metavar": "TEXT",
        "multiple": True,
        "help": "Letters after a number that make it negative, such as CR. Repeatable.",
    },
    "missing": {
        "metavar": "TEXT",
        "multiple": True,
        "help": "Text or a number that means no value. Repeatable.",
    },
    "categorical": {
        "metavar": "COLUMN",
        "multiple": True,
        "help": "Read as categories. Repeatable.",
    },
    "numeric": {"metavar": "COLUMN", "multiple": True, "help": "Read as numbers. Repeatable."},
    "drop": {"metavar": "COLUMN", "multiple": True, "help": "Leave out of the model. Repeatable."},
}


def rows_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --where and --line, which choose rows of the table."""
    where = click.option(
        "--where",
        multiple=True,
        metavar="CONDITION",
        help="The rows where this holds, such as 'region=North' or 'area>=200'. Repeatable.",
    )
    line = click.option(
        "--line",
        type=int,
        multiple=True,
        metavar="N",
        help="The row on this line of the file. Its response may be blank. Repeatable.",
    )
    return where(line(command))


def defense_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --defense and --rate."""
    rate = click.option(
        "--rate",
        type=float,
        metavar="SHARE",
        help="Guard against a flood of forged rows, up to this share of the table, such as 0.2. "
        "Without it, the default defense expects few bad rows, and other defenses assume 0.25.",
    )
    defense = click.option(
        "--defense", default="sieve", show_default=True, metavar="NAME", help="The defense."
    )
    return defense(rate(command))


def report_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --report and --no-report."""
    report = click.option(
        "--report",
        type=Path,
        metavar="FILE",
        help="Where to write the page with plots.  [default: OUT-report.html]",
    )
    return report(click.option("--no-report", is_flag=True, help="Write no page.")(command))


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --target and the reader's flags. The command gets ``target`` and ``options``."""

    @wraps(command)
    def gathered(**flags: Any) -> None:
        options = ReadOptions(
            **{name: flags.pop(name) for name in _READING}, source=flags.pop("source", None)
        )
        command(options=options, **flags)

    for name, settings in reversed(_READING.items()):
        flag = "--no-header/--header" if name == "no_header" else f"--{name.replace('_', '-')}"
        click.option(flag, **settings)(gathered)
    target = click.option(
        "--target", required=True, metavar="COLUMN", help="The column to predict."
    )
    return target(gathered)


def table_argument(command: Callable[..., None]) -> Callable[..., None]:
    """Adds TABLE, --target and the reader's flags. The command gets ``path`` and the ``table``."""

    @wraps(command)
    def read_first(path: Path, target: str, options: ReadOptions, **flags: Any) -> None:
        command(path=path, table=read_and_describe(path, target, options), **flags)

    return click.argument("path", type=Path, metavar="TABLE")(reading_options(read_first))


def read_and_describe(path: Path, target: str, options: ReadOptions) -> "Table":
    """Reads a table, and tells the user how it was read."""
    from robustreg.output import progress, say
    from robustreg.tables.table import read_table

    with progress(f"Reading {path}"):
        table = read_table(path, target, options)
    used = "1 column" if len(table.features) == 1 else f"{len(table.features):,} columns"
    say(f"{path}: {len(table.y):,} rows. {table.response.name!r} is predicted from {used}.")
    for note in (*table.notes, *table.hints):
        say(f"  {note}")
    return table
