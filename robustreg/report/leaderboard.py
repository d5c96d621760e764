"""The defenses of an experiment, ranked in each threat model, and what the ranking lacks."""

from dataclasses import dataclass

import pandas as pd

from robustreg.report.frames import (
    PANEL,
    defenses_of,
    distinct,
    regular,
    unfinished,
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

RATIO = "test MSE over clean MSE"


@dataclass(frozen=True, eq=False)
class Leaderboard:
    """The trials of an experiment, of any status, and their standings at ``rate``."""

    frame: pd.DataFrame
    rate: float
    rankings: dict[ThreatModel, list[Standing]]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Leaderboard":
        rate = ranked_rate(pooled := regular(frame))
        return cls(frame, rate, rankings(pooled, rate))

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
        return f"Leaderboard at {rate_text(self.rate)} poison" + " (partial)" * self.is_partial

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
            sentences.append(
                f"{who} missed trials{f' of {listed(attacks)}' * bool(attacks)}. Those may be the "
                "worst, so such a defense has no rank."
            )
        return " ".join(sentences)

    def ratios(self) -> pd.DataFrame:
        """The worst ratio of each panel and defense, panels in the suite's order."""
        ratios = pd.DataFrame(
            {s.defense: s.panels.set_index(PANEL).ratio for s in self.everyone if len(s.panels)}
        )
        order = distinct(zip(self.frame.dataset, self.frame.model, strict=True))
        return ratios.loc[[panel for panel in order if panel in ratios.index]]


def panel_names(panels: list[tuple[str, str]]) -> list[str]:
    one_model = len({model for _, model in panels}) == 1
    return [panel[0] if one_model else ", ".join(panel) for panel in panels]
