"""The page of ``defend`` and ``screen``: one HTML file about a table's suspect rows."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.report.gathering import Grouping, gatherings
from robustreg.report.page import environment
from robustreg.report.scatter import Scatter, scatter
from robustreg.suspects.explain import Labels
from robustreg.tables.cells import tidy, whole
from robustreg.tables.reading.sheet import Sheet

_MOST_ROWS, _MOST_COLUMNS = 20_000, 30  # of the table: a browser sorts that many at once
_LONGEST_CELL = 200  # characters
_LEAST_GROUP = 5  # rows: an average of fewer is too noisy to report


@dataclass(frozen=True, eq=False, kw_only=True)
class RowFindings:
    """What the page shows. Each array has one entry for each row of ``sheet``, in its units.

    ``predictions`` are what the rows were judged by. ``fits`` are the model's predictions without
    and with the rows in question, and ``fit_names`` say so. ``alternatives`` are those of a
    second plausible fit, or NaN. ``ranked`` lists the rows of the table, most suspect first.
    """

    title: str
    verdict: str
    passed: bool | None
    findings: Sequence[str]
    method: Sequence[str]
    sheet: Sheet
    labels: Labels
    y: Array
    predictions: Array
    fits: tuple[Array, Array]
    fit_names: tuple[str, str]
    suspect: Mask
    ranked: Sequence[int]
    reasons: Mapping[int, str]
    groupings: Sequence[Grouping]
    alternatives: Array | None = None
    alternative_texts: Sequence[str] = ()


def rows_page(found: RowFindings) -> str:
    script = files("robustreg.report").joinpath("rows_page.js").read_text(encoding="utf-8")
    judged, target = ~np.isnan(found.y), found.labels.target
    without, with_all = (f"predicted {target}, {name}" for name in found.fit_names)

    def plot(x: Array, y: Array, names: tuple[str, str], marked: Mask = found.suspect) -> Scatter:
        return scatter(x, y, marked, judged, names, found.sheet.lines, found.labels)

    accounts = []
    if found.alternatives is not None and (undecided := ~np.isnan(found.alternatives)).any():
        other = np.where(undecided, found.alternatives, found.predictions)
        for fit, name in ((found.predictions, "the fit that was used"), (other, "the other fit")):
            names = f"{target} predicted by {name}", f"actual {target}"
            accounts.append(plot(fit, found.y, names, undecided))
    template = environment().get_template("rows_page.html.j2")
    return template.render(
        found=found,
        findings=_paragraphs(found.findings),
        actual=plot(found.predictions, found.y, (f"predicted {target}", f"actual {target}")),
        change=plot(*found.fits, (without, with_all)),
        change_text=_change_text(found, judged),
        accounts=accounts,
        gatherings=gatherings(found.groupings, found.suspect, judged),
        table=_table(found),
        script=script,
        script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def typical_change(found_with: Array, found_without: Array, labels: Labels) -> str:
    """The mean distance between two fits' predictions, in the user's units."""
    return labels.value(labels.target, float(f"{np.abs(found_with - found_without).mean():.2g}"))


def _paragraphs(lines: Sequence[str]) -> list[str]:
    """An indented line belongs to the one before it."""
    return re.sub(r"\0 +", " ", "\0".join(lines)).split("\0") if lines else []


def _change_text(found: RowFindings, judged: Mask) -> str:
    labels, (without, with_all) = found.labels, found.fit_names
    rows, which = judged & ~found.suspect, "For the rows that are not suspect, the"
    if not rows.any() or not found.suspect.any():
        rows, which = judged, "The"
    first, second = (fit[rows] for fit in found.fits)
    text = f"{which} two fits differ by {typical_change(second, first, labels)} on average."
    largest = 0.0
    where = ""
    for grouping in found.groupings:
        codes = grouping.codes[rows]
        counts = np.bincount(codes)
        means = [np.bincount(codes, fit) / np.maximum(counts, 1) for fit in (first, second)]
        gaps = np.where(counts >= _LEAST_GROUP, np.abs(means[0] - means[1]), 0.0)
        if gaps.max() > largest:
            at, largest = int(gaps.argmax()), gaps.max()
            one, other = (labels.estimate(mean[at], largest) for mean in means)
            where = (
                f" They differ most where {grouping.name} is {grouping.levels[at]}: there the "
                f"average prediction is {one} {without}, and {other} {with_all}."
            )
    return text + where


def _table(found: RowFindings) -> dict[str, Any]:
    """For each row its texts, and the numbers by which our own columns are sorted."""
    labels, sheet, target = found.labels, found.sheet, found.labels.target
    others = [at for at, name in enumerate(sheet.names) if name != target][:_MOST_COLUMNS]
    rows = []
    for at in found.ranked[:_MOST_ROWS]:
        value, expected, cells = float(found.y[at]), float(found.predictions[at]), sheet.rows[at]
        gap = value - expected
        texts = [
            str(sheet.lines[at]),
            labels.value(target, value),
            labels.estimate(expected, gap),
            labels.value(target, float(f"{gap:.4g}")),
            found.reasons.get(at, ""),
            *(tidy(whole(cells[place]))[:_LONGEST_CELL] for place in others),
        ]
        numbers = np.nan_to_num([sheet.lines[at], value, expected, gap]).tolist()
        rows.append([texts, numbers])
    header = ["line", target, "predicted", "difference", "reason"]
    return {
        "header": [*header, *(sheet.names[at] for at in others)],
        "rows": rows,
        "total": len(found.ranked),
    }
