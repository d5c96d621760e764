"""Judges every row of a table with a defense, and says what the verdict rests on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array, Mask
from robustreg.estimator.regressor import RobustRegressor
from robustreg.fitting.inputs import resolve
from robustreg.fitting.source_labels import REJECTED
from robustreg.suspects import explain
from robustreg.suspects.blanks import Blanks
from robustreg.suspects.slices import Slice, undecided_slices
from robustreg.suspects.undecided import rows_to_check
from robustreg.suspects.verdicts import FAR, Verdicts, scale_of
from robustreg.tables.cells import fold, tidy
from robustreg.tables.columns.kinds import Categorical, Numeric, Scalar
from robustreg.tables.table import Table
from robustreg.tables.writing.writer import Added, number_format
from robustreg.workflows.review import Review

# Renamed as groups: a table with a column "reason" keeps the first three under their own names.
COLUMNS = (("suspect", "score", "prediction"), ("reason", "alternative"))
_SCORE_DIGITS, _PREDICTION_DIGITS = 4, 10


class _CommandRegressor(RobustRegressor):
    """Without ``--rate``, a defense that needs a rate allows for a quarter of the rows.

    The commands report a doubt in their own words, so the library's warning is switched off.
    """

    _usual_rate = 0.25
    _warns = False


@dataclass(frozen=True, eq=False)
class Screening(Verdicts):
    """One value for each of the table's rows. A row with no response has no score.

    ``rejected`` is the defense's own verdict, None if it names no rows. ``answers`` are a
    person's, by position. ``alternatives`` are the other fit's predictions for undecided rows.
    ``predict`` gives the defended fit's predictions for other rows, encoded as ``table.X`` is.
    ``source_report`` is the estimator's, with each lean in the table's units.
    """

    table: Table
    rejected: Mask | None
    scores: Array
    predictions: Array
    alternatives: Array
    answers: dict[int, bool | None]
    predict: Callable[[Array], Array]
    source_report: pd.DataFrame | None = None

    @property
    def X(self) -> Array:
        return self.table.X

    @property
    def y(self) -> Array:
        return self.table.y

    @property
    def blanks(self) -> Blanks:
        return self.table.blanks

    @cached_property
    def labels(self) -> explain.Labels:
        return labels_of(self.table)

    @cached_property
    def reasons(self) -> dict[int, str]:
        found, report, sources = super().reasons, self.source_report, self.table.sources
        if report is not None and sources is not None:
            rejected = set(report.index[report.verdict == REJECTED])
            for at in (at for at in self.ranked if sources[at] in rejected):
                found[at] = f"{found[at]}; its source, {sources[at]}, was rejected"
        return found

    @cached_property
    def slices(self) -> list[Slice]:
        return undecided_slices(self.X, self.y, self.predictions, self.alternatives, self.labels)

    @property
    def to_check(self) -> list[int]:
        """The positions of the few rows whose checking would settle the ``slices``."""
        return rows_to_check(self.y, self.predictions, self.alternatives, self.answers)

    def added_columns(self) -> list[Added]:
        """Our columns, under names that the user's table does not have."""
        sheet, names = self.table.sheet, list[str]()
        for group in map(list, COLUMNS):
            while {*group} & {fold(name) for name in sheet.header}:
                group = [f"robustreg_{name}" for name in group]
            names += group
        suspect, score, prediction, reason, alternative = names
        reasons, like_response = self.reasons, number_format(self.table)
        return [
            Added(suspect, self.suspect, highlights=True),
            Added(score, _rounded(self.scores, _SCORE_DIGITS)),
            Added(prediction, _rounded(self.predictions, _PREDICTION_DIGITS), like_response),
            Added(reason, [reasons.get(position, "") for position in range(len(sheet.rows))]),
            Added(alternative, _rounded(self.alternatives, _PREDICTION_DIGITS), like_response),
        ]

    def caveats(self, defense: str) -> list[str]:
        """What a reader of the count of suspect rows alone would get wrong."""
        far = f"more than {FAR:g} times the typical error away from their predictions"
        count, found = int(self.suspect.sum()), []
        if self.rejected is None:
            found.append(
                f"The defense {defense} names no rows as bad, and only scores them. So the rows "
                f"that are {far} were marked as suspect."
            )
        elif (kept := int((self.far & ~self.suspect & ~self.spared).sum())) > count:
            found.append(
                f"The defense {defense} kept {kept:,} rows that are {far}. They may be honest, or "
                "it may have missed them: compare them with the column of predictions."
            )
        elif (gross := int((self.far & self.suspect).sum())) < count / 2:
            found.append(
                f"Suspect rows that are less than {FAR:g} times the typical error away from their "
                f"predictions: {count - gross:,}. They may well be honest, so read their reasons."
            )
        if spared := int((self.spared & ~self.suspect).sum()):
            found.append(
                f"Rows that lie far from the fit, but are not suspect because a blank cell can "
                f"explain it: {spared:,}. Their reasons name the cell."
            )
        judged = {at: answer for at, answer in self.answers.items() if answer is not None}
        rejected = np.zeros_like(self.far) if self.rejected is None else self.rejected
        if contradicted := sum(bool(rejected[at]) == answer for at, answer in judged.items()):
            found.append(
                f"The defense {defense} went against {contradicted} of your answers. The column of "
                "suspects follows your answers, but the predictions do not."
            )
        if not count:
            found.append(
                "That is no all-clear: a forged row whose values look ordinary cannot be noticed."
            )
        return found


