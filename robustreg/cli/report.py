from pathlib import Path

import click

from robustreg.output import say


@click.command("report")
@click.argument("folder", type=Path, metavar="DIR")
@click.option(
    "--compare",
    nargs=2,
    metavar="DEFENSE DEFENSE",
    help="Print only how these two compare on the same rows: wins, losses and an interval.",
)
def command(folder: Path, compare: tuple[str, str] | None) -> None:
    """Redraw a folder's page, figures and tables from its stored results."""
    from robustreg.report import Reporter, terminal
    from robustreg.report.paired import comparison
    from robustreg.suite.folder import redraw, stored_results

    if compare:
        terminal.show_table(comparison(stored_results(folder), *compare))
        return
    reporter = Reporter()
    redraw(folder, reporter.render)
    reporter.show()
    say(f"Wrote {folder / 'report.html'}")
