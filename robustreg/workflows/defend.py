"""Marks a table's suspect rows in a copy of it, and says what was found."""

from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from robustreg.errors import InputError
from robustreg.gate.api import check_share
from robustreg.output import progress, say
from robustreg.tables.table import Table
from robustreg.tables.writing.writer import check_destination, write_copy
from robustreg.workflows.answers import AnswerSheet
from robustreg.workflows.pages import defend_findings, page_path, write_page
from robustreg.workflows.record import Record, check_output
from robustreg.workflows.review import AnswerChanged, Review
from robustreg.workflows.screening import COLUMNS, Screening, judge_rows
from robustreg.workflows.sources import source_findings, source_records

_EXAMPLES = 3  # the file has the rest
_SHEET_FORMATS = (".csv", ".tsv", ".xlsx")  # those that a person can fill in


def defend(
    table: Table,
    path: Path,
    out: Path,
    *,
    defense: str,
    rate: float | None,
    model: str,
    seed: int,
    questions: int,
    answers: Path | None,
    no_input: bool,
    max_suspect: float | None,
    report: Path | None,
    no_report: bool,
    record_path: Path | None,
) -> tuple[list[str], int]:
    """Write the files, and return the findings and the exit status. The keywords are the flags."""
    check_destination(out, path)
    if max_suspect is not None:
        check_share(max_suspect, "--max-suspect")
    review = None
    saved, page = _default_sheet(out), page_path(report, out, no_report)
    check_output("--report", page, [path, out, answers or saved])
    check_output("--json", record_path, [path, out, answers or saved, page])
    if questions or answers or (saved.is_file() and not saved.samefile(path)):
        sheet = AnswerSheet(_sheet_path(answers, questions, path, out), table)
        review = Review(sheet, questions, prompt=not no_input)
        for note in sheet.notes:
            say(note)
    try:
        while True:
            is_asking = review is not None and review.left > 0 and not no_input
            fitting = progress(f"Fitting {defense} to {table.answered.sum():,} rows")
            with suppress(AnswerChanged), nullcontext() if is_asking else fitting:
                screening = judge_rows(table, model, seed, defense, rate, review)
                break
    except KeyboardInterrupt:
        if review and review.sheet.path.exists():
            say(f"\nYour answers are in {review.sheet.path}. Run the command again to go on.")
        raise
    added = screening.added_columns()
    names = [column.name for column in added]
    count, total = screening.suspect.sum(), table.answered.sum()
    verdict = f"{count:,} of {total:,} rows ({count / total:.1%}) are suspect."
    passed, check = _checked(count / total, max_suspect)
    findings = [
        *check,
        *source_findings(screening, defense),
        *screening.caveats(defense),
        *_undecided(screening, review, rate),
    ]
    method = f"The defense {defense} judged the rows of {path.name}, with the model {model}."
    summary = _summary([verdict, method, *findings], names, table)
    with progress(f"Writing {out}"):
        notes = write_copy(out, table, added, summary)
    for note in notes:
        say(note)
    if names != [name for group in COLUMNS for name in group]:
        say(f"To keep them apart from your own, the added columns are called {', '.join(names)}.")
    if review:
        review.report(defense)
    if page:
        with progress(f"Writing {page}"):
            found = defend_findings(screening, path, model, seed, verdict, passed, findings, method)
            write_page(page, found, out)
    record = Record(
        command="defend",
        passed=passed,
        summary=" ".join(line.strip() for line in (verdict, *findings)),
        thresholds={"max_suspect": max_suspect},
        measured=_measured(screening),
        files={"table": path} | ({"answers": review.sheet.path} if review else {}),
        not_tested=_not_tested(screening),
        settings={
            "target": table.response.name,
            "source": table.source_name,
            "defense": defense,
            "rate": rate,
            "model": model,
            "seed": seed,
        },
    )
    if record_path:
        record.write(record_path)
    lines, reasons = table.sheet.lines, screening.reasons
    examples = (f"  line {lines[at]}: {reasons[at]}" for at in screening.ranked[:_EXAMPLES])
    plots = [f"Open {page} for plots, and a table of the suspect rows."] if page else []
    return [f"{verdict} Wrote {out}", *examples, *findings, *plots], record.exit_status