def judge_rows(
    table: Table,
    model: str,
    seed: int,
    defense: str | None = None,
    rate: float | None = None,
    review: Review | None = None,
) -> Screening:
    """Fit the defense to the rows that have a response, with ``review`` to answer its questions.

    Without ``defense``, it is the default of ``RobustRegressor``.
    """
    rows = np.flatnonzero(table.answered)
    x_offset, x_span = np.transpose([scale_of(column) for column in table.X[rows].T])
    y_offset, y_span = scale_of(table.y[rows])
    X, y = (table.X - x_offset) / x_span, (table.y - y_offset) / y_span
    answers = review.sheet.answers if review else {}
    left = review.left if review else 0
    defender = resolve("defense", defense or RobustRegressor().defense)
    fit = _CommandRegressor(defender, resolve("model", model), rate, seed, left)
    fit.fit(
        X[rows],
        y[rows],
        verify=(lambda at: review.verify(int(rows[at]))) if review and left else None,
        answers={int(np.searchsorted(rows, at)): answer for at, answer in answers.items()},
        sources=None if table.sources is None else table.sources[rows],
    )
    rejected, (scores, alternatives) = np.zeros(len(y), dtype=bool), np.full((2, len(y)), np.nan)
    rejected[rows], scores[rows] = ~fit.inlier_mask_, fit.row_scores_
    if fit.alternative_ is not None and len(undecided := rows[fit.undecided_mask_]):
        alternatives[undecided] = y_offset + y_span * np.ravel(
            fit.alternative_.predict(X[undecided])
        )

    def predict(encoded: Array) -> Array:
        return y_offset + y_span * np.ravel(fit.predict((encoded - x_offset) / x_span))

    verdict = rejected if fit.has_inlier_mask_ else None
    if (report := fit.source_report_) is not None:
        report = report.assign(lean=y_span * report.lean)
    return Screening(
        table, verdict, scores, predict(table.X), alternatives, dict(answers), predict, report
    )


def labels_of(table: Table) -> explain.Labels:
    """How messages name the table's columns and rows, and write its values."""

    def number(column: Scalar, value: float) -> str:
        text = explain.number_text(value, table.decimal)
        return f"{column.prefix}{text}{column.suffix}" if isinstance(column, Numeric) else text

    def nearest_cell(column: Scalar, value: float) -> str:
        return tidy(column.decode(np.array([[value]]))[0][0])

    formats: dict[str, Callable[[float], Any]] = {
        column.name: partial(number if isinstance(column, Numeric) else nearest_cell, column)
        for column in table.features
        if not isinstance(column, Categorical)
    }
    # A prediction of a yes/no column lies between the two, and stays a number.
    formats[table.response.name] = partial(number, table.response)
    names = [name for column in table.features for name in column.feature_names]
    return explain.Labels(names, table.response.name, formats, table.sheet.lines, "line")


def _rounded(values: Array, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values.tolist()]
