"""A leaderboard as figures."""

import json

import numpy as np
import pandas as pd

from robustreg.report.leaderboard import COST, RATIO, Leaderboard
from robustreg.report.plots import HeatMap, Line, Lines, Plot, Point, Scatter, Style
from robustreg.report.selection import (
    geomean,
)
from robustreg.report.standings import (
    INTERVAL,
    Standing,
)
from robustreg.report.table import (
    rate_text,
)


def plots_of(board: Leaderboard, styles: dict[str, Style]) -> list[Plot]:
    found = [_cost_plot(board, styles), _heat_map(board), _questions_plot(board, styles)]
    return [plot for plot in found if plot]


def _heat_map(board: Leaderboard) -> Plot | None:
    """A row for each data set, and a column for each model and defense."""
    if len(ratios := board.ratios()) < 2:
        return None
    parts = {model: part.droplevel(1) for model, part in ratios.groupby(level=1, sort=False)}
    if len(parts) > 1:
        blocks = [part.dropna(axis=1, how="all").add_prefix(f"{m}, ") for m, part in parts.items()]
        sizes, parted = [block.shape[1] for block in blocks], "models"
    else:
        blocks, parted = list(parts.values()), "threat models"
        sizes = [sum(len(s.panels) > 0 for s in ranked) for ranked in board.rankings.values()]
    values = pd.concat(blocks, axis=1)
    means = values.agg(geomean).to_frame("geometric mean").T
    caption = f"The worst case on each data set: {RATIO}."
    if len(sizes) > 1:
        caption += f" Lines separate the {parted}."
    return HeatMap(
        "leaderboard-heat-map",
        f"{board.title}: each data set",
        caption,
        pd.concat([values, means]),
        row_breaks=[len(values)],
        column_breaks=list(np.cumsum(sizes)[:-1]),
    )


def _cost_plot(board: Leaderboard, styles: dict[str, Style]) -> Plot | None:
    points = [
        Point(each.name, each.cost, each.typical, each.interval, styles[each.defense])
        for each in next(iter(board.rankings.values()))
        if each.cost > 0 and each.typical > 0
    ]
    if len(points) < 2:
        return None
    caption = (
        f"Both axes are {RATIO}, so the lower left is best. Bars are {INTERVAL}s over the "
        "data sets, where there are several."
    )
    axes = COST, f"worst case at {rate_text(board.rate)} poison"
    title = f"Cost on clean data and worst case at {rate_text(board.rate)} poison"
    return Scatter("leaderboard-price", title, caption, *axes, points)


def _questions_plot(board: Leaderboard, styles: dict[str, Style]) -> Plot | None:
    """A line joins the entries that differ only in their number of questions."""
    series: dict[tuple[object, ...], list[tuple[int, Standing]]] = {}
    for threat, ranked in board.rankings.items():
        for each in (each for each in ranked if each.complete):
            first = each.trials.iloc[0]
            same = _described(first), first["clip"]
            series.setdefault(same, []).append((threat.questions, each))
    lines = [
        Line(
            _described(steps[0][1].trials.iloc[0]),
            [questions for questions, _ in steps],
            [each.typical for _, each in steps],
            [each.interval for _, each in steps],
            styles[steps[0][1].defense],
        )
        for steps in series.values()
        if steps[-1][0] > 0
    ]
    if not any(len(line.x) > 1 for line in lines):
        return None
    caption = f"The worst case is {RATIO}. Bands are {INTERVAL}s over the data sets."
    axes = "questions allowed", f"worst case at {rate_text(board.rate)} poison"
    return Lines("leaderboard-questions", "Worst case against questions", caption, *axes, lines)


def _described(trial: pd.Series) -> str:
    """A defense by all but its label, which may hold its number of questions."""
    parts = [f"{key} = {value}" for key, value in json.loads(trial.defense_params or "{}").items()]
    if pd.isna(trial.assumed_rate):
        parts.append("told no rate")
    elif trial.assumed_rate != trial.rate:
        parts.append(f"told {rate_text(trial.assumed_rate)}")
    if trial.n_trusted:
        parts.append(f"{trial.n_trusted} trusted")
    if trial.sources:
        parts.append("with sources")
    return ", ".join([trial.defense_name, *parts])
