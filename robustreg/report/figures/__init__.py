"""Draws a plot as PNG and PDF."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from robustreg.report.plots import Curves, HeatMap, Lines, Plot, Scatter

_SETTINGS: Any = {
    "text.parse_math": False,  # a label with $ in it is text
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


def draw(plot: Plot) -> dict[str, bytes]:
    # Imported here, since a run that only prints its tables should not wait for matplotlib.
    from matplotlib import style

    from robustreg.report.figures.curves import curves
    from robustreg.report.figures.summaries import heat_map, lines, scatter

    makers: dict[type, Callable[[Any], Any]]
    makers = {Curves: curves, HeatMap: heat_map, Scatter: scatter, Lines: lines}
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, files = makers[type(plot)](plot), {}
        for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            file = io.BytesIO()
            figure.savefig(file, format=kind, dpi=150, metadata=metadata)
            files[kind] = file.getvalue()
    return files
