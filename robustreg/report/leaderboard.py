"""Defenses ranked by their worst case over all attacks."""

from dataclasses import dataclass

import pandas as pd

from robustreg.report.frames import (
    ORACLE,
    PANEL,
    defenses_of,
    distinct,
    geomean,
    groups,
    poisoned,
    top_rate,
    worst_case,
)
from robustreg.report.table import (
    BEST,
    Cell,
    ReportTable,
    mark_best,
    number_cell,
    percent,
    rate_text,
    times,
    words,
)


@dataclass(frozen=True, eq=False)
class Standing:
    """One defense at the top rate. ``panels`` has its worst ratio and attack for each panel."""

    defense: str
    panels: pd.DataFrame
    price: float
    precision: float
    recall: float
    seconds: float
    complete: bool

    @property
    def typical(self) -> float:
        return geomean(self.panels.ratio)

    @property
    def worst(self) -> pd.Series:
        return self.panels.loc[self.panels.ratio.idxmax()]


def standings(frame: pd.DataFrame) -> list[Standing]:
    """Best first. A defense that missed trials goes last: the missed ones may be its worst."""
    ok = top_rate(frame[(frame.status == "ok") & (frame.defense_name != ORACLE)])
    attacked = poisoned(ok).dropna(subset="mse_ratio")
    counts, found = groups(ok, ["defense"]).size(), []
    for (defense,), trials in groups(attacked, ["defense"]):
        worst, own = worst_case(trials), ok[ok.defense == defense]
        panels = groups(worst, PANEL).agg(ratio=("mse_ratio", "mean"), attack=("attack", "first"))
        price = geomean(groups(own[own.n_poison == 0], PANEL).mse_ratio.mean())
        quality = trials.precision.mean(), trials.recall.mean(), own.defense_seconds.median()
        complete = counts[defense] == counts.max()
        found.append(Standing(defense, panels.reset_index(), price, *quality, complete))
    return sorted(found, key=lambda standing: (not standing.complete, standing.typical))


def threat_models(frame: pd.DataFrame) -> list[tuple[int, pd.DataFrame]]:
    """Defenses with trusted rows play an easier game, and are ranked apart."""
    return [(int(n), frame[frame.n_trusted == n]) for n in sorted(set(frame.n_trusted))]


def leaderboard_tables(frame: pd.DataFrame) -> list[ReportTable]:
    # With a single blind attack, or a single defense, there is no worst case to rank by.
    is_contest = frame.attack.nunique() > 1 and len(defenses_of(frame)) > 1
    if not is_contest and not (frame.adaptive.any() and defenses_of(frame)):
        return []
    tables = []
    for trusted, trials in threat_models(frame):
        if ranked := standings(trials):
            slug, title = "leaderboard", f"Leaderboard at {rate_text(frame.rate.max())} poison"
            if trusted:
                slug, title = f"{slug}-trusted-{trusted}", f"{title}, with {trusted} trusted rows"
            tables.append(_ranking(ranked, slug, title))
            if len(ranked[0].panels) > 1:
                tables.append(_by_panel(ranked, f"{slug}-by-dataset", f"{title}: each data set"))
    return tables


def _ranking(ranked: list[Standing], slug: str, title: str) -> ReportTable:
    rows = [
        [
            Cell(str(place), place) if each.complete else Cell("partial"),
            Cell(each.defense),
            number_cell(each.typical, times),
            number_cell(each.worst.ratio, times),
            *words(each.worst.attack, each.worst.dataset),
            number_cell(each.price, times),
            number_cell(each.precision, percent),
            number_cell(each.recall, percent),
            number_cell(each.seconds),
        ]
        for place, each in enumerate(ranked, 1)
    ]
    header = ["rank", "defense", "worst case", "highest", "by", "on", "no poison"]
    caption = (
        "Test MSE over clean MSE under the worst attack (mean of the runs): its geometric mean "
        "over data sets and models, and its highest. Then the same ratio with no poison, the "
        "precision and recall of the rejected rows over all attacks, and the median time of a fit."
    )
    return ReportTable(slug, title, caption, [*header, "precision", "recall", "seconds"], rows, 2)


def _by_panel(ranked: list[Standing], slug: str, title: str) -> ReportTable:
    found = [
        {
            (p.dataset, p.model): Cell(f"{times(p.ratio)} {p.attack}", p.ratio)
            for p in each.panels.itertuples()
        }
        for each in ranked
    ]
    panels = distinct(panel for cells in found for panel in cells)
    columns = [mark_best([cells.get(panel, Cell("–")) for cells in found], min) for panel in panels]
    rows = [
        [Cell(each.defense), *(column[at] for column in columns)] for at, each in enumerate(ranked)
    ]
    caption = (
        f"The worst ratio to the clean MSE, and the attack that did it. {BEST} marks the best."
    )
    return ReportTable(slug, title, caption, ["defense", *map(", ".join, panels)], rows, 1)
