from pathlib import Path

import click

from robustreg.cli.options import model_option, out_file_option, reading_options, seed_option
from robustreg.output import printable, say
from robustreg.tables.options import ReadOptions


@click.command("certify")
@click.argument("path", type=Path, metavar="TABLE")
@click.argument("new", type=Path, metavar="NEW_ROWS")
@reading_options
@out_file_option
@click.option(
    "--rate", default=0.01, show_default=True, help="The share of TABLE that may be forged."
)
@click.option(
    "--n-poison",
    type=click.IntRange(0),
    metavar="K",
    help="How many rows a forger may add or remove.  [default: from --rate]",
)
@click.option(
    "--defense",
    default="partition",
    show_default=True,
    metavar="NAME",
    help="A defense that can certify its predictions.",
)
@model_option
@seed_option
def command(
    path: Path,
    new: Path,
    target: str,
    options: ReadOptions,
    out: Path,
    rate: float,
    n_poison: int | None,
    defense: str,
    model: str,
    seed: int,
) -> None:
    """Predict new rows, and prove how far forged rows could move each prediction.

    Writes NEW_ROWS with the columns prediction, low and high added. Had up to K rows of TABLE been
    added or removed, each prediction would still lie between its low and high. These bounds are
    not a prediction interval: the true value often lies outside them.
    """
    from robustreg.estimator.regressor import RobustRegressor
    from robustreg.harness import check_rate, poison_count
    from robustreg.tables.writing.writer import check_destination
    from robustreg.workflows.certification import Query

    rate = check_rate(rate)
    for source in (path, new):
        check_destination(out, source)
    query = Query.read(path, new, target, options)
    say(f"{path}: {len(query.y):,} rows with a value in {target!r}.")
    fitted = RobustRegressor(defense, model, rate, seed).fit(query.X, query.y)
    if n_poison is None:
        n_poison = max(1, poison_count(len(query.y), rate))
    for note in (*query.notes, *fitted.notes_):
        say(f"  {note}")
    click.echo(printable("\n".join(query.write(fitted, n_poison, out, options.decimal or "."))))
