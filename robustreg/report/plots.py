"""What a figure shows, before it is drawn, and the one style that each component has in all."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from robustreg.report.selection import UNDEFENDED, distinct

# Okabe and Ito's colours, then some of Tol's. Markers and dashes tell lines apart without them.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_COLOURS += ["#882255", "#999933", "#332288", "#777777", "#44AA99", "#AA4499", "#117733", "#CC6677"]
_COLOURS += ["#663300", "#6699CC"]
_MARKERS, _DASHES = "os^DvP<X>hp", ("-", "--", "-.")
Style = dict[str, str]
Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Plot:
    slug: str
    title: str
    caption: str


@dataclass(frozen=True, eq=False)
class Curves(Plot):
    """MSE against rate: a panel for each data set and model, a line for each label in ``kind``.

    With ``ceiling`` it shows the validation MSE, which is what the ceiling bounds.
    """

    frame: pd.DataFrame
    kind: str
    styles: dict[str, Style]
    ceiling: bool = False


@dataclass(frozen=True, eq=False)
class HeatMap(Plot):
    """Ratios, coloured by their logarithm. A line is drawn before each of the ``breaks``."""

    values: pd.DataFrame
    row_breaks: Sequence[int] = ()
    column_breaks: Sequence[int] = ()
    row_title: str = ""
    column_title: str = ""


@dataclass(frozen=True)
class Point:
    label: str
    x: float
    y: float
    interval: Interval
    style: Style


@dataclass(frozen=True, eq=False)
class Scatter(Plot):
    """Ratios on both axes."""

    x_title: str
    y_title: str
    points: list[Point]


@dataclass(frozen=True)
class Line:
    """A line with no label is drawn faintly, behind the others.

    A line that stands for a defense has that defense's ``style``. Others get one by their place.
    """

    label: str
    x: list[float]
    y: list[float]
    intervals: Sequence[Interval] = ()
    style: Style | None = None


@dataclass(frozen=True, eq=False)
class Lines(Plot):
    """Ratios against counts. With ``shares`` or ``amounts``, those against shares.

    With ``level``, any values against counts, and a dotted line at that level.
    """

    x_title: str
    y_title: str
    lines: list[Line]
    shares: bool = False
    amounts: bool = False
    level: float | None = None


def style_at(place: int) -> Style:
    return {
        "color": _COLOURS[place % len(_COLOURS)],
        "marker": _MARKERS[place % len(_MARKERS)],
        "linestyle": _DASHES[place // len(_COLOURS) % len(_DASHES)],
    }


def shape_at(place: int) -> Style:
    """Tells apart several lines of one colour."""
    return {"marker": _MARKERS[place % len(_MARKERS)], "linestyle": _DASHES[place % len(_DASHES)]}


def styles_of(frame: pd.DataFrame, kind: str) -> dict[str, Style]:
    """By the label of each attack or defense. Pass the trials of the whole suite."""
    idle = distinct(frame[frame[f"{kind}_name"] == UNDEFENDED][kind])
    return styles_for(distinct(frame[kind]), next(iter(idle), None))


def styles_for(labels: list[str], baseline: str | None) -> dict[str, Style]:
    """The ``baseline`` is black, and the other labels take the colours in turn."""
    others = [label for label in labels if label != baseline]
    styles = {label: style_at(place) for place, label in enumerate(others)}
    if baseline is not None:
        styles[baseline] = {"color": "black", "marker": "x", "linestyle": "-"}
    return styles
