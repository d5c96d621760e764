"""Rewrites the published figures in README.md and docs/ from results folders.

A page marks a block with two comments, and the script replaces all that stands between them:

    <!-- results: SUITE KIND ARGUMENTS -->
    <!-- /results -->

SUITE is the suite file's name without .toml, and SLUG a file's name in the results folder. Kinds:

    table SLUG [columns=A,B] [rows=X,Y]   a table, or a part of it, with its title and caption
    figure SLUG                           a picture, copied to docs/figures/SUITE/
    value SLUG ROW COLUMN                 one cell, within a sentence
    findings, warnings                    as at the top of report.html
    remarks SECTION                       a section's other sentences, such as why claims fail
    claims                                how many claims have each verdict, as one sentence
    run                                   the number of trials, their time and the versions

The script also redraws the README's picture from the gallery. With no folder, it does only that.
"""

import argparse
import os
import re
import runpy
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

from robustreg import InputError
from robustreg.errors import suggest
from robustreg.report import Reporter
from robustreg.report.claim_tables import Judged
from robustreg.report.contents import Contents
from robustreg.report.formats import as_markdown, markdown_text
from robustreg.report.table import Cell, ReportTable, number
from robustreg.results import Results
from robustreg.suite.folder import redraw

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"(?P<start><!-- results: (?P<suite>\S+) (?P<request>[^\n]*?) -->)"
    r"(?P<body>(?:(?!<!-- results:).)*?)(?P<end><!-- /results -->)",
    re.DOTALL,
)


def pages(root: Path) -> list[Path]:
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def _pick(known: dict, name: str, what: str):
    if name not in known:
        raise InputError(f"there is no {what} {name!r}. {suggest(name, known)}")
    return known[name]


def _bullets(texts: list[str]) -> str:
    return "\n".join(f"- {markdown_text(text)}" for text in texts)


def _row(table: ReportTable, name: str) -> list[Cell]:
    """A row is known by any of its key cells."""
    rows = {cell.text: row for row in reversed(table.rows) for cell in row[: table.keys]}
    return _pick(rows, name, "row")


def _column(table: ReportTable, name: str) -> int:
    return _pick({text: at for at, text in enumerate(table.header)}, name, "column")


@dataclass
class Blocks:
    """Makes each kind of block for one page. ``files`` gathers the pictures that it needs."""

    results: Results
    report: Contents
    folder: Path
    root: Path
    page: Path
    files: dict[Path, bytes]

    def fill(self, match: re.Match[str]) -> str:
        if match["suite"] != self.results.name:
            return match[0]
        names = "table", "figure", "value", "findings", "warnings", "remarks", "claims", "run"
        try:
            kind, *words = shlex.split(match["request"])
            make = _pick({name: getattr(self, name) for name in names}, kind, "kind of block")
            options = dict(word.split("=", 1) for word in words if "=" in word)
            body = make(*(word for word in words if "=" not in word), **options)
        except (InputError, TypeError, ValueError) as error:
            raise InputError(f"{self.page}: {match['start']}: {error}") from None
        gap = "" if kind in ("value", "claims") else "\n\n"
        return gap.join([match["start"], body.strip(), match["end"]])

    def table(self, slug: str, columns: str = "", rows: str = "") -> str:
        table = self._table(slug)
        kept = [_row(table, name) for name in rows.split(",")] if rows else table.rows
        places = [_column(table, name) for name in (columns.split(",") if columns else [])]
        if places:
            table = replace(table, header=[table.header[at] for at in places])
            kept = [[row[at] for at in places] for row in kept]
        return as_markdown(replace(table, rows=kept))

    def figure(self, slug: str) -> str:
        figures = {each.slug: each for section in self.report.sections for each in section.figures}
        figure = _pick(figures, slug, "figure")
        path = self.root / "docs/figures" / self.results.name / f"{slug}.png"
        self.files[path] = (self.folder / "figures" / path.name).read_bytes()
        link = Path(os.path.relpath(path, self.page.parent)).as_posix()
        return f"![{markdown_text(figure.title)}]({link})\n\n{markdown_text(figure.caption)}"

    def value(self, slug: str, row: str, column: str) -> str:
        table = self._table(slug)
        return markdown_text(_row(table, row)[_column(table, column)].text)

    def findings(self) -> str:
        return _bullets(self.report.findings)

    def warnings(self) -> str:
        return _bullets(self.report.warnings) or "The report has no warning."

    def remarks(self, section: str) -> str:
        sections = {each.slug: each for each in self.report.sections}
        return _bullets(_pick(sections, section, "section").remarks)

    def claims(self) -> str:
        return markdown_text(Judged.of(self.results).count())

    def run(self) -> str:
        ok = self.results.ok
        # Trials that share a poison set or a fit all record its time.
        seconds = ok.attack_seconds.unique().sum() + ok.defense_seconds.unique().sum()
        versions = ", ".join(f"{name} {at}" for name, at in self.results.versions.items())
        return markdown_text(
            f"{self.report.tally} Attacks and defenses took {number(seconds / 60)} minutes of one "
            f"core. Seed {self.results.seed}; {versions}."
        )

    def _table(self, slug: str) -> ReportTable:
        tables = {t.slug: t for section in self.report.sections for t in section.all_tables}
        return _pick(tables, slug, "table")


def update(folder: Path, root: Path = ROOT) -> list[Path]:
    """Rewrite the blocks of the folder's suite, all or none, and return the files written."""
    reporter, files = Reporter(), {}
    results = redraw(folder, reporter.render)
    if results.failed or results.pending:
        raise InputError(f"{folder} is not fit to publish. {reporter.contents.tally}")
    for page in pages(root):
        text = page.read_text(encoding="utf-8")
        if any(match["suite"] == results.name for match in BLOCK.finditer(text)):
            blocks = Blocks(results, reporter.contents, folder, root, page, files)
            files[page] = BLOCK.sub(blocks.fill, text).encode()
    if not files:
        raise InputError(f"No page has a block of the suite {results.name!r}.")
    for unused in set((root / "docs/figures" / results.name).glob("*.png")) - files.keys():
        unused.unlink()
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return sorted(files)


def draw_readme_picture(root: Path = ROOT) -> Path:
    path = root / "docs/figures/poisoned-line.png"
    with patch("matplotlib.pyplot.show"):
        example = runpy.run_path(str(root / "docs/gallery/poisoned_line.py"))
    example["figure"].savefig(path, dpi=110)
    return path


def unfilled(root: Path = ROOT) -> list[str]:
    """The suites that some block still waits for."""
    texts = (page.read_text(encoding="utf-8") for page in pages(root))
    return sorted({m["suite"] for t in texts for m in BLOCK.finditer(t) if not m["body"].strip()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="*", type=Path, metavar="RESULTS_FOLDER")
    try:
        for folder in parser.parse_args().folders:
            print(*(f"Wrote {path.relative_to(ROOT)}" for path in update(folder)), sep="\n")
    except InputError as error:
        parser.exit(2, f"{error}\n")
    print(f"Wrote {draw_readme_picture().relative_to(ROOT)}")
    if waiting := unfilled():
        print(f"Still empty: the blocks of {', '.join(waiting)}.")
