"""The two main tables of an experiment: attack against attack, and defense against defense."""

from collections.abc import Callable, Iterable

import pandas as pd

from robustreg.report.frames import (
    ORACLE,
    PANEL,
    UNDEFENDED,
    defenses_of,
    distinct,
    groups,
    undefended,
)
from robustreg.report.table import (
    BEST,
    Cell,
    ReportTable,
    mark_best,
    number_cell,
    rate_text,
    spread,
    words,
)

_TERMINAL_ROWS = 30
_CELLS = "Test MSE on the [0, 1] scale: mean ± standard deviation over runs."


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
    frame: pd.DataFrame,
    keys: list[str],
    kind: str,
    pick: Callable[[Iterable[float]], float],
    names: tuple[str, str, str],
) -> ReportTable | None:
    if not (frame.status == "ok").any():
        return None
    labels = distinct(frame[kind])
    oracles = set(frame[frame.defense_name == ORACLE].defense) if kind == "defense" else set()
    by_cell = groups(frame, [*keys, "rate", kind])
    stats = by_cell.mse.agg(["mean", "std", "count", "size"]).join(by_cell.status.min())
    found = {key: _cell(*values) for key, *values in stats.itertuples()}
    clean = groups(frame, [*keys, "rate"]).clean_mse.mean().dropna()
    rows = []
    for key, clean_mse in clean.items():
        cells = [found[(*key, label)] for label in labels]
        cells = mark_best(cells, pick, [label not in oracles for label in labels])
        rows.append(
            [*words(*key[:-1]), number_cell(key[-1], rate_text), number_cell(clean_mse), *cells]
        )
    top = [at for at, key in enumerate(clean.index) if key[-1] == frame.rate.max()]
    shown = top if len(rows) > _TERMINAL_ROWS and 0 < len(top) < len(rows) else None
    return ReportTable(*names, [*keys, "rate", "clean", *labels], rows, len(keys) + 2, shown)


def _cell(mean: float, deviation: float, count: int, size: int, status: str) -> Cell:
    if not count:
        return Cell(status)
    cell = spread(mean, deviation)
    if count < size:  # a mean over the runs that happened to work must not pass for the whole
        return Cell(f"{cell.text} ({count} of {size})", cell.value, cell.spread)
    return cell
