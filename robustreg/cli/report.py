from pathlib import Path

import click

from robustreg.output import say


@click.command("report")
@click.argument("folder", type=Path, metavar="DIR")
def command(folder: Path) -> None:
    """Redraw a folder's page, figures and tables from its stored results."""
    from robustreg import report
    from robustreg.report.terminal import show
    from robustreg.suite.folder import redraw

    show(redraw(folder, report.render))
    say(f"Wrote {folder / 'report.html'}")