def _checked(share: float, max_suspect: float | None) -> tuple[bool | None, list[str]]:
    """Whether the table passed the user's limit, if there is one, and a sentence that says so."""
    if max_suspect is None:
        return None, []
    limit = f"{100 * max_suspect:g}% of its rows are suspect (--max-suspect)"
    if share > max_suspect:
        return False, [f"The table failed the check: more than {limit}."]
    return True, [f"The table passed the check: at most {limit}."]


def _measured(screening: Screening) -> dict[str, Any]:
    table = screening.table
    return {
        "rows": table.answered.sum(),
        "suspect_rows": screening.suspect.sum(),
        "suspect_share": screening.suspect.sum() / table.answered.sum(),
        "suspect_lines": sorted(table.sheet.lines[at] for at in screening.ranked),
        "undecided": [str(each) for each in screening.slices],
        "sources": source_records(screening.source_report),
    }


def _not_tested(screening: Screening) -> list[str]:
    table = screening.table
    found = [
        "Planted rows that lie close to the fit, or that make up most of a category.",
        "How much harm planted rows could do: robustreg audit measures that.",
    ]
    if table.sources is None:
        found.append("Who sent the rows, as --source was not given.")
    if count := int((~table.answered).sum()):
        found.append(f"The rows without a value in {table.response.name!r}: {count:,}.")
    if screening.slices:
        found.append("Which of two plausible fits is right.")
    return found


def _summary(findings: list[str], names: list[str], table: Table) -> list[str]:
    """The lines of a workbook's second sheet, for a reader who has not seen the terminal."""
    target = table.response.name
    meanings = (
        "TRUE if the row looks wrong or planted. Those rows are highlighted.",
        "the higher it is, the more suspect is the row.",
        f"the {target} that the model expects for this row.",
        "why the row is suspect. Its line numbers are those of the original file.",
        f"where the data cannot decide between two fits, the {target} that the other fit expects.",
    )
    columns = (f"  {name}: {meaning}" for name, meaning in zip(names, meanings, strict=True))
    notes = [f"  {note}" for note in (*table.notes, *table.hints)]
    reading = ["", "How the table was read", *notes] if notes else []
    return [*findings, "", "The columns that were added", *columns, *reading]


def _undecided(screening: Screening, review: Review | None, rate: float | None) -> list[str]:
    if not screening.slices:
        return []
    if review and review.sheet.waiting:
        advice = f"Checking the rows in {review.sheet.path} can settle it."
    elif review and not review.left:
        advice = "More answers may settle it: raise --questions."
    elif review:
        advice = "The answers did not settle it."
    else:
        rows = screening.labels.row_list(screening.to_check) if screening.to_check else "a few rows"
        advice = f"Checking {rows} can settle it. To give your answers, add --questions 20."
    if rate is None:
        choice = (
            "No --rate was given, so few rows were taken to be bad. If someone may have forged "
            "many, the other fit may be the right one: guard against that with --rate 0.2."
        )
    else:
        choice = (
            f"--rate allows that {rate:.0%} of the rows are forged, even if they outnumber "
            "the others in a group. If you expect only a few bad rows, leave --rate out."
        )
    found = (f"  {each}" for each in screening.slices)
    return ["The data cannot decide between two fits:", *found, choice, advice]


def _default_sheet(out: Path) -> Path:
    """Where answers are saved without --answers. A later run to the same --out finds them there."""
    kind = out.suffix.lower() if out.suffix.lower() in _SHEET_FORMATS else ".csv"
    return out.with_name(f"{out.name.removesuffix(out.suffix)}-answers{kind}")


def _sheet_path(given: Path | None, questions: int, source: Path, out: Path) -> Path:
    path = given or _default_sheet(out)
    for other, role in ((source, "the table"), (out, "--out")):
        if path.resolve() == other.resolve() or (
            path.exists() and other.exists() and path.samefile(other)
        ):
            raise InputError(f"{path} is {role}, and cannot hold the answers too. See --answers.")
    if path.suffix.lower() not in _SHEET_FORMATS or path.is_dir():
        raise InputError(f"--answers {path} must be a .csv, .tsv or .xlsx file.")
    if not questions and not path.exists():
        raise InputError(f"There is no file {path}. To have it written, add --questions 20.")
    return path
