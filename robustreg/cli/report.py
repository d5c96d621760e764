from pathlib import Path

import click

from robustreg.output import say


@click.command("report")
@click.argument("folder", type=Path, metavar="DIR")
def command(folder: Path) -> None:
    """Redraw a folder's page, figures and tables from its stored results."""
    from robustreg.report import Reporter
    from robustreg.suite.folder import redraw

    reporter = Reporter()
    redraw(folder, reporter.render)
    reporter.show()
    say(f"Wrote {folder / 'report.html'}")
