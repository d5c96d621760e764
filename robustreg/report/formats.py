"""A table as Markdown, CSV and LaTeX. In each, users' text stays text."""

import csv
import io
import re
import unicodedata
from dataclasses import replace
from typing import Any

import pandas as pd

from robustreg.output import printable, spreadsheet_safe
from robustreg.report.table import Cell, ReportTable

_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*-"},  # these mean something after \\, or in pairs
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "∞": r"$\infty$",
    "λ": r"$\lambda$",
    "–": "--",
}
_PDFLATEX_LETTERS = re.compile(
    "[ -~ßæÆøØłŁœŒ€£¥°µ²³…’]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]"
)
_PAGE_ROWS, _PAGE_WIDTH, _PROSE = 45, 100, 40


def _line(text: str) -> str:
    return printable(text).replace("\n", " ")


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", _line(text))


def as_markdown(table: ReportTable) -> str:
    def row(cells: list[Cell]) -> str:
        texts = [f"**{markdown_text(c.text)}**" if c.best else markdown_text(c.text) for c in cells]
        return f"| {' | '.join(texts)} |"

    rule = "".join("---:|" if numeric else "---|" for numeric in table.numeric)
    lines = [row(list(map(Cell, table.header))), f"|{rule}", *map(row, table.rows)]
    caption = markdown_text(table.bold_caption)
    return "\n".join([f"**{markdown_text(table.title)}.** {caption}".strip(), "", *lines, ""])


def as_csv(table: ReportTable) -> str:
    """Numbers in full, with a spread in a column of its own."""
    columns: list[list[Any]] = []
    for at, name in enumerate(table.header):
        cells = [row[at] for row in table.rows]
        columns.append([name, *(cell.text if cell.value is None else cell.value for cell in cells)])
        if any(cell.spread is not None for cell in cells):
            columns.append([f"{name} sd", *(cell.spread for cell in cells)])
    file = io.StringIO()
    csv.writer(file).writerows(map(spreadsheet_safe, row) for row in zip(*columns, strict=True))
    return file.getvalue()


def results_csv(frame: pd.DataFrame) -> str:
    texts = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(spreadsheet_safe) for name in texts})
    return str(safe.to_csv(index=False, lineterminator="\r\n"))


def as_latex(table: ReportTable) -> str:
    """Floats that need only booktabs. A table too large for a page becomes several."""
    parts = [
        replace(piece, rows=piece.rows[start : start + _PAGE_ROWS])
        for piece in table.pieces(_PAGE_WIDTH)
        for start in range(0, len(piece.rows), _PAGE_ROWS)
    ]
    caption = f"{table.title}. {table.bold_caption}"
    captions = [caption, *[f"{table.title}, continued."] * (len(parts) - 1)]
    return "% Needs \\usepackage{booktabs}.\n" + "\n".join(map(_float, parts, captions))


def _float(table: ReportTable, caption: str) -> str:
    def row(cells: list[Cell]) -> str:
        texts = [rf"\textbf{{{_latex(c.text)}}}" if c.best else _latex(c.text) for c in cells]
        return " & ".join(texts) + r" \\"

    def alignment(at: int) -> str:
        if max(len(row[at].text) for row in table.rows) > _PROSE:
            return r"p{0.42\linewidth}"
        return "r" if table.numeric[at] else "l"

    lines = [
        r"\begin{table}[htbp]",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{_latex(caption)}}}",
        rf"\begin{{tabular}}{{{''.join(map(alignment, range(len(table.header))))}}}",
        r"\toprule",
        row(list(map(Cell, table.header))),
        r"\midrule",
        *map(row, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex(text: str) -> str:
    def character(char: str) -> str:
        if char in _LATEX:
            return _LATEX[char]
        is_latin = char < "\u0180"
        forms = [char, unicodedata.normalize("NFD", char)] if is_latin else [char]
        if any(map(_PDFLATEX_LETTERS.fullmatch, forms)):
            return char
        # pdfLaTeX stops at a letter that it does not know. XeLaTeX and LuaLaTeX take any.
        return rf"\ifdefined\Umathcode {char}\else{{[U+{ord(char):04X}]}}\fi{{}}"

    escaped = "".join(map(character, unicodedata.normalize("NFC", _line(text))))
    return re.sub(r"\{-\}(?!\{-\})", "-", escaped)
