import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robustreg.cli.options import (
    jobs_option,
    json_option,
    model_option,
    seed_option,
    source_option,
    table_argument,
)

if TYPE_CHECKING:
    from robustreg.tables.table import Table

_NOT_FOR_DEFEND = {"out", "record_path"}  # `defend` has these too, for other files


@click.command("audit")
@table_argument
@source_option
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
@click.option(
    "--max-harm",
    type=click.FloatRange(0),
    metavar="SHARE",
    help="Exit with status 3 if an attack raises the mean squared error by more than this share, "
    "even with the recommended defense. 1 allows the error to double.",
)
@json_option
def command(
    path: Path,
    table: "Table",
    out: Path | None,
    jobs: int | None,
    max_harm: float | None,
    record_path: Path | None,
    **flags: Any,
) -> None:
    """See what planted rows could do to your table, and which defense holds."""
    from robustreg.output import say
    from robustreg.report import Reporter
    from robustreg.suite.runner import Options
    from robustreg.workflows.audit import audit
    from robustreg.workflows.audit_record import audit_record
    from robustreg.workflows.record import check_output

    if max_harm is not None and math.isnan(max_harm):
        raise click.BadParameter("give a number, such as 0.5.", param_hint="--max-harm")
    out, reporter = out or Path("results", f"audit-{path.name.partition('.')[0]}"), Reporter()
    written = (out / name for name in ("results.sqlite", "results.csv", "report.html"))
    check_output("--json", record_path, [path, flags["suite"], out, *written])
    results = audit(table, path, Options(out, jobs), reporter.render, **_next_step(path), **flags)
    reporter.show()
    record = audit_record(results, path, flags["suite"], max_harm)
    if record_path:
        record.write(record_path)
    if max_harm is not None:
        say(record.summary)
    sys.exit(1 if results.failed else record.exit_status)


def _next_step(path: Path) -> dict[str, Any]:
    """The `robustreg defend` that reads and fits the table as this audit does, and its default."""
    from robustreg.cli.defend import command as defend

    context = click.get_current_context()
    table = f"./{path}" if str(path).startswith("-") else str(path)
    words = ["robustreg", "defend", table]
    for option in defend.params:
        name = str(option.name)
        source = context.get_parameter_source(name)
        if source != click.core.ParameterSource.COMMANDLINE or name in _NOT_FOR_DEFEND:
            continue
        value = context.params[name]
        if isinstance(value, bool):
            words.append((option.opts if value else option.secondary_opts)[0])
        elif isinstance(option, click.Option):
            for each in value if option.multiple else [value]:
                words += [option.opts[0], str(each)]
    suffix = path.suffix if path.suffix in (".xlsx", ".parquet", ".tsv") else ".csv"
    words += ["--out", f"checked-{path.name.partition('.')[0]}{suffix}"]
    default = next(option.default for option in defend.params if option.name == "defense")
    return {"command": words, "default_defense": default}
