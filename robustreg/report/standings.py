"""Each defense's worst case over all attacks, its cost, and the harm that it does."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from robustreg.report.selection import (
    ORACLE,
    PANEL,
    distinct,
    geomean,
    groups,
    logs,
    poisoned,
    succeeded,
    worst_case,
)
from robustreg.report.table import counted

CONFIDENCE = 0.95
INTERVAL = f"{CONFIDENCE:.0%} interval"
_SIDE_INFORMATION = ["sources", "n_trusted", "questions"]
_TRIAL = [*PANEL, "attack", "run"]


class ThreatModel(NamedTuple):
    """What a defender has beside the rows. Each aid makes an easier task, ranked apart."""

    sources: str
    trusted: int
    questions: int

    @property
    def side_information(self) -> list[str]:
        """In words, to follow "with"."""
        words = (
            f"each row's source ({self.sources})",
            counted(self.trusted, "trusted row"),
            counted(self.questions, "question"),
        )
        return [text for text, given in zip(words, self, strict=True) if given]


@dataclass(frozen=True, eq=False)
class Standing:
    """One defense at one rate.

    A panel is one data set and one model. ``trials`` are those that succeeded. ``panels`` has the
    worst ``ratio`` of each panel, and the ``attack`` of its worst run. ``clean`` has each panel's
    ``cost`` and ``flagged`` share with no poison. A standing that is not ``complete`` lacks
    trials, which may be its worst.
    """

    defense: str
    trials: pd.DataFrame
    panels: pd.DataFrame
    clean: pd.DataFrame
    complete: bool

    @property
    def name(self) -> str:
        return self.defense if self.complete else f"{self.defense} (partial)"

    @property
    def typical(self) -> float:
        return geomean(self.panels.ratio)

    @property
    def by_dataset(self) -> pd.Series:
        return groups(self.panels, ["dataset"]).ratio.agg(geomean)

    @property
    def interval(self) -> tuple[float, float]:
        return interval(self.by_dataset)

    @property
    def worst(self) -> pd.Series:
        if self.panels.empty:
            return pd.Series({"dataset": "–", "model": "–", "attack": "–", "ratio": np.nan})
        return self.panels.loc[self.panels.ratio.idxmax()]

    @property
    def cost(self) -> float:
        return geomean(self.clean.cost)

    @property
    def met_adaptive(self) -> bool:
        return bool(poisoned(self.trials).adaptive.any())

    @property
    def blind(self) -> float:
        """The typical worst case under those attacks alone that do not know the defense."""
        trials = poisoned(self.trials[~self.trials.adaptive]).dropna(subset="mse_ratio")
        return geomean(groups(worst_case(trials), PANEL).mse_ratio.mean())

    @cached_property
    def own_harm(self) -> pd.DataFrame:
        """By panel, the highest ``ratio`` to no defense on the same rows, and under what attack."""
        trials = self.trials[self.trials.undefended_mse > 0]
        means = groups(trials, [*PANEL, "attack"])[["mse", "undefended_mse"]].mean()
        ratios = (means.mse / means.undefended_mse).rename("ratio").reset_index()
        return ratios.sort_values("ratio", ascending=False, kind="stable").drop_duplicates(PANEL)


def interval(ratios: pd.Series) -> tuple[float, float]:
    """Student's interval for the geometric mean, with data sets as the sample."""
    if (count := len(values := logs(ratios))) < 2:
        return np.nan, np.nan
    reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / np.sqrt(count)
    with np.errstate(over="ignore"):
        return float(np.exp(values.mean() - reach)), float(np.exp(values.mean() + reach))


def ranked_rate(frame: pd.DataFrame) -> float:
    """The highest rate at which any defense met poison, or NaN."""
    return float(poisoned(succeeded(frame[frame.defense_name != ORACLE])).rate.max())


def standings(frame: pd.DataFrame, rate: float | None = None) -> list[Standing]:
    """Best first, and the incomplete last. ``frame`` holds trials of any status."""
    rate = ranked_rate(frame) if rate is None else rate
    frame = frame[(frame.rate == rate) & (frame.defense_name != ORACLE)]
    # What every defense skips, such as a data set that is absent, is left out of the ranking.
    # Nor is a defense that skips everything, such as one that cannot take the model.
    frame = frame[frame.status != "skipped"]
    due = len(frame.drop_duplicates(_TRIAL))
    ok = succeeded(frame)
    worst = worst_case(poisoned(ok).dropna(subset="mse_ratio"))
    panels = groups(worst.sort_values("mse_ratio", kind="stable"), ["defense", *PANEL]).agg(
        ratio=("mse_ratio", "mean"), attack=("attack", "last")
    )
    clean = groups(ok[ok.n_poison == 0], ["defense", *PANEL]).agg(
        cost=("mse_ratio", "mean"), flagged=("rejected_share", "mean")
    )
    found = []
    for defense in distinct(frame.defense):
        own = (
            part[part.defense == defense] for part in (panels.reset_index(), clean.reset_index())
        )
        trials, own_panels, own_clean = ok[ok.defense == defense], *own
        complete = len(trials) == due and not own_panels.empty
        found.append(Standing(defense, trials, own_panels, own_clean, complete))
    return sorted(found, key=lambda s: (not s.complete, np.nan_to_num(s.typical, nan=np.inf)))


def rankings(frame: pd.DataFrame, rate: float) -> dict[ThreatModel, list[Standing]]:
    """The standings in each threat model, the hardest first."""
    found = {
        ThreatModel(sources, int(trusted), int(questions)): standings(trials, rate)
        for (sources, trusted, questions), trials in frame.groupby(_SIDE_INFORMATION)
    }
    return {threat: ranked for threat, ranked in found.items() if ranked}
