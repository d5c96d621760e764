"""Draws a plot as PNG and PDF."""

import io
import math
import warnings
from typing import Any

import pandas as pd

from robustreg.output import printable
from robustreg.report.frames import PANEL, distinct, groups
from robustreg.report.plots import Plot
from robustreg.report.table import rate_text

_SETTINGS: Any = {
    "text.parse_math": False,  # a label with $ in it is text
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_CLEAN = {"color": "#555555", "linestyle": ":", "linewidth": 1.2}
_PANEL_WIDTH, _PANEL_HEIGHT, _LOG_SPAN = 3.1, 2.5, 20


def draw(plot: Plot) -> dict[str, bytes]:
    # Imported here, since a run that only prints its tables should not wait for matplotlib.
    from matplotlib import style

    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, files = _figure(plot), {}
        for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            file = io.BytesIO()
            figure.savefig(file, format=kind, dpi=150, metadata=metadata)
            files[kind] = file.getvalue()
    return files


def _figure(plot: Plot) -> Any:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    panels, labels = list(groups(plot.frame, PANEL)), distinct(plot.frame[plot.kind])
    models = plot.frame.model.nunique()
    if models > 1 and plot.frame.dataset.nunique() > 1:  # a row for each model
        order = distinct(plot.frame.model)
        panels.sort(key=lambda panel: order.index(panel[0][1]))
    across = plot.frame.dataset.nunique() if plot.frame.dataset.nunique() > 1 else models
    columns = math.ceil(across / math.ceil(across / 4))
    rows, width = math.ceil(len(panels) / columns), max(_PANEL_WIDTH * columns, 5.0)
    names = [_short(label, 40) for label in (*labels, "clean")]
    legend_columns = min(len(names), max(1, int(width / (0.65 + 0.075 * max(map(len, names))))))
    legend_rows = math.ceil(len(names) / legend_columns)
    legend_columns, top = math.ceil(len(names) / legend_rows), 0.5 + 0.2 * legend_rows
    height = _PANEL_HEIGHT * rows + top
    figure = Figure((width, height))
    margins = {"left": 0.75 / width, "right": 1 - 0.15 / width, "bottom": 0.5 / height}
    figure.subplots_adjust(**margins, top=1 - top / height, wspace=0.3, hspace=0.45)
    for at, (panel, trials) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, at + 1)
        _panel(axes, trials, plot, labels)
        axes.set_title(", ".join(_short(name, 22) for name in panel))
        axes.set_ylabel("test MSE" if at % columns == 0 else "")
        axes.set_xlabel("poisoning rate" if at + columns >= len(panels) else "")
    handles = [Line2D([], [], **style) for style in (*map(plot.styles.__getitem__, labels), _CLEAN)]  # type: ignore[arg-type]
    legend = figure.legend(
        handles, ["-"] * len(names), loc="upper center", ncols=legend_columns, frameon=False
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)  # passed to `legend`, a name that starts with _ would be dropped
    return figure


def _panel(axes: Any, trials: pd.DataFrame, plot: Plot, labels: list[str]) -> None:
    from matplotlib import ticker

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
    axes.axhline(clean, **_CLEAN)
    if len(rates) == 1:
        axes.set_xticks([0], [rate_text(rates[0])])
        axes.set_xlim(-0.5, 0.5)
    else:
        axes.xaxis.set_major_locator(
            ticker.FixedLocator(rates) if len(rates) < 7 else ticker.MaxNLocator(5)
        )
        axes.xaxis.set_major_formatter(lambda rate, _: rate_text(round(rate, 9)))
    low, high = min(trials.mse.min(), clean), max(trials.mse.max(), clean)
    if runaway := _runaway(trials) if plot.kind == "defense" else None:
        high = trials[trials.defense != runaway].mse.max()
        note = f"{_short(runaway, 16)} leaves the axis"
        axes.text(0.02, 0.99, note, transform=axes.transAxes, va="top", size=7.5, color="#555555")
    if low > 0 and (runaway or high > _LOG_SPAN * low):
        axes.set_yscale("log")
        axes.set_ylim(low / 1.4, high * (2.5 if runaway else 1.4))
        axes.yaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 3) if high < 300 * low else (1,), numticks=7)
        )
        axes.yaxis.set_minor_locator(ticker.NullLocator())
    else:
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(ticker.MaxNLocator(5))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.grid(axis="y", color="#e4e4e4", linewidth=0.6)
    axes.set_axisbelow(True)


def _runaway(trials: pd.DataFrame) -> str | None:
    """A defense so far above all others that it would flatten their lines."""
    peaks = groups(trials, ["defense"]).mse.max().sort_values()
    is_runaway = len(peaks) > 3 and peaks.iloc[-1] > _LOG_SPAN * peaks.iloc[-2]
    return str(peaks.index[-1]) if is_runaway else None


def _short(label: str, length: int) -> str:
    text = " ".join(printable(label).split())
    return text if len(text) <= length else f"{text[: length - 1]}…"
