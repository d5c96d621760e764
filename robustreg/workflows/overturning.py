"""The fewest rows that overturn a result of a user's table, as a report."""

from pathlib import Path

import numpy as np

from robustreg.data.domain import Domain
from robustreg.errors import InputError
from robustreg.fitting.inputs import resolve
from robustreg.harness import tune
from robustreg.influence.question import CAUTION, Finding, Question
from robustreg.output import atomic
from robustreg.report import section_files
from robustreg.report.contents import Contents, Section
from robustreg.report.page import render_page
from robustreg.report.plots import Line, Lines
from robustreg.report.table import Cell, ReportTable, words
from robustreg.tables.cells import tidy
from robustreg.tables.columns.dummies import grouped_names
from robustreg.tables.table import Table
from robustreg.workflows.record import check_output

_SLUG = "overturn"
_MARKS = 16  # on a line of the figure. Each mark of the rows found costs a refit
_TERMINAL_ROWS = 10


def find(table: Table, question: Question, model: str) -> Finding:
    """A penalty applies to columns scaled to [0, 1], as in the other commands."""
    X, y, data = table.X[table.answered], table.y[table.answered], table.data()
    names = [name for column in table.features for name in column.feature_names]
    domain = Domain.infer(X, y, grouped_names(names, X))
    learner = tune(resolve("model", model), data.X, data.y)
    return question.answered((X, y), names, domain, learner, data.x_span)


def report_of(table: Table, finding: Finding) -> Contents:
    answer, tables = finding.answer, []
    if answer.changes:
        tables.append(_changed_rows(table, finding))
    if answer.undetermined_by is not None:
        title = "Rows without which the result is undetermined"
        header, rows = _own_rows(table, answer.undetermined_by)
        tables.append(_listing("undetermined", title, "", header, rows))
    findings = [*finding.sentences, CAUTION] if answer.changes else finding.sentences
    section = Section("overturn", tables, [_figure(finding)], slug=_SLUG)
    return Contents(findings, [], [section], "")


def check_folder(out: Path, source: Path) -> None:
    """Refuses, before the work, a folder in which the report would replace something else."""
    for name in ("report.html", f"tables/{_SLUG}.csv", "tables/undetermined.csv"):
        check_output("--out", out / name, [source])
    if (out / "report.html").exists() and not (out / f"figures/{_SLUG}.png").exists():
        raise InputError(f"--out {out} holds another report. Choose another folder.")


def write_report(out: Path, name: str, table: Table, report: Contents, model: str) -> None:
    files = section_files(report)
    details = {"name": name, "model": model, "table": table}
    page = render_page("overturn.html.j2", report, files, **details)
    files["report.html"] = page.encode(errors="replace")
    for slug in (_SLUG, "undetermined"):  # an earlier question's rows would pass for this one's
        for suffix in ("md", "csv", "tex"):
            (out / f"tables/{slug}.{suffix}").unlink(missing_ok=True)
    for path, content in files.items():
        (out / path).parent.mkdir(parents=True, exist_ok=True)
        with atomic(out / path) as partial:
            partial.write_bytes(content)


def _own_rows(table: Table, rows: np.ndarray) -> tuple[list[str], list[list[Cell]]]:
    sheet = table.sheet
    places = np.flatnonzero(table.answered)[rows].tolist()
    cells = [words(sheet.lines[at], *map(tidy, sheet.rows[at])) for at in places]
    return ["line", *sheet.names], cells


def _changed_rows(table: Table, finding: Finding) -> ReportTable:
    changes = finding.answer.changes
    assert changes is not None
    if changes.X is not None and changes.y is not None:
        columns = [*table.features, table.response]
        made = table.decode(changes.X, changes.y)[0]
        rows = [
            words(at, *(tidy(row[c.position]) for c in columns)) for at, row in enumerate(made, 1)
        ]
        return _listing(_SLUG, "Rows to add", "", ["row", *(c.name for c in columns)], rows)
    header, rows = _own_rows(table, changes.rows)
    caption = "A line is the row's place in the file."
    if changes.y is None:
        return _listing(_SLUG, "Rows to remove", caption, header, rows)
    rows = [[*row, Cell(f"{y:.10g}", y)] for row, y in zip(rows, changes.y.tolist(), strict=True)]
    return _listing(_SLUG, "Rows to edit", caption, [*header, f"new {table.response.name}"], rows)


def _listing(
    slug: str, title: str, caption: str, header: list[str], rows: list[list[Cell]]
) -> ReportTable:
    shown = list(range(_TERMINAL_ROWS)) if len(rows) > _TERMINAL_ROWS else None
    return ReportTable(slug, title, caption, header, rows, 1, shown)


def _figure(finding: Finding) -> Lines:
    answer, problem, lines = finding.answer, finding.problem, []

    def marks(last: float) -> list[int]:
        return np.unique(np.linspace(0, last, _MARKS).round().astype(int)).tolist()

    if changes := answer.changes:
        counts = marks(len(changes))
        values = [problem.after(changes.first(count)).statistic for count in counts]
        lines.append(Line("with the rows found", [*counts], values))
    # Past the count that is proved, the limit soon runs off to infinity.
    last = min(answer.at_least, len(answer.limits) - 1)
    counts = [count for count in marks(last) if np.isfinite(answer.limits[count])]
    lines.append(Line("proved limit", [*counts], answer.limits[counts].tolist()))
    boundary, level, title = answer.boundary, answer.boundary.threshold, "prediction"
    if boundary.errors:
        level = boundary.sign * boundary.errors * problem.critical(problem.fit.freedom)
        title = "t statistic"
    elif finding.question.coefficient is not None:
        title = "coefficient"
    done = {"remove": "removed", "edit": "edited", "add": "added"}[problem.change]
    caption = (
        "The result is overturned where it crosses the dotted line. No choice of that many rows "
        "takes it past the proved limit. Where you see one line, the rows found reach that limit."
    )
    heading = f"The result against the number of rows {done}"
    return Lines(_SLUG, heading, caption, f"rows {done}", title, lines, level=level)
