"""What the kinds of figure share."""

from typing import Any

from matplotlib.lines import Line2D

from robustreg.output import printable

GREY = "#555555"
CLEAN = {"color": GREY, "linestyle": ":", "linewidth": 1.2}


def short(label: str, length: int = 40) -> str:
    text = " ".join(printable(label).split())
    return text if len(text) <= length else f"{text[: length - 1]}…"


def legend(parent: Any, names: list[str], styles: list[Any], **placing: Any) -> None:
    handles = [Line2D([], [], **style) for style in styles]
    made = parent.legend(handles, ["-"] * len(names), frameon=False, **placing)
    for text, name in zip(made.get_texts(), names, strict=True):
        text.set_text(name)  # passed to `legend`, a name that starts with _ would be dropped
