"""Which rows are suspect and why, in the same way for the commands and for the library."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from robustreg.data.arrays import Array, Mask
from robustreg.suspects import explain
from robustreg.suspects.blanks import Blanks, explained_by_blanks
from robustreg.tables.frames.containers import rows_with
from robustreg.tables.frames.encoding import Encoding

FAR = 5.0  # robust standard deviations: normal noise gets there once in a million rows
_ABSURD = 20.0  # median absolute deviations: nearer cells cannot squash a column's scale much
_ROUNDING = 1e-9  # of the response's range: an exact fit's residuals are no noise to judge by
_SOURCES_SHOWN = 5


class Verdicts(ABC):
    """A defense's findings, with one value for each row, in the user's units.

    ``rejected`` is the defense's own verdict, or None if it only scores rows. ``answers`` are a
    person's, by position. A row whose ``y`` is NaN is never suspect. ``predict`` takes rows like
    those of ``X``.
    """

    rejected: Mask | None
    scores: Array
    predictions: Array
    answers: dict[int, bool | None]
    predict: Callable[[Array], Array]

    @property
    @abstractmethod
    def X(self) -> Array:
        """The encoded rows."""

    @property
    @abstractmethod
    def y(self) -> Array:
        """The responses."""

    @property
    @abstractmethod
    def labels(self) -> explain.Labels:
        """How a reason names the columns and the rows."""

    @property
    @abstractmethod
    def blanks(self) -> Blanks:
        """The cells of ``X`` that were blank, and were filled with a usual value."""

    @cached_property
    def deviations(self) -> Array:
        """Absolute residuals in robust standard deviations: one scale, whatever the defense."""
        errors = np.abs(self.y - self.predictions)
        floor = _ROUNDING * scale_of(self.y[~np.isnan(self.y)])[1]
        # Each value counts once, or many copies of one row would set the scale.
        return errors / max(np.nanmedian(np.unique(errors)) / norm.ppf(0.75), floor)

    @property
    def far(self) -> Mask:
        return self.deviations > FAR

    @cached_property
    def spared(self) -> Mask:
        """The rows that look wrong, but have a blank cell that can explain it."""
        flagged = self.far if self.rejected is None else self.rejected
        return explained_by_blanks(self.X, self.y, flagged, self.blanks, self.predict)

    @cached_property
    def suspect(self) -> Mask:
        """A person's answer overrules the defense."""
        suspect = (self.far if self.rejected is None else self.rejected) & ~self.spared
        for position, is_genuine in self.answers.items():
            if is_genuine is not None:
                suspect[position] = not is_genuine
        return suspect

    @property
    def ranked(self) -> list[int]:
        """The positions of the suspect rows, most suspect first."""
        rows = np.flatnonzero(self.suspect)
        return list(map(int, rows[np.argsort(-self.scores[rows], kind="stable")]))

    @cached_property
    def reasons(self) -> dict[int, str]:
        found = explain.reasons(self.X, self.y, self.predictions, self.suspect, self.labels)
        for row in map(int, np.flatnonzero(self.spared & ~self.suspect)):
            deviation = explain.expectation(self.y[row], self.predictions[row], self.labels)
            found[row] = f"not suspect, as a blank cell can explain that {deviation}"
        for column, rows in self.blanks.items():
            name = self.labels.feature_names[column]
            filled = self.labels.value(name, self.X[rows[0], column])
            for row in found.keys() & set(rows.tolist()):
                found[row] += f"; {name} is blank, and was taken to be {filled}"
        for position, is_genuine in self.answers.items():
            if is_genuine is not None:
                verdict = f"checked, and {'genuine' if is_genuine else 'not genuine'}"
                found[position] = "; ".join(filter(None, [verdict, found.get(position)]))
        return found


@dataclass(frozen=True, eq=False)
class TrainingVerdicts(Verdicts):
    """A fitted estimator's findings. ``table`` and ``responses`` are its training rows."""

    table: Any
    responses: Array
    target: str
    names: list[str]
    encoding: Encoding | None
    rejected: Mask | None
    scores: Array
    predictions: Array
    answers: dict[int, bool | None]
    predict: Callable[[Array], Array]

    @cached_property
    def blanks(self) -> Blanks:
        return self.encoding.blanks(self.table) if self.encoding else {}

    @cached_property
    def X(self) -> Array:
        if self.encoding is None:
            return np.asarray(self.table)
        rows = self.encoding.encode(self.encoding.aligned(self.table, "X"))
        return rows[:, : len(self.names)]  # without the columns that mark gaps

    @property
    def y(self) -> Array:
        return self.responses

    @property
    def labels(self) -> explain.Labels:
        formats = self.encoding.formats if self.encoding else {}
        return explain.Labels(self.names, self.target, formats, getattr(self.table, "index", None))

    def frame(self, given: Any) -> Any:
        """The suspect rows of the user's ``given`` table, with their verdicts as more columns."""
        rows, reasons = np.array(self.ranked, dtype=np.intp), self.reasons
        added = [
            (self.target, self.y[rows]),
            ("prediction", self.predictions[rows]),
            ("score", self.scores[rows]),
            ("reason", np.array([reasons[row] for row in self.ranked], dtype=str)),
            ("position", rows),
        ]
        if not hasattr(given, "columns"):
            given = pd.DataFrame(self.table, columns=self.names if not self.encoding else None)
        return rows_with(given, rows, added)


def summary_html(fitted: Any, defense: str) -> str:
    """A few sentences on what a fitted ``RobustRegressor`` found, for a notebook."""
    total, rejected = len(fitted.inlier_mask_), int((~fitted.inlier_mask_).sum())
    if fitted.has_inlier_mask_:
        lead = f"{defense} rejected {rejected:,} of {total:,} rows ({rejected / total:.1%})."
    else:
        lead = f"{defense} scored {total:,} rows. It rejects none."
    lines = []
    if sources := [str(each) for each in getattr(fitted, "rejected_sources_", [])]:
        more = len(sources) - _SOURCES_SHOWN
        rest = f" and {more:,} more" if more > 0 else ""
        lines.append(f"Rejected sources: {', '.join(sources[:_SOURCES_SHOWN])}{rest}.")
    if undecided := int(fitted.undecided_mask_.sum()):
        lines.append(
            f"The data cannot decide between two fits, which differ on {undecided:,} of the rows. "
            "See undecided_mask_, alternative_ and rows_to_check_."
        )
    lines += fitted.notes_
    if rejected or not fitted.has_inlier_mask_:
        lines.append("For the suspect rows and the reasons, call .suspects(X, y).")
    else:
        lines.append("Planted rows that lie close to the fit would not have been found.")
    items = "".join(f"<br>{escape(line)}" for line in lines)
    # The classes keep Jupyter from typesetting the text between two dollar signs.
    return f'<p class="tex2jax_ignore mathjax_ignore"><b>{escape(lead)}</b>{items}</p>'


def scale_of(values: Array) -> tuple[float, float]:
    """The offset and span that bring all but absurd values into [0, 1].

    One absurd cell would otherwise squash its column, and a penalty would then ignore the column.
    """
    for sample in (values, np.unique(values)):  # a column may hold one value in most rows
        centre = np.median(sample)
        if spread := np.median(np.abs(sample - centre)):
            ordinary = values[np.abs(values - centre) <= _ABSURD * spread]
            return float(ordinary.min()), float(np.ptp(ordinary)) or float(spread)
    return 0.0, 1.0
