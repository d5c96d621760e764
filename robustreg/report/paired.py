"""Two defenses, compared on the same rows: wins, losses and an interval for their ratio."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from robustreg.errors import InputError, suggest
from robustreg.report.leaderboard import Leaderboard
from robustreg.report.selection import (
    PANEL,
    distinct,
    geomean,
    groups,
    planned,
    poisoned,
    worst_case,
)
from robustreg.report.standings import INTERVAL, Standing, interval
from robustreg.report.table import Cell, ReportTable, number, number_cell, rate_text, times, words
from robustreg.results import Results

_TIE = 1.01  # errors this close count as neither a win nor a loss
_HEADER = ["cases", "wins", "losses", "ties", "MSE ratio", INTERVAL, "better"]
_METHOD = (
    "A case is one data set or, where there is only one, one run. A win is a test MSE that is "
    f"lower by over {_TIE - 1:.0%}. The ratio is the first defense's MSE divided by the second's, "
    "as a geometric mean over the cases. A defense is called better if the interval excludes 1. "
    "The intervals are not widened for the number of comparisons."
)


@dataclass(frozen=True, eq=False)
class Pair:
    """``ratios`` has the ``first`` defense's MSE over the ``second`` one's, for each ``case``."""

    first: str
    second: str
    ratios: pd.Series
    case: str

    @classmethod
    def of(cls, first: str, second: str, errors: dict[str, pd.Series]) -> "Pair":
        """From each defense's errors by panel and run. Only the trials that both have count."""
        both = pd.concat([errors[first], errors[second]], axis=1, join="inner", keys=[0, 1])
        case = "data set" if both.index.get_level_values("dataset").nunique() > 1 else "run"
        level = "run"
        if case == "data set":
            both, level = both.groupby(PANEL).mean(), "dataset"
        return cls(first, second, (both[0] / both[1]).groupby(level).agg(geomean).dropna(), case)

    @property
    def wins(self) -> int:
        return int((self.ratios < 1 / _TIE).sum())

    @property
    def losses(self) -> int:
        return int((self.ratios > _TIE).sum())

    @property
    def cells(self) -> list[Cell]:
        count, (low, high) = len(self.ratios), interval(self.ratios)
        better = self.first if high < 1 else self.second if low > 1 else "cannot tell"
        counts = count, self.wins, self.losses, count - self.wins - self.losses
        return [
            *(Cell(str(each), each) for each in counts),
            number_cell(geomean(self.ratios), times),
            *words("–" if np.isnan(low) else f"{number(low)} to {number(high)}", better),
        ]


def worst_errors(compared: list[Standing]) -> dict[str, pd.Series]:
    """Each defense's worst case by panel and run."""
    worst = (worst_case(poisoned(each.trials).dropna(subset="mse_ratio")) for each in compared)
    return {each.defense: _by_run(trials) for each, trials in zip(compared, worst, strict=True)}


def _by_run(trials: pd.DataFrame) -> pd.Series:
    return groups(trials, [*PANEL, "run"]).mse_ratio.mean()


def pairs_table(board: Leaderboard) -> ReportTable | None:
    """Every two defenses that have all their trials."""
    errors = worst_errors([each for each in board.everyone if each.complete])
    rows = [[*words(*two), *Pair.of(*two, errors).cells] for two in combinations(errors, 2)]
    if not rows:
        return None
    title = f"Every two defenses, each under its worst attack at {rate_text(board.rate)} poison"
    return ReportTable("pairs", title, _METHOD, ["defense", "against", *_HEADER], rows, 2, [])


def comparison(results: Results, first: str, second: str) -> ReportTable:
    """Two defenses by their labels, in each experiment and at each rate where both finished."""
    frame, rows = planned(results), []
    for label in first, second:
        if label not in (labels := distinct(frame.defense)):
            raise InputError(f"These results have no defense {label!r}. {suggest(label, labels)}")
    if first == second:
        raise InputError(f"Name two different defenses to compare, not {first!r} twice.")
    for (name,), trials in groups(frame, ["experiment"]):
        top = Leaderboard.of(trials)
        for board in *top.at_lower_rates, top:
            both = [s for s in board.everyone if s.complete and s.defense in (first, second)]
            if len(both) < 2:
                continue
            clean = {each.defense: _by_run(each.trials.query("n_poison == 0")) for each in both}
            for attack, errors in ("worst", worst_errors(both)), ("none", clean):
                if len((pair := Pair.of(first, second, errors)).ratios):
                    rows.append([*words(name, rate_text(board.rate), attack), *pair.cells])
    if not rows:
        raise InputError(
            f"No experiment has finished trials of both {first!r} and {second!r} under an attack. "
            "List both in one experiment, and run the suite to its end."
        )
    header = ["experiment", "rate", "attack", *_HEADER]
    return ReportTable("comparison", f"{first} against {second}", _METHOD, header, rows, 3)
