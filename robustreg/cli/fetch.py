import click

from robustreg.output import say


@click.command("fetch")
@click.argument("dataset")
def command(dataset: str) -> None:
    """Download a data set that cannot be shipped, and check it."""
    from robustreg.fitting.inputs import resolve

    source = resolve("dataset", dataset)
    source.fetch()
    rows, columns = source.load().X.shape
    say(f"{dataset} is ready: {rows:,} rows of {columns:,} columns.")
