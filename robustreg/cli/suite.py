import sys
from pathlib import Path
from typing import Any

import click

from robustreg.cli.options import jobs_option


@click.command("suite")
@click.argument("source", metavar="FILE|NAME")
@click.option(
    "--out", type=Path, metavar="DIR", help="The results folder.  [default: results/NAME]"
)
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--download", is_flag=True, help="Fetch the data sets that are missing.")
@click.option("--dry-run", is_flag=True, help="Check the suite, and say what is left to do.")
@click.option("--fresh", is_flag=True, help="First remove what robustreg wrote to the folder.")
def command(source: str, out: Path | None, dry_run: bool, **flags: Any) -> None:
    """Run a suite of experiments, or go on with one that was stopped.

    FILE is a TOML file. NAME is a shipped suite, such as quick, paper, leaderboard or
    leaderboard-quick. Where no such file exists, suites/NAME.toml is the shipped suite too.
    """
    from robustreg.suite import runner
    from robustreg.suite.spec import read_suite

    suite = read_suite(source)
    options = runner.Options(out or Path("results", suite.name), **flags)
    if dry_run:
        click.echo(runner.dry_run(suite, options))
        return

    from robustreg.report import Reporter

    reporter = Reporter()
    results = runner.run(suite, options, reporter.render)
    reporter.show()
    sys.exit(1 if results.failed else 0)
