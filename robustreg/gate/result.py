"""Puts the gate's decision into the user's words and units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from robustreg.data.arrays import Array, Mask
from robustreg.fitting.source_labels import ACCEPTED, NOT_JUDGED, REJECTED, SourceLabels
from robustreg.gate.decision import BELIEVABLE_SHIFT, Decision
from robustreg.suspects.explain import Labels

_NAMED = 5  # more new categories or sources would not be read
_FEW_TRUSTED, _ROWS_A_COLUMN = 100, 10  # with fewer rows, the model's error is known only roughly
_MANY_COPIES = 0.25  # of the batch: a few rows may repeat trusted ones by chance


@dataclass(frozen=True, eq=False, repr=False)
class ScreenResult:
    """What ``screen`` found. Printing it gives the verdict as sentences.

    Attributes
    ----------
    passed : bool
        Whether the batch passed.
    suspect_mask : ndarray of bool
        True for each new row that looks wrong or planted, by position.
    accepted_mask : ndarray of bool
        True for each new row that is safe to train on. It leaves out the suspect rows, all rows of
        a rejected source, rows that do not fit for want of a blank cell, and the whole batch if its
        responses have moved enough to do harm.
    reasons : dict
        Why each row that was not accepted was left out, by position.
    expected : ndarray
        The response that the trusted rows suggest for each new row.
    error : float
        The model's root mean squared error on the trusted rows, by cross-validation.
    harm : float
        How much the whole batch would add to ``error``, in the response's units. It is negative
        if the batch would improve the model.
    changes : list of str
        What may be honest change, such as a new category or responses that are all 5% higher.
    rejected_sources : list
        The labels of the sources that sent too many suspect rows.
    source_report : DataFrame or None
        For each source: its ``rows``, its ``suspects``, its ``lean`` (the mean of the response
        minus ``expected``) and its ``verdict``. None without ``sources``.
    summary : str
        Three lines: the verdict, the harm, and what is accepted.
    not_tested : list of str
        What the verdict does not cover.
    """

    passed: bool
    suspect_mask: Mask
    accepted_mask: Mask
    reasons: dict[int, str]
    expected: Array
    error: float
    harm: float
    changes: list[str]
    rejected_sources: list[Any]
    source_report: pd.DataFrame | None
    summary: str
    not_tested: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join([self.summary, *self.changes])


@dataclass(frozen=True, eq=False)
class Wording:
    """Words a ``decision`` about the responses ``y``. Both are in the user's units."""

    decision: Decision
    y: Array
    labels: Labels
    sources: SourceLabels | None
    n_trusted: int
    n_earlier: int

    def result(self) -> ScreenResult:
        decision, report = self.decision, self._source_report()
        rejected = [] if report is None else list(report.index[report["verdict"] == REJECTED])
        left_out = np.flatnonzero(~decision.accepted).tolist()
        return ScreenResult(
            passed=decision.passed,
            suspect_mask=decision.suspect,
            accepted_mask=decision.accepted,
            reasons={row: self._reason(row) for row in left_out},
            expected=decision.expected,
            error=self._error(0),
            harm=self._error(decision.harm) - self._error(0),
            changes=list(self._changes()),
            rejected_sources=rejected,
            source_report=report,
            summary="\n".join(
                [self._verdict(rejected), self._harm(), self._accepted() + self._doubt()]
            ),
            not_tested=list(self._not_tested()),
        )

    def _error(self, rise: float) -> float:
        return math.sqrt(self.decision.mse * max(1 + rise, 0))

    def _amount(self, value: float, digits: int = 3) -> str:
        return self.labels.value(self.labels.target, float(f"{value:.{digits}g}"))

    def _verdict(self, rejected: list[Any]) -> str:
        decision, grounds = self.decision, []
        count, total = int(decision.suspect.sum()), len(self.y)
        suspects = f"{count:,} of its {_rows(total)} {'is' if count == 1 else 'are'} suspect"
        if decision.passed:
            suspects = suspects if count else "no row is suspect"
            return f"The batch passed: {suspects}."
        if count:
            grounds.append(suspects)
        if decision.is_harmful:
            grounds.append("it would make the model worse")
        if rejected:
            names = _listed([repr(label) for label in rejected])
            source = "source" if len(rejected) == 1 else "sources"
            grounds.append(f"the {source} {names} sent too many suspect rows")
        if decision.shift:
            grounds.append(f"{self.labels.target} has moved in the batch as a whole")
        grounds[-1] = f"and {grounds[-1]}" if len(grounds) > 1 else grounds[-1]
        return f"The batch failed: {', '.join(grounds)}."

    def _harm(self) -> str:
        decision = self.decision
        before, after = self._amount(self._error(0), 4), self._amount(self._error(decision.harm), 4)
        added = "Training on all of it"
        if self.n_earlier:
            added += f", and on the {_rows(self.n_earlier)} accepted earlier,"
        if decision.harm < 100:
            change = f"changes by {decision.harm:+.1%}"
        else:
            change = f"becomes {1 + decision.harm:,.0f} times as large"
        return (
            f"{added} would take the model's typical error in {self.labels.target} from {before} "
            f"to {after} (the mean squared error {change}, and the limit is "
            f"{decision.harm_limit:+.1%})."
        )

    def _accepted(self) -> str:
        count = int(self.decision.accepted.sum())
        if count == len(self.y):
            return "Every row is accepted."
        if not count:
            return "No row is accepted."
        error = self._amount(self._error(self.decision.accepted_harm), 4)
        return f"With only the {_rows(count, 'accepted ')}, that error would be {error}."

    def _doubt(self) -> str:
        needed = max(_FEW_TRUSTED, _ROWS_A_COLUMN * len(self.labels.feature_names))
        if self.n_trusted >= needed:
            return ""
        return (
            f" This verdict is less sure than it could be: there are {self.n_trusted:,} trusted "
            f"rows, and a model of this many columns and categories needs about {needed:,}."
        )

    def _reason(self, row: int) -> str:
        decision, labels = self.decision, self.labels
        if decision.incomplete[row]:
            return f"the row cannot be checked or used as it is, because {self._blanks[row]}"
        if not decision.suspect[row]:
            if self.sources and self.sources.codes[row] in decision.rejected_sources:
                return f"the row looks ordinary, but its source {self.sources.labels[row]!r} failed"
            return "the row looks ordinary, but the batch as a whole would make the model worse"
        value, expected = self.y[row], decision.expected[row]
        reason = (
            f"{labels.target} is {labels.value(labels.target, value)} where "
            f"{labels.estimate(expected, value - expected)} is expected"
        )
        if decision.far[row]:
            usual = self._amount(decision.spread[row], 2)
            reason += f"; similar trusted rows are typically off by {usual}"
        elif decision.outside[row] < 0:
            reason += "; that alone could be chance, but the row helps to pull the model off course"
        if (at := decision.outside[row]) >= 0:
            reason += f"; {labels.feature_names[at]} lies far outside the trusted rows' range"
        for column, rows in decision.categories.items():
            if rows[row]:
                reason += f"; {self._category(column)}, unlike in any trusted row"
        return f"{reason}; {self._blanks[row]}" if row in self._blanks else reason

    @cached_property
    def _blanks(self) -> dict[int, str]:
        """For each row with blank cells, a clause that names them."""
        names = dict[int, list[str]]()
        for column, rows in self.decision.blanks.items():
            for row in rows.tolist():
                names.setdefault(row, []).append(self.labels.feature_names[column])
        return {
            row: f"{_listed(each)} {'is' if len(each) == 1 else 'are'} blank"
            for row, each in names.items()
        }

    def _category(self, column: int) -> str:
        group, colon, level = self.labels.feature_names[column].partition(":")
        return f"{group} is {level!r}" if colon else f"{group} is 1"

    def _changes(self) -> Iterator[str]:
        decision, target = self.decision, self.labels.target
        if shift := decision.shift:
            amount, way = self._amount(abs(shift.amounts.mean())), _way(shift.amounts.mean())
            size = f"{abs(shift.share):.1%} {way} than expected, or {amount} on average"
            if not shift.is_factor:
                size = f"{amount} {way} than expected, or {abs(shift.share):.1%} on average"
            advice = (
                "That may be a real change, so no row is blamed for it."
                if abs(shift.share) <= BELIEVABLE_SHIFT
                else "That is a large change: check that the batch uses the same unit."
            )
            if not decision.passed:
                advice += " If the change is real, the trusted rows are out of date."
            yield f"Across the whole batch, {target} is {size}. {advice}"
        largest = sorted(decision.categories, key=lambda at: -decision.categories[at].sum())
        for column in largest[:_NAMED]:
            rows = _rows(int(decision.categories[column].sum()))
            text = f"New category: {self._category(column)} in {rows}, and in no trusted row."
            if offset := decision.offsets[column]:
                text += (
                    f" There, {target} is about {self._amount(abs(offset), 2)} {_way(offset)} than "
                    "in otherwise similar rows. No row is blamed for that."
                )
            yield text
        if len(largest) > _NAMED:
            yield f"Further new categories: {len(largest) - _NAMED:,}."
        if count := int(decision.incomplete.sum()):
            yield (
                f"In {_rows(count)}, {target} is far from what is expected, but a blank cell can "
                "explain that. Such rows are not suspect. Fill in the blanks to have them accepted."
            )
        if decision.copies.mean() > _MANY_COPIES:
            yield (
                f"The batch repeats {_rows(int(decision.copies.sum()), 'trusted ')} exactly. "
                "Check that they were not sent twice."
            )

    def _not_tested(self) -> Iterator[str]:
        yield "Whether the trusted rows are right. They are taken as the truth."
        yield "Harm to predictions for kinds of row that are rare or absent among the trusted rows."
        if not self.n_earlier:
            yield "The joint effect of this batch and earlier ones, as no earlier rows were given."
        if self.sources is None:
            yield "Who sent the rows, as no sources were given."
        if self.decision.categories:
            yield f"Whether {self.labels.target} is right in the categories that are new."

    def _source_report(self) -> pd.DataFrame | None:
        if self.sources is None:
            return None
        decision, codes = self.decision, self.sources.codes
        is_blank = np.array([label is None for label in self.sources.labels])
        _, first, line = np.unique(np.where(is_blank, -1, codes), True, True)
        rows, suspects = np.bincount(line), np.bincount(line, decision.suspect).astype(int)
        is_rejected = np.isin(codes[first], decision.rejected_sources)
        verdicts = np.where(is_rejected, REJECTED, ACCEPTED).astype(object)
        verdicts[~np.isin(codes[first], decision.judged_sources)] = NOT_JUDGED
        lean = np.bincount(line, self.y - decision.expected) / rows
        names = [self.sources.labels[at] for at in first]
        report = pd.DataFrame(
            {"rows": rows, "suspects": suspects, "lean": lean, "verdict": verdicts},
            pd.Index(names, dtype=object, name="source", tupleize_cols=False),
        )
        return report.iloc[np.lexsort((first, -suspects / rows, ~is_rejected))]


def _rows(count: int, kind: str = "") -> str:
    return f"{count:,} {kind}{'row' if count == 1 else 'rows'}"


def _way(amount: float) -> str:
    return "higher" if amount > 0 else "lower"


def _listed(names: list[str]) -> str:
    shown = ", ".join(names[:_NAMED])
    return shown if len(names) <= _NAMED else f"{shown} and {len(names) - _NAMED:,} more"
