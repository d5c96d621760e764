"""MSE against poisoning rate, in panels. Sizes are in inches."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from robustreg.report.figures.parts import CLEAN, GREY, legend, short
from robustreg.report.plots import Curves
from robustreg.report.selection import PANEL, distinct, groups
from robustreg.report.table import rate_text

_CEILING = {"color": "#B00020", "linestyle": "--", "linewidth": 1.4, "marker": "_", "ms": 12}
_PANEL_WIDTH, _PANEL_HEIGHT, _MOST_ACROSS = 3.1, 2.5, 4
_MOST_TICKS = 6
_FEWEST_TO_CUT = 4  # of fewer lines, none is an outlier among the others
_LOG_SPAN = 20  # over a wider span, a linear axis flattens the lower lines


def curves(plot: Curves) -> Figure:
    panels, labels = list(groups(plot.frame, PANEL)), distinct(plot.frame[plot.kind])
    models = plot.frame.model.nunique()
    if models > 1 and plot.frame.dataset.nunique() > 1:  # a row for each model
        order = distinct(plot.frame.model)
        panels.sort(key=lambda panel: order.index(panel[0][1]))
    across = plot.frame.dataset.nunique() if plot.frame.dataset.nunique() > 1 else models
    columns = math.ceil(across / math.ceil(across / _MOST_ACROSS))
    rows, width = math.ceil(len(panels) / columns), max(_PANEL_WIDTH * columns, 5.0)
    names = [*map(short, labels), "clean"]
    styles = [*map(plot.styles.__getitem__, labels), CLEAN]
    if plot.ceiling:
        names.append("ceiling")
        styles.append(_CEILING)
    legend_columns = min(len(names), max(1, int(width / (0.65 + 0.075 * max(map(len, names))))))
    legend_rows = math.ceil(len(names) / legend_columns)
    legend_columns, top = math.ceil(len(names) / legend_rows), 0.5 + 0.2 * legend_rows
    height = _PANEL_HEIGHT * rows + top
    figure = Figure((width, height))
    margins = {"left": 0.75 / width, "right": 1 - 0.15 / width, "bottom": 0.5 / height}
    figure.subplots_adjust(**margins, top=1 - top / height, wspace=0.3, hspace=0.45)
    for at, (panel, trials) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, at + 1)
        if plot.ceiling:
            trials = trials.assign(mse=trials.validation_mse, clean_mse=trials.clean_validation_mse)
        _panel(axes, trials, plot, labels)
        axes.set_title(", ".join(short(name, 22) for name in panel))
        if at % columns == 0:
            axes.set_ylabel("validation MSE" if plot.ceiling else "test MSE")
        axes.set_xlabel("poisoning rate" if at + columns >= len(panels) else "")
    legend(figure, names, styles, loc="upper center", ncols=legend_columns)
    return figure


def _panel(axes: Any, trials: pd.DataFrame, plot: Curves, labels: list[str]) -> None:
    rates, clean = sorted(set(trials.rate)), trials.clean_mse.mean()
    for (label,), own in groups(trials, [plot.kind]):
        stats, style = own.groupby("rate").mse.agg(["mean", "min", "max"]), plot.styles[label]
        if len(rates) == 1:  # side by side, or the marks would hide each other
            x = [(labels.index(label) + 1) / (len(labels) + 1) - 0.5]
            axes.vlines(x, stats["min"], stats["max"], color=style["color"], linewidth=1.2)
        else:
            x = stats.index
            axes.fill_between(x, stats["min"], stats["max"], color=style["color"], alpha=0.13, lw=0)
        axes.plot(x, stats["mean"], markersize=4.5, linewidth=1.3, **style)
    axes.axhline(clean, **CLEAN)
    if len(rates) == 1:
        axes.set_xticks([0], [rate_text(rates[0])])
        axes.set_xlim(-0.5, 0.5)
    else:
        axes.xaxis.set_major_locator(
            ticker.FixedLocator(rates) if len(rates) <= _MOST_TICKS else ticker.MaxNLocator(5)
        )
        axes.xaxis.set_major_formatter(lambda rate, _: rate_text(round(rate, 9)))
    low, high = min(trials.mse.min(), clean), max(trials.mse.max(), clean)
    if plot.ceiling:
        bound = trials.groupby("rate").ceiling.mean()
        if len(rates) == 1:
            axes.axhline(bound.iloc[0], **_CEILING | {"marker": ""})
        else:
            axes.plot(bound.index, bound, **_CEILING)
        high = max([high, *bound[np.isfinite(bound)]])
    if outlying := _outlying_defense(trials) if plot.kind == "defense" else None:
        high = trials[trials.defense != outlying].mse.max()
        note = f"{short(outlying, 16)} leaves the axis"
        axes.text(0.02, 0.99, note, transform=axes.transAxes, va="top", size=7.5, color=GREY)
    if low > 0 and (outlying or high > _LOG_SPAN * low):
        axes.set_yscale("log")
        axes.set_ylim(low / 1.4, high * (2.5 if outlying else 1.4))
        axes.yaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 3) if high < 300 * low else (1,), numticks=7)
        )
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.grid(axis="y")


def _outlying_defense(trials: pd.DataFrame) -> str | None:
    """A defense so far above all others that it would flatten their lines."""
    peaks = groups(trials, ["defense"]).mse.max().sort_values()
    is_outlying = len(peaks) >= _FEWEST_TO_CUT and peaks.iloc[-1] > _LOG_SPAN * peaks.iloc[-2]
    return str(peaks.index[-1]) if is_outlying else None
