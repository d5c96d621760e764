"""An experiment with a goal: how far each defense lets the target rows move."""

import numpy as np
import pandas as pd

from robustreg.report.plots import Line, Lines, styles_of
from robustreg.report.selection import PANEL, UNDEFENDED, distinct, geomean, groups, poisoned
from robustreg.report.table import (
    BEST,
    Cell,
    ReportTable,
    counted,
    mark_best,
    number_cell,
    rate_text,
    times,
)

_TRIAL = [*PANEL, "defense", "rate", "run"]
_UNIT = "standard deviations of the response"


def _shift_text(shift: float) -> str:
    return "–" if np.isnan(shift) else "∞" if np.isinf(shift) else f"{shift:.2f}"


class Shifts:
    """The worst trials of one experiment, from its successful ones."""

    def __init__(self, ok: pd.DataFrame) -> None:
        if ok.model.nunique() > 1:
            ok = ok.assign(defense=ok.defense + " on " + ok.model)
        attacked, clean = poisoned(ok), ok[ok.n_poison == 0].drop_duplicates(_TRIAL)
        worst = attacked.loc[groups(attacked, _TRIAL).validation_shift.idxmax()]
        own = worst[_TRIAL].merge(clean, "left", _TRIAL).target_shift.to_numpy()
        self.from_own_fit = bool(np.isfinite(own).all())
        self.worst = worst.assign(shift=worst.target_shift - (own if self.from_own_fit else 0))
        self.found = self._means(self.worst, "shift")
        certified = self._means(clean, "certified_shift").dropna(how="all")
        self.certified = certified.reindex(columns=self.found.columns)

    @staticmethod
    def _means(trials: pd.DataFrame, column: str) -> pd.DataFrame:
        means = trials.groupby(["defense", "rate"])[column].mean().unstack()
        return means.reindex(distinct(trials.defense))

    @property
    def _caption(self) -> str:
        worst = self.worst
        reference = "the same defense" if self.from_own_fit else "the plain model"
        return (
            f"Goal: {worst.goal.iloc[0]}. The shift is how far the held-out target rows' mean "
            f"prediction moved the attacker's way, from {reference} on clean data, in {_UNIT}. "
            "It is the mean over the runs on "
            f"{counted(worst.dataset.nunique(), 'data set')}, under the attack that moved the "
            "attacker's own target rows most."
        )

    def table(self) -> ReportTable:
        top = self.worst[self.worst.rate == self.found.columns[-1]]
        rest = groups(top, ["defense"]).rest_mse_ratio.agg(geomean).reindex(self.found.index)
        columns = [
            mark_best([number_cell(shift, _shift_text) for shift in self.found[rate]], min)
            for rate in self.found
        ]
        rows = [
            [Cell(name), *cells, number_cell(rest[name], times)]
            for name, *cells in zip(self.found.index, *columns, strict=True)
        ]
        caption = (
            f"{self._caption} {BEST} marks the least. Error on the rest: MSE on other test rows "
            f"at {rate_text(top.rate.max())}, divided by that of the plain model on clean data."
        )
        for name, limits in self.certified.iterrows():
            cells = [number_cell(limit, _shift_text) for limit in limits]
            rows.append([Cell(f"{name}, certified limit"), *cells, Cell("–")])
        if len(self.certified):
            caption += " No poison of that size can move the targets past a certified limit."
        header = ["defense", *(f"shift at {rate_text(rate)}" for rate in self.found)]
        title = "How far each defense lets the target move"
        return ReportTable(
            "shift", title, caption, [*header, "error on the rest"], rows, 1, essential=True
        )

    def plot(self) -> Lines:
        styles = styles_of(self.worst, "defense")
        lines = [
            Line(
                str(name),
                [0.0, *shifts.dropna().index],
                [0.0, *shifts.dropna().clip(lower=0)],
                style=styles[name],
            )
            for name, shifts in self.found.iterrows()
        ]
        axes = "poisoned share of the training rows", "shift of the target, in standard deviations"
        return Lines("shift", "The target's shift", self._caption, *axes, lines, amounts=True)

    def finding(self) -> str:
        rate = self.found.columns[-1]
        shifts = self.found[rate].dropna()
        plain = distinct(self.worst[self.worst.defense_name == UNDEFENDED].defense)
        parts = [
            f"{_shift_text(shifts[name])} with no defense" for name in plain[:1] if name in shifts
        ]
        if len(defended := shifts.drop(plain, errors="ignore")):
            least = ", the least of the defenses" if len(defended) > 1 else ""
            parts.append(f"{_shift_text(defended.min())} with {defended.idxmin()}{least}")
        return f"In {_UNIT}, {rate_text(rate)} poison moves the target by {' and '.join(parts)}."
