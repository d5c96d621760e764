"""The command ``screen``: judges a batch, and writes its rows, its page and its record."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from robustreg.fitting.source_labels import REJECTED
from robustreg.gate.api import check_limits
from robustreg.output import progress, say
from robustreg.report.gathering import Grouping, groupings
from robustreg.report.rows_page import RowFindings
from robustreg.tables.options import ReadOptions
from robustreg.tables.reading.sheet import lines_text
from robustreg.tables.writing.writer import Added, check_destination, number_format, write_copy
from robustreg.workflows.batch import Batch, Judged
from robustreg.workflows.pages import page_path, write_page
from robustreg.workflows.prediction import rounded, unused_names
from robustreg.workflows.record import Record, check_output

COLUMNS = ("accepted", "suspect", "prediction", "reason")
_EXAMPLES = 5  # suspect rows in the terminal: --out has the rest
_SOURCES_SHOWN = 10


def screen_files(
    path: Path,
    target: str,
    options: ReadOptions,
    *,
    trusted: Path,
    earlier: tuple[Path, ...],
    max_harm: float,
    max_suspect: float,
    out: Path | None,
    report: Path | None,
    no_report: bool,
    record_path: Path | None,
    model: str,
    seed: int,
) -> tuple[list[str], int]:
    """The lines to print, and the exit status. The keywords are the command's flags."""
    check_limits(max_harm, max_suspect, ("--max-harm", "--max-suspect"))
    files = {"batch": path, "trusted": trusted}
    files |= {f"earlier {number}": each for number, each in enumerate(earlier, 1)}
    page = page_path(report, out, no_report)
    if out:
        for source in files.values():
            check_destination(out, source)
    check_output("--report", page, [*files.values(), out])
    check_output("--json", record_path, [*files.values(), out, page])

    batch = Batch.read(path, trusted, earlier, target, options)
    table, count = batch.trusted, int(batch.judged.sum())
    say(f"{trusted}: {table.answered.sum():,} trusted rows, to predict {table.response.name!r}.")
    for note in (*table.notes, *table.hints):
        say(f"  {note}")
    say(f"{path}: {len(batch.judged):,} new {'row' if len(batch.judged) == 1 else 'rows'}.")
    for note in batch.new.notes:
        say(f"  {note}")
    with progress(f"Judging {count:,} new rows"):
        judged = batch.judge(model, seed, max_harm, max_suspect)

    result, reasons, lines = judged.result, judged.reasons, batch.new.sheet.lines
    findings = [*result.changes, *_source_lines(judged)]
    not_tested = list(result.not_tested)
    if count < len(lines):
        where = lines_text(np.array(lines)[~batch.judged].tolist())
        not_tested.append(f"The rows without a value in {table.response.name!r}: {where}.")
        findings.append(f"Rows that have no {table.response.name} were not judged: {where}.")
    method = f"{path.name} was judged against {trusted.name}, with the model {model}."
    if out:
        _write_rows(out, judged, [*result.summary.splitlines(), *findings, method])
    if page:
        write_page(page, _page(judged, path, options, findings, method, not_tested), out)
    record = Record(
        command="screen",
        passed=result.passed,
        summary=" ".join(result.summary.splitlines()),
        thresholds={
            "max_harm": max_harm,
            "max_harm_applied": judged.decision.harm_limit,
            "max_suspect": max_suspect,
        },
        measured=_measured(judged),
        files=files,
        not_tested=not_tested,
        settings={"target": target, "model": model, "seed": seed, "reading": asdict(options)},
    )
    if record_path:
        record.write(record_path)

    ranked = judged.ranked
    printed = [*result.summary.splitlines(), *findings]
    if ranked:
        printed.append("The most suspect rows:" if len(ranked) > _EXAMPLES else "Suspect:")
        printed += [f"  line {lines[at]}: {reasons[at]}" for at in ranked[:_EXAMPLES]]
    if written := [str(each) for each in (out, page, record_path) if each]:
        printed.append(f"Wrote {', '.join(written)}")
    if not out and reasons:
        printed.append("To get every row with its verdict, and a page with plots, add --out FILE.")
    return printed, record.exit_status


