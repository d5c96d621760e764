"""Figures of one panel that sum up many data sets. Sizes are in inches, offsets in points."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from robustreg.report.figures.parts import CLEAN, legend, short
from robustreg.report.plots import HeatMap, Lines, Scatter, style_at
from robustreg.report.table import number, percent, rate_text

_SIZE, _LEGEND_COLUMNS = (6.4, 4.2), 3
_CELL_WIDTH, _CELL_HEIGHT, _LETTER_WIDTH = 0.52, 0.25, 0.075
# One scale for every heat map: a colour means the same in all, and an outlier hides nothing.
_SCALE, _DARK_FROM = LogNorm(1, 100, clip=True), 20
_TOO_LONG = 1e4  # for a cell, unless it has an exponent
_FAINT = {"color": "#c4c4c4", "linewidth": 0.8, "zorder": 1}
_LABEL_OFFSETS = [(dx, dy) for dy in (0, 9, -9, 18, -18, 27, -27) for dx in (7, -7)]


def heat_map(plot: HeatMap) -> Figure:
    values = plot.values.to_numpy(dtype=float)
    rows, columns = ([short(name, 28) for name in names] for names in plot.values.axes)
    left, top = (_LETTER_WIDTH * max(map(len, names)) for names in (rows, columns))
    width = _CELL_WIDTH * len(columns) + left + 1.6
    figure = Figure((width, _CELL_HEIGHT * len(rows) + 0.7 * top + 0.9), layout="constrained")
    axes = figure.add_subplot()
    mesh = axes.pcolormesh(values, norm=_SCALE, cmap="YlOrRd", edgecolors="white", linewidth=0.5)
    for (row, column), value in np.ndenumerate(values):
        text = number(value, 2) if value < _TOO_LONG or np.isnan(value) else f"{value:.0e}"
        colour = "white" if value > _DARK_FROM else "black"
        place: Any = {"ha": "center", "va": "center", "in_layout": False}
        axes.text(column + 0.5, row + 0.5, text, color=colour, size=8, **place)
    axes.xaxis.tick_top()
    rotated: Any = {"rotation": 45, "ha": "left", "rotation_mode": "anchor"}
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns, **rotated)
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.xaxis.set_label_position("top")
    axes.set(xlabel=plot.column_title, ylabel=plot.row_title, ylim=(len(rows), 0))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.hlines(plot.row_breaks, 0, len(columns), color="black", linewidth=1.2)
    axes.vlines(plot.column_breaks, 0, len(rows), color="black", linewidth=1.2)
    bar = figure.colorbar(mesh, extend="max", aspect=max(1.5 * len(rows), 8), pad=0.02)
    bar.set_ticks([1, 3, 10, 30, 100], labels=["1×", "3×", "10×", "30×", "100×"])
    bar.minorticks_off()
    return figure


def scatter(plot: Scatter) -> Figure:
    figure, axes = _single(plot)
    for point in plot.points:
        colour = point.style["color"]
        axes.plot(point.x, point.y, **point.style | {"linestyle": ""}, markersize=6, zorder=3)
        axes.vlines(point.x, *point.interval, color=colour, linewidth=1, alpha=0.45)
    xs, ys = [point.x for point in plot.points], [point.y for point in plot.points]
    _ratio_axis(axes, "x", xs, margin=0.12)
    _ratio_axis(axes, "y", ys, [end for point in plot.points for end in point.interval])
    axes.axhline(1, **CLEAN)
    axes.axvline(1, **CLEAN)
    figure.draw_without_rendering()  # settles the layout, which the labels are then fitted to
    figure.set_layout_engine("none")
    taken = [line.get_window_extent() for line in axes.lines[: len(plot.points)]]
    for point in plot.points:
        taken.append(_label(axes, short(point.label, 24), (point.x, point.y), point.style, taken))
    return figure


def _label(axes: Any, text: str, at: tuple[float, float], style: Any, taken: list[Any]) -> Any:
    """Write ``text`` at the nearest place that covers least, and return its box."""
    label = axes.annotate(text, at, (0, 0), textcoords="offset points", va="center", size=8.5)

    def overlaps(offset: tuple[int, int]) -> int:
        label.set(position=offset, ha="left" if offset[0] > 0 else "right")
        box = label.get_window_extent()
        return int(box.count_overlaps(taken) + (box.x0 < axes.bbox.x0 or box.x1 > axes.bbox.x1))

    overlaps(min(_LABEL_OFFSETS, key=overlaps))
    label.set_color(style["color"])
    return label.get_window_extent()


def lines(plot: Lines) -> Figure:
    figure, axes = _single(plot)
    named = [line for line in plot.lines if line.label]
    styles = [line.style or style_at(place) for place, line in enumerate(named)]
    for line in plot.lines:
        style: Any = styles[named.index(line)] if line.label else _FAINT
        axes.plot(line.x, line.y, markersize=5, clip_on=False, **style)
        if line.intervals:
            low, high = np.transpose(line.intervals)
            axes.fill_between(line.x, low, high, color=style["color"], alpha=0.13, lw=0)
            axes.vlines(line.x, low, high, color=style["color"], linewidth=1, alpha=0.45)
    if plot.shares or plot.amounts:
        axes.set(xlim=(0, None), ylim=(0, 1 if plot.shares else None))
        axes.xaxis.set_major_formatter(lambda rate, _: rate_text(round(rate, 9)))
        axes.yaxis.set_major_formatter(lambda y, _: percent(y) if plot.shares else f"{y:,.10g}")
    elif plot.level is not None:
        axes.set_xlim(0, None)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(lambda y, _: f"{y:,.10g}")
        axes.axhline(plot.level, **CLEAN)
    else:
        axes.set_xticks(sorted({x for line in plot.lines for x in line.x}))
        ends = [end for line in plot.lines for interval in line.intervals for end in interval]
        _ratio_axis(axes, "y", [y for line in plot.lines for y in line.y], ends)
        axes.axhline(1, **CLEAN)
    names = [short(line.label) for line in named]
    legend(figure, names, styles, loc="outside upper center", ncols=_LEGEND_COLUMNS)
    return figure


def _single(plot: Scatter | Lines) -> tuple[Figure, Any]:
    figure = Figure(_SIZE, layout="constrained")
    axes = figure.add_subplot(xlabel=plot.x_title, ylabel=plot.y_title)
    axes.grid(axis="y")
    return figure, axes


def _ratio_axis(
    axes: Any, name: str, values: list[float], ends: Any = (), margin: float = 0.05
) -> None:
    """A logarithmic axis that holds 1 and the values, and the ends of intervals within reason.

    An interval over two or three data sets can be far wider than all that the figure is to show.
    """
    known = [value for value in (*values, 1.0) if 0 < value < np.inf]
    low, high = min(known), max(known)
    known += [np.clip(end, low / 2, high * 2) for end in ends if end > 0]
    low, high = min(known), max(known)
    room = max(high / low, 1.2) ** margin
    axes.set(**{f"{name}scale": "log", f"{name}lim": (low / room, high * room)})
    axis = getattr(axes, f"{name}axis")
    if high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(lambda value, _: f"{value:g}×")
