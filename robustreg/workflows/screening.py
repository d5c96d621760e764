"""Scores every row of a table, and predicts it from the rows that were kept."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robustreg.api import resolve
from robustreg.data.arrays import Array, Mask
from robustreg.estimator import RobustRegressor
from robustreg.harness import Defender, check_rate
from robustreg.tables.cells import fold
from robustreg.tables.grid import Row
from robustreg.tables.table import Table

COLUMNS = ("suspect", "score", "prediction")
# Honest tables have outliers too, but few, and hardly any that are gross.
_GROSS_SCORE, _GROSS_SHARE, _CROWD_SHARE = 25.0, 0.01, 0.05
_EXAMPLES = 10


@dataclass(frozen=True, eq=False)
class Screening:
    """One value for each of the table's rows. A row with no response has no score."""

    table: Table
    suspect: Mask
    scores: Array
    predictions: Array

    def marked_rows(self) -> tuple[Row, list[Row]]:
        """The user's header and rows, with our columns after them."""
        sheet, names = self.table.sheet, list(COLUMNS)
        while {*names} & {fold(name) for name in sheet.header}:
            names = [f"robustreg_{name}" for name in names]
        ours = zip(
            self.suspect.tolist(), _short(self.scores, 4), _short(self.predictions, 10), strict=True
        )
        return [*sheet.header, *names], [
            [*row, *more] for row, more in zip(sheet.rows, ours, strict=True)
        ]

    def summary(self) -> dict[str, Any]:
        """What an audit reports, as plain values."""
        rows, suspects = int(self.table.answered.sum()), np.flatnonzero(self.suspect)
        gross = int((self.scores[suspects] > _GROSS_SCORE).sum())
        worst = suspects[np.argsort(-self.scores[suspects], kind="stable")[:_EXAMPLES]]
        values = self.table.y, self.predictions, self.scores
        return {
            "rows": rows,
            "suspect": len(suspects),
            "gross": gross,
            "planted": gross >= max(_GROSS_SHARE * rows, 2),
            "crowded": len(suspects) >= max(_CROWD_SHARE * rows, 5),
            "examples": [
                [self.table.sheet.lines[at], *(float(v[at]) for v in values)] for at in worst
            ],
        }


def screen(table: Table, defense: str, model: str, rate: float, seed: int) -> Screening:
    # Resolved now, so that a misspelt name does not wait for the first pass.
    learner, answered = resolve("model", model), table.answered
    estimator = RobustRegressor(resolve("defense", defense), learner, rate, seed)
    # One absurd cell would squash its column, so the scale comes from the rows that a first pass
    # keeps. That pass is indifferent to units.
    first = Defender(resolve("defense", "sieve"), resolve("model", "ols"), check_rate(rate), seed)
    sound = answered.copy()
    sound[answered] = first(table.X[answered], table.y[answered]).inlier_mask
    scale = table.data(sound)
    X, y = scale.encoded(table.X, table.y)
    estimator.fit(X[answered], y[answered])
    suspect, scores = np.zeros(len(y), dtype=bool), np.full(len(y), np.nan)
    suspect[answered], scores[answered] = ~estimator.inlier_mask_, estimator.row_scores_
    return Screening(table, suspect, scores, scale.original_y(estimator.predict(X)))


def _short(values: Array, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]