def _source_lines(judged: Judged) -> list[str]:
    if (report := judged.result.source_report) is None:
        return []
    labels, lines = judged.labels, []
    for label, rows, suspects, lean, verdict in report.head(_SOURCES_SHOWN).itertuples():
        name = "Rows without a source" if label is None else f"Source {label!r}"
        amount = labels.value(labels.target, float(f"{abs(lean):.2g}"))
        lines.append(
            f"{name}: {verdict}. {suspects:,} of {rows:,} rows are suspect, and {labels.target} is "
            f"on average {amount} {'above' if lean > 0 else 'below'} what is expected."
        )
    if len(rest := report[_SOURCES_SHOWN:]):
        count = (rest["verdict"] == REJECTED).sum()
        lines.append(f"Of the {len(rest):,} other sources, {count:,} are rejected: see --json.")
    return lines


def _write_rows(out: Path, judged: Judged, findings: list[str]) -> None:
    sheet, table, result = judged.batch.new.sheet, judged.batch.trusted, judged.result
    accepted, suspect, prediction, reason = unused_names(COLUMNS, sheet)
    reasons = judged.reasons
    added = [
        Added(accepted, judged.by_row(result.accepted_mask)),
        Added(suspect, judged.by_row(result.suspect_mask), highlights=True),
        Added(prediction, rounded(judged.by_row(result.expected)), number_format(table)),
        Added(reason, [reasons.get(at, "") for at in range(len(sheet.rows))]),
    ]
    summary = [
        *findings,
        "",
        "The columns that were added",
        f"  {accepted}: TRUE if the row is safe to train on.",
        f"  {suspect}: TRUE if the row looks wrong or planted. Those rows are highlighted.",
        f"  {prediction}: the {table.response.name} that the trusted rows suggest for this row.",
        f"  {reason}: why the row was not accepted.",
    ]
    for note in write_copy(out, sheet, added, summary, judged.batch.new.decimal):
        say(note)


def _page(
    judged: Judged,
    path: Path,
    options: ReadOptions,
    findings: list[str],
    method: str,
    not_tested: list[str],
) -> RowFindings:
    new, table, result = judged.batch.new, judged.batch.trusted, judged.result
    columns = groupings(table.features, new.X, judged.labels)
    if options.source and new.sources is not None:
        columns.append(Grouping.of_sources(options.source, new.sources))
    verdict, harm, accepted = result.summary.splitlines()
    before, after = map(judged.by_row, judged.decision.fits)
    return RowFindings(
        title=f"May {path.name} join the trusted rows?",
        verdict=f"{verdict} {harm}",
        passed=result.passed,
        findings=[accepted, *findings],
        method=[method, *(f"Not tested: {each}" for each in not_tested), *table.notes, *new.notes],
        sheet=new.sheet,
        labels=judged.labels,
        y=new.y,
        predictions=judged.by_row(result.expected),
        fits=(before, after),
        fit_names=("without the batch", "with the whole batch"),
        suspect=judged.by_row(result.suspect_mask),
        ranked=judged.ranked,
        reasons=judged.reasons,
        groupings=columns,
    )


def _measured(judged: Judged) -> dict[str, Any]:
    result, decision, report = judged.result, judged.decision, judged.result.source_report
    lines = judged.batch.new.sheet.lines
    return {
        "rows": len(result.suspect_mask),
        "accepted_rows": result.accepted_mask.sum(),
        "suspect_rows": result.suspect_mask.sum(),
        "suspect_share": result.suspect_mask.mean(),
        "suspect_lines": sorted(lines[at] for at in judged.ranked),
        "error": result.error,
        "harm": result.harm,
        "mse_rise": decision.harm,
        "mse_rise_of_accepted_rows": decision.accepted_harm,
        "shift": decision.shift.share if decision.shift else None,
        "changes": result.changes,
        "sources": None if report is None else report.reset_index().to_dict("records"),
    }
