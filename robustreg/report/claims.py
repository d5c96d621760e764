"""Published numbers beside the same numbers computed from the results."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustreg.report.frames import CELL, geomean, groups, succeeded, unfinished
from robustreg.report.table import Cell, ReportTable, number, rate_text
from robustreg.results import QUANTILES

ABOUT = 1.5  # "about" means within this factor
_ANSWERS = {True: "yes", False: "no", None: "–"}
_SUMMARIES: dict[str, Any] = {
    "mean": np.mean,
    "geomean": geomean,
    "median": np.median,
    "max": np.max,
}


@dataclass(frozen=True)
class Case:
    """``holds`` is None where the results have no such trials. ``partial`` means some are lost."""

    name: str
    published: float
    ours: float
    holds: bool | None
    partial: bool


@dataclass(frozen=True)
class Claim:
    text: str
    test: str
    sign: str
    cases: list[Case]
    if_not: str
    bound: float | None

    @property
    def outcomes(self) -> list[bool]:
        return [each.holds for each in self.cases if each.holds is not None]

    @property
    def verdict(self) -> str:
        if not self.outcomes:
            return "not measured"
        text = "holds" if any(self.outcomes) else "does not hold"
        if any(self.outcomes) and sum(self.outcomes) < len(self.cases):
            text = f"holds in {sum(self.outcomes)} of {len(self.cases)}"
        return text + " (partial)" * any(each.partial for each in self.cases)

    @property
    def holds(self) -> bool:
        """In every case, each with all its trials."""
        return all(each.holds and not each.partial for each in self.cases)


def check(claim: dict[str, Any], frame: pd.DataFrame) -> Claim:
    """``frame`` holds trials of any status."""
    sign = "×" if claim["over"] or claim["values"][0]["over"] else ""
    sign = {"mse_ratio": "×", "mse_rise": "%", "prediction_change": "%"}.get(claim["measure"], sign)
    cases = []
    for value in claim["values"]:
        where, over = claim["where"] | value["where"], claim["over"] | value["over"]
        ours, published = _measure(claim, value, succeeded(frame)), value["published"]
        partial = any(len(_selected(unfinished(frame), each)) for each in (where, where | over))
        bound = published if claim["bound"] is None else claim["bound"]
        holds = {
            "at least": ours >= bound,
            "at most": ours <= bound,
            "about": bound / ABOUT <= ours <= bound * ABOUT,
        }[claim["expect"]]
        outcome = None if np.isnan(ours) else holds
        cases.append(Case(_case(value), published, ours, outcome, partial))
    bound_text = "the published number" if claim["bound"] is None else f"{claim['bound']:g}{sign}"
    expect = f"within {ABOUT}× of" if claim["expect"] == "about" else claim["expect"]
    return Claim(
        claim["text"], f"{expect} {bound_text}", sign, cases, claim["if_not"], claim["bound"]
    )


def _selected(frame: pd.DataFrame, selection: dict[str, Any]) -> pd.DataFrame:
    for key, wanted in selection.items():
        frame = frame[frame[key].isin(wanted if isinstance(wanted, list) else [wanted])]
    return frame


def _measure(claim: dict[str, Any], value: dict[str, Any], frame: pd.DataFrame) -> float:
    """The summary over the selected cells, each a mean over its runs."""
    where, over = claim["where"] | value["where"], claim["over"] | value["over"]
    keys = [key for key in ("experiment", *CELL) if key not in over]

    def cells(selection: dict[str, Any]) -> pd.Series:
        rows = _selected(frame, selection)
        return groups(
            rows.assign(v=_values(rows, claim["measure"], value["quantile"])), keys
        ).v.mean()

    values = cells(where) / cells(where | over) if over else cells(where)
    if (values := values.dropna()).empty:
        return np.nan
    summary = claim["summary"]
    return float(_SUMMARIES[summary](values) if summary in _SUMMARIES else values.quantile(summary))


def _values(rows: pd.DataFrame, measure: str, quantile: float) -> Any:
    if measure == "mse_rise":
        return 100 * (rows.mse_ratio - 1)
    if measure in rows:
        return rows[measure]
    column, scale = {
        "clean_prediction": (rows.clean_quantiles, 1),
        "prediction_change": (rows.relative_change_quantiles, 100),
    }[measure]
    return np.array([scale * json.loads(text)[QUANTILES.index(quantile)] for text in column])


def _case(value: dict[str, Any]) -> str:
    def named(selection: dict[str, Any]) -> list[str]:
        return [
            " + ".join(map(rate_text if key == "rate" else str, v if isinstance(v, list) else [v]))
            for key, v in selection.items()
        ]

    quantile = [] if value["quantile"] is None else [f"quantile {value['quantile']:g}"]
    return ", ".join([*named(value["where"]), *quantile] or named(value["over"]))


def claim_tables(claims: list[Claim]) -> list[ReportTable]:
    """An overview, and a table for each claim that has several cases."""
    overview, details = [], []
    for place, claim in enumerate(claims, 1):
        sides = _sides(claim.cases, claim.sign)
        # A verdict that rests on a bound of the suite's own must not pass for the published number.
        text = claim.text if claim.bound is None else f"{claim.text} (tested: {claim.test})"
        overview.append([Cell(str(place), place), Cell(text), *sides, Cell(claim.verdict)])
        if len(claim.cases) > 1:
            rows = [
                [Cell(each.name), *_sides([each], claim.sign), Cell(_ANSWERS[each.holds])]
                for each in claim.cases
            ]
            caption = f"A case holds if ours is {claim.test}."
            header = ["case", "published", "ours", "holds"]
            details.append(
                ReportTable(str(place), f"{place}. {claim.text}", caption, header, rows, 1, [])
            )
    caption = "Ours come from means over runs. A range spans several cases."
    header = ["", "claim", "published", "ours", "verdict"]
    return [ReportTable("all", "Overview", caption, header, overview, 4, essential=True), *details]


def _sides(cases: list[Case], sign: str) -> list[Cell]:
    """The published numbers with all their digits, and ours."""
    published = _range([each.published for each in cases], "{:g}".format, sign)
    return [published, _range([each.ours for each in cases], number, sign)]


def _range(values: list[float], form: Callable[[float], str], sign: str) -> Cell:
    if not (known := sorted({value for value in values if not np.isnan(value)})):
        return Cell("–")
    if len(known) == 1:
        return Cell(f"{form(known[0])}{sign}", known[0])
    return Cell(f"{form(known[0])} to {form(known[-1])}{sign}")
