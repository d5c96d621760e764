"""A leaderboard as tables."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from robustreg.report.frames import (
    PANEL,
    geomean,
    groups,
    has_validation,
    poisoned,
    regular,
    succeeded,
)
from robustreg.report.leaderboard import RATIO, Leaderboard, panel_names
from robustreg.report.standings import (
    INTERVAL,
    Standing,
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
_HEADER = ["worst case", INTERVAL, "highest", "on", "price", "flagged", "seconds"]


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
    if len(panels := list(board.ratios().index)) > 1:
        tables.append(_by_panel(board.everyone, panels, board.title))
        if any(len(each.clean) for each in board.everyone):
            tables.append(_prices(board.everyone, panels, board.title))
    return tables


def _ranking_tables(board: Leaderboard) -> list[ReportTable]:
    """One for each number of trusted rows, and one more where defenses may ask."""
    tables = []
    for (trusted, asks), threats in groupby(board.rankings, lambda t: (t[0], t.questions > 0)):
        slug = "leaderboard" + f"-trusted-{trusted}" * bool(trusted) + "-questions" * asks
        aids = [f"{trusted} trusted rows"] * bool(trusted) + ["questions"] * asks
        title = f"{board.title}, with {listed(aids)}" if aids else board.title
        rows = [
            [*[number_cell(threat.questions, str)] * asks, *row]
            for threat in threats
            for row in _ranking_rows(board.rankings[threat])
        ]
        header = [*["asks"] * asks, "rank", "defense", *_HEADER]
        table = ReportTable(slug, title, _caption(board), header, rows, 2 + asks)
        tables.append(replace(table, essential=True))
    return tables


def _caption(board: Leaderboard) -> str:
    frame, ok = board.frame, succeeded(board.frame[board.frame.rate == board.rate])
    chosen = "validation" if has_validation(ok) else "test"
    pooled = regular(ok)
    count, planned = pooled.dataset.nunique(), frame.dataset.nunique()
    over = counted(count, "data set") if count == planned else f"{count} of {planned} data sets"
    if ok.model.nunique() > 1:
        over += f" and {counted(pooled.model.nunique(), 'model')}"
    text = (
        f"Worst case: {RATIO} under the worst attack, chosen on {chosen} rows; geometric mean "
        f"over {over}{', singular fits left out' * (len(pooled) < len(ok))}. Price: the same "
        "ratio with no poison. Flagged: the share of rows then rejected."
    )
    if ok[ok.defense.isin([each.defense for each in board.everyone])]["clip"].all():
        text += " Every defense's predictions are clipped; the clean fit's are not."
    return f"{text} {board.shortfall()}".strip()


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
                number_cell(each.price, times),
                number_cell(each.clean.flagged.mean(), lambda share: percent(share, 1)),
                number_cell(each.trials.defense_seconds.median(), lambda s: number(s, 2)),
            ]
        )
    return rows


def _details(everyone: list[Standing], title: str) -> ReportTable:
    rows = []
    for each in everyone:
        attacked, clean = poisoned(each.trials), each.clean.dropna(subset="price")
        dearest = clean.dataset[clean.price.idxmax()] if len(clean) else "–"
        flagged = each.clean.flagged.dropna()
        many = (flagged > MANY_FLAGGED).sum() if len(flagged) else np.nan
        on_test = groups(attacked, [*PANEL, "run"]).mse_ratio.max().groupby(PANEL).mean()
        attacks = each.panels.attack.value_counts()
        rows.append(
            [
                Cell(each.name),
                Cell(f"{attacks.index[0]} ({attacks.iloc[0]})" if len(attacks) else "–"),
                number_cell(geomean(on_test), times),
                number_cell(clean.price.max(), times),
                Cell(dearest),
                number_cell(many, lambda count: number(count, 1)),
                number_cell(attacked.precision.mean(), percent),
                number_cell(attacked.recall.mean(), percent),
                number_cell(attacked.questions_asked.astype(float).mean()),
            ]
        )
    header = ["defense", "usual worst attack", "worst on test", "highest price", "on"]
    header += [f"over {percent(MANY_FLAGGED)} flagged", "precision", "recall", "asked"]
    caption = (
        "The attack that was worst most often, and on how many data sets. The worst case if it "
        "were chosen on test rows. The highest price, and how many data sets lose over "
        f"{percent(MANY_FLAGGED)} of their rows with no poison. Then, as means over all attacks, "
        "the precision and recall of the rejected rows, and any questions asked."
    )
    table = ReportTable("leaderboard-details", f"{title}: details", caption, header, rows, 1, [])
    asks = any(each.trials.questions.any() for each in everyone)
    return table if asks else replace(table, header=header[:-1], rows=[r[:-1] for r in rows])


def _by_model(board: Leaderboard, boards: dict[str, Leaderboard]) -> ReportTable:
    def cell(each: Standing) -> Cell:
        price = f" ({times(each.price)})" * (not np.isnan(each.price))
        worst = number_cell(each.typical, times)
        return replace(worst, text=worst.text + price + " partial" * (not each.complete))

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
        "The worst case and, in brackets, the price with no poison: test MSE over the clean MSE of "
        "the same model, as geometric means over the data sets."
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
    aids = [each.trials.n_trusted.any() or each.trials.questions.any() for each in everyone]
    rivals = [each.complete and not aided for each, aided in zip(everyone, aids, strict=True)]
    rows = [
        [*words(name), *mark_best([cells.get(panel, Cell("–")) for cells in found], min, rivals)]
        for panel, name in zip(panels, panel_names(panels), strict=True)
    ]
    caption = (
        f"The worst case, and the attack that did it. {BEST} marks the best of the defenses that "
        "have only the rows."
    )
    header = ["data set", *(each.name for each in everyone)]
    return ReportTable(
        "leaderboard-by-dataset", f"{title}: each data set", caption, header, rows, 1, []
    )


def _prices(everyone: list[Standing], panels: list[tuple[str, str]], title: str) -> ReportTable:
    def cell(price: float, flagged: float) -> Cell:
        return Cell(times(price) + f" ({percent(flagged)})" * bool(flagged > 0), price)

    found = [
        {
            (p.dataset, p.model): cell(p.price, p.flagged)
            for p in each.clean.dropna(subset="price").itertuples()
        }
        for each in everyone
    ]
    rows = [
        [Cell(name), *(cells.get(panel, Cell("–")) for cells in found)]
        for panel, name in zip(panels, panel_names(panels), strict=True)
    ]
    caption = f"With no poison: {RATIO} and, in brackets, the share of rows rejected."
    header = ["data set", *(each.name for each in everyone)]
    return ReportTable("leaderboard-prices", f"{title}: prices", caption, header, rows, 1, [])
