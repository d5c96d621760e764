from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robustreg.cli.options import rows_options, table_argument
from robustreg.errors import InputError

if TYPE_CHECKING:
    from robustreg.tables.table import Table


@click.command("overturn")
@table_argument
@click.option(
    "--coefficient", metavar="COLUMN", help="Change its sign. For a category: COLUMN:LEVEL."
)
@click.option(
    "--significance",
    type=float,
    metavar="LEVEL",
    help="Change whether the coefficient is significant at this level, such as 0.05.",
)
@click.option("--robust", is_flag=True, help="Test it with robust standard errors (HC1).")
@click.option(
    "--within",
    type=float,
    metavar="AMOUNT",
    help="Move the mean prediction for the rows of --where or --line by more than this.",
)
@rows_options
@click.option(
    "--change",
    type=click.Choice(["remove", "edit", "add"]),
    default="remove",
    show_default=True,
    help="Remove rows, edit their responses, or add rows.",
)
@click.option("--model", default="ols", show_default=True, metavar="NAME", help="ols or ridge.")
@click.option("--out", type=Path, metavar="DIR", help="[default: results/overturn-TABLE]")
def command(
    path: Path,
    table: "Table",
    where: tuple[str, ...],
    line: tuple[int, ...],
    model: str,
    out: Path | None,
    **asked: Any,
) -> None:
    """Find the fewest rows that overturn a coefficient or a prediction.

    It also proves a lower bound on their number, and writes a report with the rows and a figure.
    """
    from robustreg.influence.question import Question
    from robustreg.report.terminal import show_contents
    from robustreg.workflows.overturning import check_folder, find, report_of, write_report
    from robustreg.workflows.selection import chosen_rows

    chosen = chosen_rows(table, where, line)
    is_prediction = chosen is not None
    if is_prediction != (asked["within"] is not None) or is_prediction == bool(
        asked["coefficient"]
    ):
        raise InputError(
            "Name one result: --coefficient COLUMN, or --within AMOUNT with --where or --line."
        )
    question = Question(prediction=None if chosen is None else table.X[chosen], **asked)
    out = out or Path("results", f"overturn-{path.name.partition('.')[0]}")
    check_folder(out, path)
    report = report_of(table, find(table, question, model))
    write_report(out, path.name, table, report, model)
    show_contents(report, f"The report is {out / 'report.html'}.", "rows")
