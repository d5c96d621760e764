"""The defenses of an experiment, ranked in each threat model, and what the ranking lacks."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from robustreg.report.selection import (
    PANEL,
    defenses_of,
    distinct,
    regular,
    unfinished,
    with_undefended,
)
from robustreg.report.standings import (
    Standing,
    ThreatModel,
    ranked_rate,
    rankings,
)
from robustreg.report.table import (
    listed,
    rate_text,
)

RATIO = "the test MSE divided by that of the model fitted to clean rows"
COST = "cost on clean data"


@dataclass(frozen=True, eq=False)
class Leaderboard:
    """The trials of an experiment, of any status, and their standings at ``rate``."""

    frame: pd.DataFrame
    rate: float
    rankings: dict[ThreatModel, list[Standing]]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Leaderboard":
        frame = with_undefended(frame)
        rate = ranked_rate(pooled := regular(frame))
        return cls(frame, rate, rankings(pooled, rate))

    @cached_property
    def at_lower_rates(self) -> list["Leaderboard"]:
        """A board for each of the other rates, the lowest first."""
        lower = self.frame[(self.frame.rate > 0) & (self.frame.rate < self.rate)]
        boards = (Leaderboard.of(trials) for _, trials in lower.groupby("rate"))
        return [board for board in boards if board.rankings]

    @property
    def is_contest(self) -> bool:
        """With a single blind attack, or a single defense, there is no worst case to rank by."""
        defenses, frame = len(defenses_of(self.frame)), self.frame
        several = frame.attack.nunique() > 1 and defenses > 1
        return bool(self.rankings and (several or (frame.adaptive.any() and defenses)))

    @property
    def everyone(self) -> list[Standing]:
        return [each for ranked in self.rankings.values() for each in ranked]

    @property
    def is_partial(self) -> bool:
        lacks_rate = bool(self.rate < self.frame.rate.max())
        return lacks_rate or not all(each.complete for each in self.everyone)

    @property
    def title(self) -> str:
        title = f"Leaderboard at {rate_text(self.rate)} poison"
        return f"{title} (partial)" if self.is_partial else title

    def shortfall(self) -> str:
        """What a partial ranking lacks."""
        frame, sentences = self.frame, []
        if self.rate < frame.rate.max():
            sentences.append(f"No poisoned trial at {rate_text(frame.rate.max())} has a result.")
        if partial := [each.defense for each in self.everyone if not each.complete]:
            lacking = frame[(frame.rate == self.rate) & frame.defense.isin(partial)]
            lost = unfinished(lacking)
            attacks = distinct((lost if len(lost) else lacking[lacking.status != "ok"]).attack)
            who = "Every defense" if len(partial) == len(self.everyone) else listed(partial)
            which = f"trials of {listed(attacks)}" if attacks else "trials"
            sentences.append(
                f"{who} missed {which}. Those may be the worst, so such a defense has no rank."
            )
        return " ".join(sentences)

    def ratios(self) -> pd.DataFrame:
        """The worst ratio of each panel and defense, panels in the suite's order."""
        ratios = pd.DataFrame(
            {s.defense: s.panels.set_index(PANEL).ratio for s in self.everyone if len(s.panels)}
        )
        order = distinct(zip(self.frame.dataset, self.frame.model, strict=True))
        return ratios.loc[[panel for panel in order if panel in ratios.index]]


def rates_told(compared: list[Standing]) -> str:
    """A sentence on what the defenses knew of the rate."""
    told: dict[str, list[str]] = {}
    for each in compared:
        if len(defenses_of(each.trials)):
            first = each.trials.iloc[0]
            what = "no rate" if pd.isna(first.assumed_rate) else rate_text(first.assumed_rate)
            what = "the true rate" if first.assumed_rate == first.rate else what
            told.setdefault(what, []).append(each.defense)
    if not told:
        return ""
    *exceptions, usual = sorted(told, key=lambda what: len(told[what]))
    others = " and ".join(f"{listed(told[what])} (told {what})" for what in exceptions)
    return f"The defenses were told {usual}" + (f", except {others}." if others else ".")


def panel_names(panels: list[tuple[str, str]]) -> list[str]:
    one_model = len({model for _, model in panels}) == 1
    return [panel[0] if one_model else ", ".join(panel) for panel in panels]
