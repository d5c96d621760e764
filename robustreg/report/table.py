"""A table, before it takes the form of a terminal, a page or a file."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from rich.cells import cell_len

BEST = "*"
_MOST_LISTED = 4
# A terminal folds a longer heading or cell, so it asks for no more width than this.
_HEADING_WIDTH, _CELL_WIDTH = 14, 28


@dataclass(frozen=True)
class Cell:
    """``value`` and ``spread`` are the numbers behind ``text``, for programs."""

    text: str
    value: float | None = None
    spread: float | None = None
    best: bool = False

    @property
    def marked(self) -> str:
        return self.text + BEST if self.best else self.text


@dataclass(frozen=True)
class ReportTable:
    """The first ``keys`` columns name a row.

    ``shown`` are the rows for a terminal, if not all. An ``essential`` table is printed even where
    the report is too long for one screen. A terminal leaves out the ``minor`` columns.
    """

    slug: str
    title: str
    caption: str
    header: list[str]
    rows: list[list[Cell]]
    keys: int
    shown: list[int] | None = None
    essential: bool = False
    minor: tuple[str, ...] = ()

    @property
    def bold_caption(self) -> str:
        """The caption for formats that set the best cell in bold."""
        return self.caption.replace(f"{BEST} marks", "Bold marks")

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers."""
        return [any(c.value is not None for c in cells) for cells in zip(*self.rows, strict=True)]

    @property
    def brief(self) -> "ReportTable":
        """Without the ``minor`` columns."""
        return self._columns([at for at, name in enumerate(self.header) if name not in self.minor])

    def _columns(self, kept: list[int]) -> "ReportTable":
        rows = [[row[at] for at in kept] for row in self.rows]
        return replace(self, header=[self.header[at] for at in kept], rows=rows)

    def pieces(self, width: int) -> list["ReportTable"]:
        """The table cut between columns, each piece with the keys and about ``width`` wide."""
        widths = [
            2
            + max(
                min(cell_len(name), _HEADING_WIDTH),
                *(min(cell_len(row[at].marked), _CELL_WIDTH) for row in self.rows),
            )
            for at, name in enumerate(self.header)
        ]
        keys, values = list(range(self.keys)), list(range(self.keys, len(widths)))
        for count in range(1, len(values) + 1):
            size = math.ceil(len(values) / count)
            groups = [keys + values[start : start + size] for start in range(0, len(values), size)]
            if all(sum(widths[at] for at in group) <= width for group in groups):
                break
        return [self._columns(group) for group in groups]


def number(value: float, digits: int = 3) -> str:
    """Significant digits, with an exponent only where the number would be long."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    if value == 0:
        return "0"
    power = int(f"{value:.{digits - 1}e}".partition("e")[2])
    if not -5 < power < 7:
        return f"{value:.{digits - 1}e}".replace("e+0", "e").replace("e-0", "e-").replace("+", "")
    return f"{value:,.{max(digits - 1 - power, 0)}f}"


def times(value: float) -> str:
    return "–" if math.isnan(value) else f"{number(value)}×"


def percent(share: float, decimals: int = 0) -> str:
    return "–" if math.isnan(share) else f"{100 * share:,.{decimals}f}%"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[str]) -> str:
    """The names as in a sentence. A long list is cut short."""
    if len(names) > _MOST_LISTED + 1:
        names = [*names[:_MOST_LISTED], f"{len(names) - _MOST_LISTED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def rate_text(rate: float) -> str:
    return f"{100 * rate:g}%"


def number_cell(value: float, form: Callable[[float], str] = number) -> Cell:
    return Cell(form(value), None if math.isnan(value) else float(value))


def spread(mean: float, deviation: float) -> Cell:
    if math.isnan(deviation):
        return number_cell(mean)
    return Cell(f"{number(mean)} ± {number(deviation, 2)}", float(mean), float(deviation))


def words(*texts: object) -> list[Cell]:
    return [Cell(str(text)) for text in texts]


def mark_best(
    cells: list[Cell], pick: Callable[[Iterable[float]], float], rivals: list[bool] | None = None
) -> list[Cell]:
    """``cells``, with the best of the ``rivals`` marked if there are several."""
    entered = [
        cell.value is not None and (not rivals or rivals[at]) for at, cell in enumerate(cells)
    ]
    values = [cell.value or 0.0 for cell, is_in in zip(cells, entered, strict=True) if is_in]
    if len(values) < 2:
        return cells
    return [
        replace(cell, best=is_in and math.isclose(cell.value or 0.0, pick(values)))
        for cell, is_in in zip(cells, entered, strict=True)
    ]
