"""Which figures an experiment gets, and the one style that each component has in all of them."""

from dataclasses import dataclass

import pandas as pd

from robustreg.report.frames import (
    PANEL,
    UNDEFENDED,
    defenses_of,
    distinct,
    poisoned,
    undefended,
    worst_case,
)

# Okabe and Ito's colours, then some of Tol's. Markers and dashes tell lines apart without them.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_COLOURS += ["#882255", "#999933", "#332288", "#777777"]
_MARKERS, _DASHES = "os^DvP<X>hp", ("-", "--", "-.")
_PANELS_A_FIGURE = 16
Style = dict[str, str]


@dataclass(frozen=True, eq=False)
class Plot:
    """MSE against rate, with a line for each label in the column ``kind``."""

    slug: str
    title: str
    caption: str
    frame: pd.DataFrame
    kind: str
    styles: dict[str, Style]


def styles_of(frame: pd.DataFrame, kind: str) -> dict[str, Style]:
    idle = distinct(frame[frame[f"{kind}_name"] == UNDEFENDED][kind])[:1]
    others = [label for label in distinct(frame[kind]) if label not in idle]
    return {label: {"color": "black", "marker": "x", "linestyle": "-"} for label in idle} | {
        label: {
            "color": _COLOURS[at % len(_COLOURS)],
            "marker": _MARKERS[at % len(_MARKERS)],
            "linestyle": _DASHES[at // len(_COLOURS) % len(_DASHES)],
        }
        for at, label in enumerate(others)
    }


def plots_of(frame: pd.DataFrame, everything: pd.DataFrame) -> list[Plot]:
    attacks = distinct(poisoned(frame).attack)
    frame, views = frame[frame.attack.isin(attacks)], []
    if len(attacks) > 1 or not defenses_of(frame):
        views.append(("attack", "Attacks, undefended", undefended(frame)))
    if defenses_of(frame):
        foe = attacks[0] if len(attacks) == 1 else "the worst attack"
        views.append(("defense", f"Defenses against {foe}", worst_case(frame)))
    plots = []
    for kind, title, rows in views:
        caption = (
            "Marks are means over runs, and bars or bands reach from the lowest run to the highest."
        )
        rows = rows.sort_index()
        panel = rows.groupby(PANEL, sort=False).ngroup()
        for page, part in rows.groupby(panel // _PANELS_A_FIGURE):
            slug = f"{kind}s-{page + 1}" if page else f"{kind}s"
            plots.append(Plot(slug, title, caption, part, kind, styles_of(everything, kind)))
    return plots
