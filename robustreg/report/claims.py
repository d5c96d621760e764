"""Computes each published number from the results, and judges whether it is reproduced."""

import json
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from robustreg.report.selection import CELL, geomean, groups, succeeded, unfinished
from robustreg.report.table import rate_text
from robustreg.results import QUANTILES

ABOUT = 1.5  # "about" means within this factor
_SUMMARIES: dict[str, Any] = {
    "mean": np.mean,
    "geomean": geomean,
    "median": np.median,
    "max": np.max,
}
_RISE_DECIMALS = 6  # so that the clean fit, found again, has a rise of 0 and not of 1e-12%
_SIGNS = {"mse_ratio": "×", "mse_rise": "%", "prediction_change": "%"}


class Verdict(StrEnum):
    """Every table, sentence and count of claims uses these, so they cannot disagree."""

    REPRODUCED = "reproduced"
    EXCEEDED = "exceeded"
    IN_DIRECTION = "in direction only"
    IN_PART = "in part"
    NOT_REPRODUCED = "not reproduced"
    NOT_MEASURED = "not measured"


@dataclass(frozen=True)
class Case:
    """One published number.

    ``holds`` is None where the results have no such trials, and ``partial`` says that some failed
    or have not run. ``miss`` is the factor by which ours is on the wrong side of the bound, or 1.
    """

    name: str
    published: float
    ours: float
    holds: bool | None
    partial: bool
    miss: float

    @property
    def is_near(self) -> bool:
        return _is_near(self.ours, self.published)


@dataclass(frozen=True)
class Claim:
    text: str
    test: str
    sign: str
    cases: list[Case]
    if_not: str
    bound: float | None

    @property
    def outcome(self) -> Verdict:
        if all(each.holds is None for each in self.cases):
            return Verdict.NOT_MEASURED
        if not any(each.holds for each in self.cases):
            return Verdict.NOT_REPRODUCED
        if not all(each.holds and not each.partial for each in self.cases):
            return Verdict.IN_PART
        if all(each.is_near for each in self.cases):
            return Verdict.REPRODUCED
        return Verdict.EXCEEDED if self.bound is None else Verdict.IN_DIRECTION

    @property
    def count(self) -> str:
        return f"{sum(bool(each.holds) for each in self.cases)} of {len(self.cases)}"

    @property
    def verdict(self) -> str:
        """The outcome for a table: with the count of cases, and a note of missing trials."""
        text = str(self.outcome)
        if self.outcome == Verdict.IN_PART and not all(each.holds for each in self.cases):
            text = f"in part: {self.count}"
        if any(each.partial for each in self.cases):
            text += " (trials are missing)"
        return text

    @property
    def miss(self) -> float:
        return geomean([each.miss for each in self.cases])


def check(claim: dict[str, Any], frame: pd.DataFrame) -> Claim:
    """``frame`` holds trials of any status."""
    sign = _SIGNS.get(claim["measure"], "×" if claim["over"] or claim["values"][0]["over"] else "")
    cases, ok, lost = [], succeeded(frame), unfinished(frame)
    for value in claim["values"]:
        where, over = claim["where"] | value["where"], claim["over"] | value["over"]
        ours, published = _measure(claim, where, over, value["quantile"], ok), value["published"]
        partial = any(len(_selected(lost, each)) for each in (where, where | over))
        bound = published if claim["bound"] is None else claim["bound"]
        holds = {
            "at least": ours >= bound,
            "at most": ours <= bound,
            "about": _is_near(ours, bound),
        }[claim["expect"]]
        outcome, miss = None if np.isnan(ours) else holds, _miss(claim, ours, bound)
        cases.append(Case(_case(value), published, ours, outcome, partial, miss))
    bound_text = "the published number" if claim["bound"] is None else f"{claim['bound']:g}{sign}"
    expect = f"within {ABOUT}× of" if claim["expect"] == "about" else claim["expect"]
    return Claim(
        claim["text"], f"{expect} {bound_text}", sign, cases, claim["if_not"], claim["bound"]
    )


def _is_near(ours: float, published: float) -> bool:
    low, high = sorted([published / ABOUT, published * ABOUT])
    return low <= ours <= high


def _miss(claim: dict[str, Any], ours: float, bound: float) -> float:
    if claim["measure"] == "mse_rise":  # a rise can be 0 or less, so the MSEs are compared
        ours, bound = 100 + ours, 100 + bound
    if not (ours > 0 and bound > 0):
        return np.nan
    over, under = max(ours / bound, 1.0), max(bound / ours, 1.0)
    return {"at least": under, "at most": over, "about": max(over, under)}[claim["expect"]]


def _as_list(wanted: Any) -> list[Any]:
    return wanted if isinstance(wanted, list) else [wanted]


def _selected(frame: pd.DataFrame, selection: dict[str, Any]) -> pd.DataFrame:
    chosen = np.ones(len(frame), dtype=bool)
    for key, wanted in selection.items():
        chosen &= frame[key].isin(_as_list(wanted)).to_numpy()
    return frame[chosen]


def _measure(
    claim: dict[str, Any],
    where: dict[str, Any],
    over: dict[str, Any],
    quantile: float,
    frame: pd.DataFrame,
) -> float:
    """The summary over the selected cells, each a mean over its runs."""
    keys = [key for key in ("experiment", *CELL) if key not in over]

    def cells(selection: dict[str, Any]) -> pd.Series:
        rows = _selected(frame, selection)
        return groups(rows.assign(v=_values(rows, claim["measure"], quantile)), keys).v.mean()

    values = cells(where) / cells(where | over) if over else cells(where)
    if (values := values.dropna()).empty:
        return np.nan
    summary = claim["summary"]
    return float(_SUMMARIES[summary](values) if summary in _SUMMARIES else values.quantile(summary))


def _values(rows: pd.DataFrame, measure: str, quantile: float) -> Any:
    if measure == "mse_rise":
        return (100 * (rows.mse_ratio - 1)).round(_RISE_DECIMALS) + 0.0  # and never -0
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
            " + ".join(map(rate_text if key == "rate" else str, _as_list(v)))
            for key, v in selection.items()
        ]

    quantile = [] if value["quantile"] is None else [f"quantile {value['quantile']:g}"]
    return ", ".join([*named(value["where"]), *quantile] or named(value["over"]))
