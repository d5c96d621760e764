"""Where the page of ``defend`` and ``screen`` goes, and what ``defend`` puts on it."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from robustreg.output import atomic
from robustreg.report.gathering import Grouping, groupings
from robustreg.report.rows_page import RowFindings, rows_page, typical_change
from robustreg.workflows.screening import Screening, judge_rows, labels_of


def page_path(given: Path | None, out: Path | None, no_report: bool) -> Path | None:
    """The page lies beside ``out`` by default, unless that is a pipe or a device."""
    if given or no_report or out is None:
        return None if no_report else given
    if (out.exists() and not out.is_file()) or out.absolute().parts[1] in ("dev", "proc"):
        return None
    return out.with_name(f"{out.name.removesuffix(out.suffix)}-report.html")


def write_page(path: Path, found: RowFindings, out: Path | None) -> None:
    """A new page gets the permissions of ``out``, since it shows the same rows."""
    content, is_new = rows_page(found).encode(errors="replace"), not path.exists()
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as partial:
        partial.write_bytes(content)
        if is_new and out and out.is_file():
            shutil.copymode(out, partial)


def defend_findings(
    screening: Screening,
    path: Path,
    model: str,
    seed: int,
    verdict: str,
    passed: bool | None,
    findings: Sequence[str],
    method: str,
) -> RowFindings:
    """Fits the model once more, without a defense, to show what the suspect rows do to it."""
    table, labels = screening.table, labels_of(screening.table)
    undefended = judge_rows(table, model, seed, "none").predictions
    kept = table.answered & ~screening.suspect
    if screening.slices:
        effect = "For some rows the data cannot decide between two fits: both are drawn below."
    elif screening.suspect.any() and kept.any():
        change = typical_change(undefended[kept], screening.predictions[kept], labels)
        effect = (
            f"Leaving them out changes the predicted {labels.target} of the other rows by "
            f"{change} on average."
        )
    else:
        effect = "Planted rows that lie close to the fit would not be noticed."
    columns = groupings(table.features, table.X, labels)
    if table.source_name and table.sources is not None:
        columns.append(Grouping.of_sources(table.source_name, table.sources))
    defended = "with the defense" if screening.rejected is None else "without the suspect rows"
    return RowFindings(
        title=f"Suspect rows in {path.name}",
        verdict=f"{verdict} {effect}",
        passed=passed,
        findings=findings,
        method=[method, *table.notes, *table.hints],
        sheet=table.sheet,
        labels=labels,
        y=table.y,
        predictions=screening.predictions,
        fits=(screening.predictions, undefended),
        fit_names=(defended, "with all rows"),
        suspect=screening.suspect,
        ranked=screening.ranked,
        reasons=screening.reasons,
        groupings=columns,
        alternatives=screening.alternatives,
        alternative_texts=[str(each) for each in screening.slices],
    )
