import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from robustreg.cli.options import jobs_option, model_option, seed_option, table_argument
from robustreg.errors import InputError

if TYPE_CHECKING:
    from robustreg.tables.table import Table


@click.command("audit")
@table_argument
@click.option("--out", type=Path, metavar="DIR", help="[default: results/audit-TABLE]")
@model_option
@seed_option
@jobs_option
def command(
    path: Path, table: "Table", out: Path | None, model: str, seed: int, jobs: int | None
) -> None:
    """See what planted rows could do to your table, and which defense holds."""
    from robustreg import report
    from robustreg.report.terminal import show
    from robustreg.suite.runner import Options
    from robustreg.workflows.audit import audit

    out = out or Path("results", f"audit-{path.name.partition('.')[0]}")
    source, folder = path.resolve(), out.resolve()
    if source == folder / "results.csv" or source.match(f"{folder / 'tables'}/*-*.csv"):
        raise InputError(f"The report in {out} could overwrite {path}. Choose another --out.")
    results = audit(table, path, model, seed, Options(out, jobs), report.render)
    show(results)
    sys.exit(1 if results.failed else 0)
