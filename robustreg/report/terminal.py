"""The report on standard output: whole if that is about one screen, and otherwise in brief."""

from dataclasses import replace
from itertools import chain, zip_longest

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from robustreg.output import make_console, printable
from robustreg.report.contents import Contents, Section, contents
from robustreg.report.table import ReportTable
from robustreg.results import Results

# Lines for tables. With the findings they fill a terminal of 60 lines.
_ROOM = 40
_FRAME = 5  # lines of a table that are not rows: title, caption, header, rule and a blank


def show(results: Results) -> None:
    show_contents(contents(results))


def show_contents(
    report: Contents,
    ending: str = "All tables and figures are in report.html.",
    hidden: str = "rates",
) -> None:
    """``hidden`` says what the rows are that a terminal leaves out of a long table."""
    console, captions = make_console(), {""}
    if report.command:
        _show_findings(console, report)
        console.print()
    for section, table in _chosen(report.sections, console.width):
        title = table.title if report.command else f"{section.title}: {table.title}"
        caption = "" if table.caption in captions else table.caption
        _show_table(console, replace(table, title=title, caption=caption), hidden)
        captions.add(table.caption)
    if not report.command:
        _show_findings(console, report)
    for warning in report.warnings:
        console.print(printable(f"Warning: {warning}"), style="yellow")
    console.print(printable(f"{report.tally} {ending}".strip()))


def show_table(table: ReportTable) -> None:
    _show_table(make_console(), table, "rows")


def _show_findings(console: Console, report: Contents) -> None:
    if report.findings:
        console.print("Findings", style="bold")
    for place, finding in enumerate(report.findings):
        console.print(printable(f"- {finding}"))
        if place == 0 and report.command:  # on one line however long, so that it can be pasted
            console.print(printable(f"\n    {report.command}\n"), style="bold", soft_wrap=True)


def _chosen(sections: list[Section], width: int) -> list[tuple[Section, ReportTable]]:
    """Every table for a terminal if they fit. Otherwise the essential ones, then what fits."""

    def height(pairs: list[tuple[Section, ReportTable]]) -> int:
        return sum(len(t.brief.pieces(width)) * (len(t.shown or t.rows) + _FRAME) for _, t in pairs)

    whole = [(s, table) for s in sections for table in s.tables if table.shown != []]
    if height(whole) <= _ROOM:
        return whole
    chosen = [(section, table) for section, table in whole if table.essential]
    if any(section.slug == "claims" for section, _ in chosen):  # they sum up the experiments
        return chosen
    # Each experiment gets its first summary before any gets its second.
    turns = zip_longest(*([(s, table) for table in s.summaries] for s in sections))
    others = [(s, table) for s, table in whole if not (table.essential or s.summaries)]
    for pair in chain(filter(None, chain.from_iterable(turns)), others):
        if not chosen or height([*chosen, pair]) <= _ROOM:
            chosen.append(pair)
    order = [section.slug for section in sections]
    return sorted(chosen, key=lambda pair: order.index(pair[0].slug)) or whole[:1]


def _show_table(console: Console, table: ReportTable, hidden: str) -> None:
    caption = table.caption
    if table.shown:
        table = replace(table, rows=[table.rows[at] for at in table.shown])
        caption += f" The other {hidden} are in tables/{table.slug}.md."
    console.print(printable(table.title), style="bold")
    if caption:
        console.print(printable(caption.strip()), style="dim")
    for piece in table.brief.pieces(console.width):
        grid = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
        for name, numeric in zip(piece.header, piece.numeric, strict=True):
            title = Text(printable(name))
            grid.add_column(title, justify="right" if numeric else "left", overflow="fold")
        for row in piece.rows:
            grid.add_row(
                *(Text(printable(c.marked), style="bold green" if c.best else "") for c in row)
            )
        console.print(grid)
        console.print()
