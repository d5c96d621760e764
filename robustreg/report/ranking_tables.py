"""A leaderboard as tables."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from robustreg.report.leaderboard import COST, RATIO, Leaderboard, panel_names, rates_told
from robustreg.report.selection import (
    PANEL,
    geomean,
    groups,
    has_validation,
    poisoned,
    regular,
    succeeded,
)
from robustreg.report.standings import (
    INTERVAL,
    Standing,
    ThreatModel,
)
from robustreg.report.table import (
    BEST,
    Cell,
    ReportTable,
    counted,
    listed,
    mark_best,
    number,
    number_cell,
    percent,
    times,
    words,
)

# Cutoffs in robust statistics flag 1 to 2.5% of normal rows, so twice that is no longer chance.
MANY_FLAGGED = 0.05
CLEAR_HARM = 1.25  # of the MSE: robust fits lose less than this by their lower efficiency alone
_HEADER = ["worst case", INTERVAL, "highest", "on", COST, "flagged", "own harm", "seconds"]


def tables_of(board: Leaderboard) -> list[ReportTable]:
    """With several models, a terminal gets them side by side, and not the pooled ranking."""
    tables = _ranking_tables(board)
    if board.frame.model.nunique() > 1:
        tables = [replace(table, shown=[]) for table in tables]
        boards = {key[0]: Leaderboard.of(part) for key, part in groups(board.frame, ["model"])}
        tables += [
            replace(table, slug=f"{table.slug}-{model}", title=f"{table.title}, {model}")
            for model, own in boards.items()
            for table in (replace(each, essential=False) for each in _ranking_tables(own))
        ]
        tables.insert(0, _by_model(board, boards))
    tables.append(_details(board.everyone, board.title))
    if any(len(each.own_harm) for each in board.everyone):
        tables.append(_own_harm(board.everyone, board.title))
    if len(panels := list(board.ratios().index)) > 1:
        tables.append(_by_panel(board.everyone, panels, board.title))
        if any(len(each.clean) for each in board.everyone):
            tables.append(_costs(board.everyone, panels, board.title))
    return tables


def _ranking_tables(board: Leaderboard) -> list[ReportTable]:
    """One for each threat model, but all numbers of questions share a table."""
    tables = []
    for (sources, trusted, asks), threats in groupby(
        board.rankings, lambda threat: (threat.sources, threat.trusted, threat.questions > 0)
    ):
        rankings = {threat: board.rankings[threat] for threat in threats}
        slugs = {"sources": sources, f"trusted-{trusted}": trusted, "questions": asks}
        slug = "-".join(["leaderboard", *(word for word, given in slugs.items() if given)])
        side_information, header = (
            ThreatModel(sources, trusted, 0).side_information,
            ["rank", "defense", *_HEADER],
        )
        rows = [row for ranked in rankings.values() for row in _ranking_rows(ranked)]
        if asks:
            side_information, header = [*side_information, "questions"], ["questions", *header]
            counts = (threat.questions for threat, ranked in rankings.items() for _ in ranked)
            rows = [[number_cell(n, str), *row] for n, row in zip(counts, rows, strict=True)]
        title = (
            f"{board.title}, with {listed(side_information)}" if side_information else board.title
        )
        caption = _caption(board, [each for ranked in rankings.values() for each in ranked])
        keys = header.index("defense") + 1
        table = ReportTable(slug, title, caption, header, rows, keys, essential=True)
        tables.append(replace(table, minor=("on", "seconds")))
    return tables


def _caption(board: Leaderboard, compared: list[Standing]) -> str:
    frame, ok = board.frame, succeeded(board.frame[board.frame.rate == board.rate])
    chosen = "validation" if has_validation(ok) else "test"
    pooled = regular(ok)
    count, planned = pooled.dataset.nunique(), frame.dataset.nunique()
    over = counted(count, "data set") if count == planned else f"{count} of {planned} data sets"
    if ok.model.nunique() > 1:
        over += f" and {counted(pooled.model.nunique(), 'model')}"
    if len(pooled) < len(ok):
        over += ", without the singular fits"
    sentences = [
        f"Worst case: {RATIO}, under the attack that was worst on {chosen} rows (geometric mean "
        f"over {over}). Cost on clean data: the same ratio with no poison. Flagged: the share of "
        "rows rejected with no poison. Own harm: the highest ratio of the defense's MSE to that of "
        "no defense on the same rows.",
        rates_told(compared),
    ]
    if ok[ok.defense.isin([each.defense for each in board.everyone])]["clip"].all():
        sentences.append("Every defense's predictions are clipped; the clean fit's are not.")
    return " ".join(filter(None, [*sentences, board.shortfall()]))


def _ranking_rows(ranked: list[Standing]) -> list[list[Cell]]:
    rows = []
    for place, each in enumerate(ranked, 1):
        low, high = each.interval
        rows.append(
            [
                Cell(str(place), place) if each.complete else Cell("partial"),
                Cell(each.defense),
                number_cell(each.typical, times),
                Cell("–" if np.isnan(low) else f"{number(low)} to {number(high)}"),
                number_cell(each.worst.ratio, times),
                Cell(each.worst.dataset),
                number_cell(each.cost, times),
                number_cell(each.clean.flagged.mean(), lambda share: percent(share, 1)),
                number_cell(each.own_harm.ratio.max(), times),
                number_cell(each.trials.defense_seconds.median(), lambda s: number(s, 2)),
            ]
        )
    return rows


def _details(everyone: list[Standing], title: str) -> ReportTable:
    rows = []
    for each in everyone:
        attacked, clean = poisoned(each.trials), each.clean.dropna(subset="cost")
        costliest = clean.dataset[clean.cost.idxmax()] if len(clean) else "–"
        flagged = each.clean.flagged.dropna()
        many = (flagged > MANY_FLAGGED).sum() if len(flagged) else np.nan
        on_test = groups(attacked, [*PANEL, "run"]).mse_ratio.max().groupby(PANEL).mean()
        attacks = each.panels.attack.value_counts()
        rows.append(
            [
                Cell(each.name),
                Cell(f"{attacks.index[0]} ({attacks.iloc[0]})" if len(attacks) else "–"),
                number_cell(each.blind, times),
                number_cell(geomean(on_test), times),
                number_cell(clean.cost.max(), times),
                Cell(costliest),
                number_cell(many, lambda count: number(count, 1)),
                number_cell(attacked.precision.mean(), percent),
                number_cell(attacked.recall.mean(), percent),
                number_cell(attacked.questions_asked.astype(float).mean()),
            ]
        )
    header = ["defense", "usual worst attack", "blind attacks", "worst on test"]
    header += ["highest cost", "on"]
    header += [f"over {percent(MANY_FLAGGED)} flagged", "precision", "recall", "asked"]
    caption = (
        "Usual worst attack: the one that was worst on most data sets, and on how many. Blind "
        "attacks: the worst case under the listed attacks that do not know the defense. Worst on "
        "test: the worst case if the attack were chosen on test rows. Highest cost: on the clean "
        f"rows of any data set. Over {percent(MANY_FLAGGED)} flagged: how many data sets lose that "
        "share of their rows with no poison. Precision and recall of the rejected rows, and any "
        "questions asked, are means over all attacks."
    )
    table = ReportTable("leaderboard-details", f"{title}: details", caption, header, rows, 1, [])
    asks = any(each.trials.questions.any() for each in everyone)
    return table if asks else replace(table, header=header[:-1], rows=[r[:-1] for r in rows])


def _own_harm(everyone: list[Standing], title: str) -> ReportTable:
    rows = []
    for each in everyone:
        if len(harm := each.own_harm):
            highest, harmed = harm.iloc[0], int((harm.ratio > CLEAR_HARM).sum())
            rows.append(
                [
                    Cell(each.name),
                    number_cell(geomean(harm.ratio), times),
                    number_cell(highest.ratio, times),
                    *words(highest.dataset, highest.attack),
                    Cell(f"{harmed} of {len(harm)}", harmed),
                ]
            )
    caption = (
        "The defense's test MSE divided by that of no defense on the same rows, under the attack "
        "for which that ratio is highest. Above 1, the defense made things worse. Typical is the "
        "geometric mean over the data sets."
    )
    header = ["defense", "typical", "highest", "on", "attack", f"over {times(CLEAR_HARM)}"]
    title = f"{title}: harm done by the defense"
    return ReportTable("leaderboard-own-harm", title, caption, header, rows, 1, [])


def _by_model(board: Leaderboard, boards: dict[str, Leaderboard]) -> ReportTable:
    def cell(each: Standing) -> Cell:
        worst = number_cell(each.typical, times)
        text = worst.text if np.isnan(each.cost) else f"{worst.text} ({times(each.cost)})"
        return replace(worst, text=text if each.complete else f"{text} partial")

    # A model that has no results at this rate must not show those of a lower one.
    found = [
        {each.defense: cell(each) for each in own.everyone if own.rate == board.rate}
        for own in boards.values()
    ]
    rows = [
        [Cell(each.defense), *(cells.get(each.defense, Cell("–")) for cells in found)]
        for each in board.everyone
    ]
    caption = (
        "The worst case and, in brackets, the cost on clean data. Both are the test MSE divided "
        "by that of the same model fitted to clean rows, as geometric means over the data sets."
    )
    title, header = f"{board.title}: each model", ["defense", *boards]
    caption = f"{caption} {board.shortfall()}".strip()
    return ReportTable("leaderboard-by-model", title, caption, header, rows, 1, essential=True)


def _by_panel(everyone: list[Standing], panels: list[tuple[str, str]], title: str) -> ReportTable:
    found = [
        {
            (p.dataset, p.model): Cell(f"{times(p.ratio)} {p.attack}", p.ratio)
            for p in each.panels.itertuples()
        }
        for each in everyone
    ]
    side_information = [
        each.trials[["sources", "n_trusted", "questions"]].any(axis=None) for each in everyone
    ]
    rivals = [
        each.complete and not is_informed
        for each, is_informed in zip(everyone, side_information, strict=True)
    ]
    rows = [
        [*words(name), *mark_best([cells.get(panel, Cell("–")) for cells in found], min, rivals)]
        for panel, name in zip(panels, panel_names(panels), strict=True)
    ]
    caption = (
        f"The worst case, and the attack that did it. {BEST} marks the best of the defenses that "
        "get no help, such as trusted rows or answers."
    )
    header = ["data set", *(each.name for each in everyone)]
    return ReportTable(
        "leaderboard-by-dataset", f"{title}: each data set", caption, header, rows, 1, []
    )


def _costs(everyone: list[Standing], panels: list[tuple[str, str]], title: str) -> ReportTable:
    def cell(cost: float, flagged: float) -> Cell:
        return Cell(f"{times(cost)} ({percent(flagged)})" if flagged > 0 else times(cost), cost)

    found = [
        {
            (p.dataset, p.model): cell(p.cost, p.flagged)
            for p in each.clean.dropna(subset="cost").itertuples()
        }
        for each in everyone
    ]
    rows = [
        [Cell(name), *(cells.get(panel, Cell("–")) for cells in found)]
        for panel, name in zip(panels, panel_names(panels), strict=True)
    ]
    caption = f"With no poison: {RATIO} and, in brackets, the share of rows rejected."
    header = ["data set", *(each.name for each in everyone)]
    return ReportTable("leaderboard-prices", f"{title}: {COST}", caption, header, rows, 1, [])
