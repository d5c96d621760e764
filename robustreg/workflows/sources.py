"""What the commands say about the sources of a table's rows."""

import re
import shlex
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import hypergeom, norm

from robustreg.data.arrays import Mask
from robustreg.fitting.source_labels import NOT_JUDGED, REJECTED
from robustreg.tables.columns.kinds import Categorical
from robustreg.workflows.screening import Screening

_LISTED = 20  # sources; the --json record has them all
_BLANK = "(blank)"
_FEWEST_VOTERS = 3  # two sources cannot outvote each other
_CHANCE = 0.001  # of a hint, if the suspect rows have nothing to do with any column
_GATHERED = 0.5  # of the suspect rows must lie in the one level
_SAME_LEVEL = 0.5  # of the typical error: the most by which the levels of honest sources scatter
_MOST_PROBES = 1_000  # levels whose effect is looked up
_SOURCE_NAME = re.compile(
    r"source|suppl|vendor|sender|provider|contribut|submit|report|upload|clerk|agent|(^|[\W_])by$",
    re.IGNORECASE,
)


def source_findings(screening: Screening, defense: str) -> list[str]:
    """The verdict on each source or, without --source, a hint at that flag if there is cause."""
    report = screening.source_report
    if report is None:
        return source_hint(screening)
    named = report[report.index.notna()]
    found = [source_verdict(screening, defense)]
    found += [_line(screening, *line) for line in report[:_LISTED].itertuples()]
    if len(report) > _LISTED:
        found.append(f"  and {len(report) - _LISTED:,} more, which --json FILE lists.")
    if len(named) < _FEWEST_VOTERS:
        found.append(
            f"It takes {_FEWEST_VOTERS} sources to outvote one, so the verdicts rest on the rows "
            "alone. A bad source that sent most of the rows would not be found."
        )
    return found


def source_verdict(screening: Screening, defense: str) -> str:
    """One sentence that names the rejected sources."""
    assert screening.source_report is not None
    named = screening.source_report[screening.source_report.index.notna()]
    rejected, column = named.index[named.verdict == REJECTED], repr(screening.table.source_name)
    if (named.verdict == NOT_JUDGED).all():
        return f"{defense} gives no verdict on the sources in {column}."
    if not len(rejected):
        return f"No source in {column} was rejected."
    shown = ", ".join(map(repr, rejected[:_LISTED]))
    if len(rejected) > _LISTED:
        shown += " and more"
    return f"Rejected {len(rejected):,} of the {len(named):,} sources in {column}: {shown}."


def source_records(report: pd.DataFrame | None) -> list[dict[str, Any]]:
    """The report's lines, as plain values."""
    return [] if report is None else report.reset_index().to_dict("records")


def source_hint(screening: Screening) -> list[str]:
    """Names the level that holds the odd rows, if chance cannot explain that it does."""
    # A source with many bad rows may win its own level, and its honest rows are then merely far.
    table, suspect = screening.table, screening.suspect | screening.far
    if table.sources is not None:
        return []
    total, count = int(table.answered.sum()), int(suspect.sum())
    levels: list[tuple[float, float, float, str, str]] = []
    start, places = 0, dict[str, slice]()
    for column in table.features:
        places[column.name] = slice(start, start := start + len(column.feature_names))
        block = table.X[:, places[column.name]]
        if isinstance(column, Categorical) and len(column.levels) >= _FEWEST_VOTERS:
            sizes, hits = block[table.answered].sum(axis=0), block[suspect].sum(axis=0)
            chances = hypergeom.sf(hits - 1, total, sizes, count)
            levels += zip(
                chances, hits, sizes, [column.name] * len(hits), column.levels, strict=True
            )
    gathered = [level for level in levels if level[1] > _GATHERED * count]
    if not gathered or min(gathered)[0] > _CHANCE / len(levels):
        return []
    _, hits, size, name, level = min(gathered)
    found = (
        f"{hits:,.0f} of the {count:,} rows that are suspect or far from the fit have "
        f"{name} = {level}, as only {size / total:.0%} of all rows do."
    )
    # --source takes the column out of the model, which is bad advice for a real feature.
    if _SOURCE_NAME.search(name) or not _has_effect(screening, places[name], suspect):
        found += (
            f" If {name!r} says who sent each row, add --source {shlex.quote(name)}: the other "
            "sources can then outvote a bad one."
        )
    return [found]


def _has_effect(screening: Screening, columns: slice, odd: Mask) -> bool:
    """Whether the fit tells a category's levels apart, leaving out the level of the odd rows."""
    table = screening.table
    sizes = table.X[table.answered, columns].sum(axis=0)
    sizes[table.X[odd, columns].sum(axis=0).argmax()] = 0
    largest = np.argsort(-sizes)[:_MOST_PROBES]
    probes = np.tile(table.X[np.argmax(table.answered & ~odd)], (len(largest), 1))
    probes[:, columns] = largest[:, None] == np.arange(len(sizes))
    scatter = np.sqrt(np.cov(screening.predict(probes), aweights=sizes[largest], ddof=0))
    errors = np.abs(table.y - screening.predictions)[table.answered]
    return bool(scatter > _SAME_LEVEL * np.median(errors) / norm.ppf(0.75))


def _line(
    screening: Screening, label: Any, rows: int, suspects: int, lean: float, verdict: str
) -> str:
    target = screening.table.response.name
    size = screening.labels.estimate(abs(lean), abs(lean))
    side = "above" if np.sign(lean) >= 0 else "below"
    return (
        f"  {_BLANK if label is None else label}: {verdict}. {suspects:,} of {rows:,} rows are "
        f"suspect, and its mean {target} is {size} {side} the fit."
    )
