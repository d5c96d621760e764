"""Marks a table's suspect rows in a copy of it, and says what was found."""

from contextlib import suppress
from pathlib import Path

from robustreg.errors import InputError
from robustreg.output import say
from robustreg.tables.table import Table
from robustreg.tables.writer import check_destination, write_rows
from robustreg.workflows.answers import AnswerSheet
from robustreg.workflows.review import AnswerChanged, Review
from robustreg.workflows.screening import COLUMNS, Screening, screen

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
) -> list[str]:
    """Write ``out``, and return the findings. The keywords are the command's flags."""
    check_destination(out, path)
    review = None
    saved = _default_sheet(out)
    if questions or answers or (saved.is_file() and not saved.samefile(path)):
        sheet = AnswerSheet(_sheet_path(answers, questions, path, out), table)
        review = Review(sheet, questions, prompt=not no_input)
        for note in sheet.notes:
            say(note)
    try:
        while True:
            with suppress(AnswerChanged):
                screening = screen(table, model, seed, defense, rate, review)
                break
    except KeyboardInterrupt:
        if review and review.sheet.path.exists():
            say(f"\nThe answers so far are in {review.sheet.path}. The same command goes on.")
        raise
    header, rows = screening.marked_rows()
    for note in write_rows(out, header, rows, table):
        say(note)
    if (added := header[len(table.sheet.header) :]) != [n for names in COLUMNS for n in names]:
        say(f"The table already has such a column, so ours are called {', '.join(added)}.")
    if review:
        review.report(defense)
    count, total = screening.suspect.sum(), table.answered.sum()
    lines, reasons = table.sheet.lines, screening.reasons
    return [
        f"{count:,} of {total:,} rows ({count / total:.1%}) are suspect. Wrote {out}",
        *(f"  line {lines[at]}: {reasons[at]}" for at in screening.ranked[:_EXAMPLES]),
        *screening.caveats(defense),
        *_undecided(screening, review),
    ]


def _undecided(screening: Screening, review: Review | None) -> list[str]:
    if not screening.slices:
        return []
    if review and review.sheet.waiting:
        cure = f"Checking the rows in {review.sheet.path} can settle it."
    elif review and not review.left:
        cure = "More answers may settle it: raise --questions."
    elif review:
        cure = "The answers did not settle it."
    else:
        cure = "Checking a few rows can settle it: add --questions 20."
    found = (f"  {each}" for each in screening.slices)
    return ["The data cannot decide between two fits:", *found, cure]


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
