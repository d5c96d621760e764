"""The report's tables and findings on standard output, at most 100 columns wide."""

import sys
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from robustreg.output import printable
from robustreg.report.contents import Contents, contents
from robustreg.report.table import ReportTable
from robustreg.results import Results

WIDTH = 100


def make_console() -> Console:
    width = min(Console().width, WIDTH) if sys.stdout.isatty() else WIDTH
    return Console(width=width, markup=False, highlight=False, emoji=False)


def show(results: Results) -> None:
    show_contents(contents(results))


def show_contents(report: Contents) -> None:
    console = make_console()
    for section in report.sections:
        for table in section.tables:
            if table.shown != []:
                show_table(console, replace(table, title=f"{section.title}: {table.title}"))
        for remark in section.remarks:
            console.print(printable(remark), end="\n\n")
    console.print("Findings", style="bold")
    for finding in report.findings:
        console.print(printable(f"- {finding}"))
    for warning in report.warnings:
        console.print(printable(f"Warning: {warning}"), style="yellow")


def show_table(console: Console, table: ReportTable) -> None:
    caption = table.caption
    if table.shown:
        table = replace(table, rows=[table.rows[at] for at in table.shown])
        caption += f" The other rates are in tables/{table.slug}.md."
    console.print(printable(table.title), style="bold")
    if caption:
        console.print(printable(caption), style="dim")
    for piece in table.pieces(console.width):
        grid = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
        for name, numeric in zip(piece.header, piece.numeric, strict=True):
            title = Text(printable(name))
            grid.add_column(title, justify="right" if numeric else "left", overflow="fold")
        for row in piece.rows:
            grid.add_row(*(Text(printable(c.marked), style="bold green" * c.best) for c in row))
        console.print(grid)
        console.print()
