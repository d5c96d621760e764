"""What is proved, beside what attacks achieved: the ceiling, and certified predictions."""

import json

import numpy as np
import pandas as pd

from robustreg.harness.guarantees import CERTIFIED_TOLERANCE
from robustreg.report.comparisons import RUNS_CAPTION, pages
from robustreg.report.plots import Curves, Line, Lines, Plot, Style, shape_at, styles_of
from robustreg.report.selection import PANEL, UNDEFENDED, geomean, groups, poisoned
from robustreg.report.table import Cell, ReportTable, number_cell, percent, rate_text, times, words

_MOST_NAMED = 6  # more lines than these cannot be told apart by a legend
_CERTIFIED = (
    f"The share of test rows whose prediction provably errs by at most {CERTIFIED_TOLERANCE:.0%} "
    "of the response's range, whatever rows are added or removed."
)


def bounded(frame: pd.DataFrame) -> pd.DataFrame:
    """The trials that a ceiling speaks of: the plain model's, with no clipping."""
    plain = (frame.defense_name == UNDEFENDED) & ~frame["clip"]
    return poisoned(frame[plain & frame.ceiling.notna()])


def ceiling_gaps(frame: pd.DataFrame) -> pd.DataFrame:
    """By panel and rate, over runs: the ``best`` attack, the ``ceiling``, and their ``gap``."""
    runs = groups(bounded(frame), [*PANEL, "rate", "run"]).agg(
        best=("validation_mse", "max"),
        ceiling=("ceiling", "max"),
        clean=("clean_validation_mse", "max"),
    )
    means = runs.groupby([*PANEL, "rate"], sort=False).mean()
    return means.assign(gap=means.ceiling / means.best).reset_index()


def ceiling_table(frame: pd.DataFrame) -> ReportTable | None:
    if (gaps := ceiling_gaps(frame)).empty:
        return None
    gaps = gaps[gaps.rate == gaps.rate.max()]
    rows = [
        [*words(each.dataset, each.model), number_cell(each.best / each.clean, times)]
        + (
            [number_cell(each.ceiling / each.clean, times), number_cell(each.gap, times)]
            if np.isfinite(each.ceiling)
            else words("no bound", "–")
        )
        for each in gaps[gaps.clean > 0].itertuples()
    ]
    if len(finite := gaps[np.isfinite(gaps.gap) & (gaps.clean > 0)]) > 1:
        means = finite.best / finite.clean, finite.ceiling / finite.clean, finite.gap
        rows.append(
            [Cell("geometric mean"), Cell(""), *(number_cell(geomean(m), times) for m in means)]
        )
    caption = (
        "The validation MSE with no defense, divided by its clean value: what the best attack "
        "reached, and the ceiling, which no poison can exceed. Each run has its own ceiling, and "
        "the figures are means over runs. The gap is the ceiling divided by the best attack."
    )
    title = f"Ceiling at {rate_text(gaps.rate.max())} poison"
    header = [*PANEL, "best attack", "ceiling", "gap"]
    return ReportTable("ceiling", title, caption, header, rows, len(PANEL)) if rows else None


def ceiling_plots(frame: pd.DataFrame, everything: pd.DataFrame) -> list[Plot]:
    rows = bounded(frame)
    rows = rows[np.isfinite(rows.ceiling).groupby([rows[key] for key in PANEL]).transform("all")]
    caption = (
        "Undefended MSE on the validation rows, which is what the ceiling bounds. A panel for "
        f"which no bound exists is left out. {RUNS_CAPTION}"
    )
    styles = styles_of(everything, "attack")
    return pages(
        Curves("ceiling", "Attacks under the ceiling", caption, rows, "attack", styles, True)
    )


def certified_shares(frame: pd.DataFrame) -> pd.DataFrame:
    """Means over runs: a row for each defense and panel, a column for each poisoned share."""
    rows = frame[frame.certified_shares != ""]
    rows = rows[rows.rate == groups(rows, ["defense"]).rate.transform("max")]
    shares = [dict(json.loads(text)) for text in rows.certified_shares]
    found = pd.DataFrame(shares, pd.MultiIndex.from_frame(rows[["defense", *PANEL]]), dtype=float)
    return (
        found.rename(columns=float).sort_index(axis=1).groupby(level=[0, 1, 2], sort=False).mean()
    )


def certified_table(frame: pd.DataFrame) -> ReportTable | None:
    if (shares := certified_shares(frame)).empty:
        return None
    rows = [
        [*words(*key), *(number_cell(share, percent) for share in values)]
        for key, *values in shares.itertuples()
    ]
    caption, header = f"{_CERTIFIED} A column for each poisoned share.", map(rate_text, shares)
    return ReportTable(
        "certified", "Certified predictions", caption, ["defense", *PANEL, *header], rows, 3
    )


def certified_plots(frame: pd.DataFrame, everything: pd.DataFrame) -> list[Plot]:
    if (shares := certified_shares(frame)).empty:
        return []

    def line(label: str, values: pd.Series, style: Style | None = None) -> Line:
        return Line(label, list(values.dropna().index), list(values.dropna()), style=style)

    caption, styles = _CERTIFIED, styles_of(everything, "defense")
    if len(shares) <= _MOST_NAMED:
        keys = shares.index.to_frame()
        names = keys[[key for key in keys if keys[key].nunique() > 1] or ["dataset"]]
        lines = [
            line(", ".join(names.loc[key]), row, styles[key[0]] | shape_at(place))
            for place, (key, row) in enumerate(shares.iterrows())
        ]
    else:
        means = shares.groupby(level=0, sort=False).mean()
        lines = [line("", row) for _, row in shares.iterrows()]
        lines += [
            line(f"{defense}, mean", row, styles[defense]) for defense, row in means.iterrows()
        ]
        caption += " Each faint line is one data set."
    axes = "poisoned share of the training rows", "certified share of predictions"
    return [Lines("certified", "Certified share against poison", caption, *axes, lines, True)]
