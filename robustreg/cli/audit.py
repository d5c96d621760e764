import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robustreg.cli.options import jobs_option, model_option, seed_option, table_argument

if TYPE_CHECKING:
    from robustreg.tables.table import Table


@click.command("audit")
@table_argument
@click.option("--out", type=Path, metavar="DIR", help="[default: results/audit-TABLE]")
@model_option
@click.option(
    "--defense", "defenses", multiple=True, metavar="NAME", help="Compare this one too. Repeatable."
)
@click.option(
    "--suite", type=Path, metavar="FILE", help="Take attacks, defenses and rates from it."
)
@seed_option
@jobs_option
def command(path: Path, table: "Table", out: Path | None, jobs: int | None, **flags: Any) -> None:
    """See what planted rows could do to your table, and which defense holds."""
    from robustreg.report import Reporter
    from robustreg.suite.runner import Options
    from robustreg.workflows.audit import audit

    out, reporter = out or Path("results", f"audit-{path.name.partition('.')[0]}"), Reporter()
    results = audit(table, path, Options(out, jobs), reporter.render, **flags)
    reporter.show()
    sys.exit(1 if results.failed else 0)
