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
@click.option("--rate", default=0.01, show_default=True, help="The poisoned share to plan for.")
@click.option(
    "--n-poison",
    type=click.IntRange(0),
    metavar="K",
    help="Rows that may be added or removed.  [default: the rate's share of TABLE]",
)
@click.option(
    "--defense", default="partition", show_default=True, metavar="NAME", help="One that certifies."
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
    """Predict new rows, with intervals that poison cannot leave.

    Writes NEW_ROWS with the columns prediction, low and high added. Had up to K rows of TABLE been
    added or removed, each prediction would still lie between its low and high.
    """
    import numpy as np

    from robustreg.estimator import RobustRegressor
    from robustreg.harness import check_rate, poison_count
    from robustreg.tables.writer import check_destination, write_cells
    from robustreg.workflows.certification import Query

    rate = check_rate(rate)
    for source in (path, new):
        check_destination(out, source)
    query = Query.read(path, new, target, options)
    say(f"{path}: {len(query.y):,} rows with a value in {target!r}.")
    fitted = RobustRegressor(defense, model, rate, seed).fit(query.X, query.y)
    if n_poison is None:
        n_poison = max(1, poison_count(len(query.y), rate))
    rows, widths = query.answered(fitted, n_poison)
    manner = query.new.delimiter, options.decimal or ".", query.new.encoding
    for note in (*query.notes, *fitted.notes_, *write_cells(out, rows, *manner)):
        say(f"  {note}")

    against = f"against {n_poison:,} added or removed row{'s' * (n_poison != 1)}"
    if np.isfinite(widths).any():
        verdict = f"Certified {against}: the median interval is {np.median(widths):.4g} wide."
    else:
        cure = "Lower --n-poison, or raise --rate to match it."
        verdict = f"Nothing can be certified {against}, so the intervals are infinite. {cure}"
    click.echo(printable(f"{verdict} Wrote {out}"))
