"""Attack against attack and defense against defense: in full, in brief, and as curves."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import pandas as pd

from robustreg.report.plots import Curves, Plot, styles_of
from robustreg.report.selection import (
    ORACLE,
    PANEL,
    UNDEFENDED,
    defenses_of,
    distinct,
    geomean,
    groups,
    is_singular,
    poisoned,
    regular,
    succeeded,
    top_rate,
    undefended,
    unfinished,
    worst_case,
)
from robustreg.report.table import (
    BEST,
    Cell,
    ReportTable,
    listed,
    mark_best,
    number_cell,
    rate_text,
    spread,
    times,
    words,
)

Pick = Callable[[Iterable[float]], float]
_TERMINAL_ROWS = 30  # of a longer table, a terminal gets the top rate only
_PANELS_A_FIGURE = 16
_CELLS = "Test MSE on the [0, 1] scale: mean ± standard deviation over runs."
RUNS_CAPTION = (
    "Marks are means over runs, and bars or bands reach from the lowest run to the highest."
)


def attack_table(frame: pd.DataFrame) -> ReportTable | None:
    rows = undefended(frame)
    if rows.empty or (rows.attack.nunique() == 1 and defenses_of(frame)):
        return None
    caption = f"{_CELLS} {BEST} marks the strongest attack."
    return _compare(rows, PANEL, "attack", max, ("attacks", "Attacks, undefended", caption))


def defense_table(frame: pd.DataFrame) -> ReportTable | None:
    if (frame.defense_name == UNDEFENDED).all():
        return None
    caption = f"{_CELLS} {BEST} marks the best defense."
    if (frame.defense_name == ORACLE).any():
        caption += " The oracle knows the poison, and does not compete."
    return _compare(frame, [*PANEL, "attack"], "defense", min, ("defenses", "Defenses", caption))


def _compare(
    frame: pd.DataFrame, keys: list[str], kind: str, pick: Pick, names: tuple[str, str, str]
) -> ReportTable | None:
    if succeeded(frame).empty:
        return None
    labels = distinct(frame[kind])
    by_cell = groups(frame, [*keys, "rate", kind])
    stats = by_cell.mse.agg(["mean", "std", "count", "size"]).join(by_cell.status.first())
    found = {key: _cell(*values) for key, *values in stats.itertuples()}
    clean = groups(frame, [*keys, "rate"]).clean_mse.mean().dropna()
    rows, rivals = [], _rivals(frame, kind, labels)
    for (*key, rate), clean_mse in clean.items():
        cells = [found.get((*key, rate, label), Cell("–")) for label in labels]
        start = [*words(*key), number_cell(rate, rate_text), number_cell(clean_mse)]
        rows.append([*start, *mark_best(cells, pick, rivals)])
    top = [at for at, key in enumerate(clean.index) if key[-1] == frame.rate.max()]
    shown = top if len(rows) > _TERMINAL_ROWS and 0 < len(top) < len(rows) else None
    return ReportTable(*names, [*keys, "rate", "clean", *labels], rows, len(keys) + 2, shown)


def _rivals(frame: pd.DataFrame, kind: str, labels: list[str]) -> list[bool]:
    oracles = set(frame[frame.defense_name == ORACLE].defense) if kind == "defense" else set()
    return [label not in oracles for label in labels]


def _cell(mean: float, deviation: float, count: int, size: int, status: str) -> Cell:
    if not count:
        return Cell(status)
    cell = spread(mean, deviation)
    if count < size:  # a mean over the runs that happened to work must not pass for the whole
        return Cell(f"{cell.text} ({count} of {size})", cell.value, cell.spread)
    return cell


def summary_tables(frame: pd.DataFrame) -> list[ReportTable]:
    """A row for each data set at the top rate. The table with more to compare comes first."""
    attacked, tables = poisoned(succeeded(frame)), []
    frame, attacked = frame[frame.rate == attacked.rate.max()], top_rate(attacked)
    if len(bare := undefended(attacked)) and (bare.attack.nunique() > 1 or not defenses_of(frame)):
        tables.append(_summary(bare, "attack", max, "Attacks, undefended", undefended(frame)))
    if defenses_of(attacked):
        title = f"Defenses against {_attacks_in_words(attacked)}"
        tables.append(_summary(worst_case(attacked), "defense", min, title, frame))
    several = (t for t in tables if len(t.rows) * (len(t.header) - t.keys) > 1)
    return sorted(several, key=lambda table: -len(table.header))


def _summary(
    trials: pd.DataFrame, kind: str, pick: Pick, title: str, due: pd.DataFrame
) -> ReportTable:
    trials = trials.sort_index()
    labels, pooled = distinct(trials[kind]), regular(trials)
    rivals = _rivals(trials, kind, labels)

    def row(name: str, part: pd.DataFrame) -> list[Cell]:
        ratios = groups(part, [kind, *PANEL]).mse_ratio.mean().groupby(kind).agg(geomean)
        cells = [number_cell(ratios.get(label, float("nan")), times) for label in labels]
        return [Cell(name), *mark_best(cells, pick, rivals)]

    rows = [row(dataset, part) for (dataset,), part in groups(pooled, ["dataset"])]
    if len(pooled) < len(trials):
        apart = trials[is_singular(trials)]
        rows += [row(f"singular {model}", part) for (model,), part in groups(apart, ["model"])]
    models = distinct(pooled.model)
    which = f"geometric mean of {listed(models)}" if len(models) > 1 else listed(models)
    caption = f"The test MSE divided by its clean value ({which})."
    title = f"{title}, at {rate_text(trials.rate.max())}"
    if len(unfinished(due)):
        title += " (partial)"
    return ReportTable(f"{kind}s-summary", title, caption, ["data set", *labels], rows, 1, [])


def _attacks_in_words(attacked: pd.DataFrame) -> str:
    return str(attacked.attack.iloc[0]) if attacked.attack.nunique() == 1 else "the worst attack"


def curves_of(frame: pd.DataFrame, everything: pd.DataFrame) -> list[Plot]:
    """Test MSE against rate for the trials that succeeded. ``everything`` fixes the styles."""
    attacks, plots = distinct((attacked := poisoned(frame)).attack), []
    frame = frame[frame.attack.isin(attacks)]
    if len(attacks) > 1 or not defenses_of(frame):
        names = "attacks", "Attacks, undefended", RUNS_CAPTION
        plots += pages(Curves(*names, undefended(frame), "attack", styles_of(everything, "attack")))
    if defenses_of(frame):
        names = "defenses", f"Defenses against {_attacks_in_words(attacked)}", RUNS_CAPTION
        plots += pages(
            Curves(*names, worst_case(frame), "defense", styles_of(everything, "defense"))
        )
    return plots


def pages(plot: Curves) -> list[Plot]:
    """``plot``, cut into as many figures as its panels need."""
    rows = plot.frame.sort_index()
    page_of = groups(rows, PANEL).ngroup() // _PANELS_A_FIGURE
    return [
        replace(plot, slug=f"{plot.slug}-{page + 1}" if page else plot.slug, frame=part)
        for page, part in rows.groupby(page_of)
    ]
