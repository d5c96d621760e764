"""Judges a file of new rows against a file of trusted rows, in the user's units."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.errors import InputError
from robustreg.fitting.inputs import as_seed, resolve
from robustreg.fitting.source_labels import SourceLabels
from robustreg.gate.decision import Decision, Gate
from robustreg.gate.result import ScreenResult, Wording
from robustreg.harness import few_threads, seeded
from robustreg.suspects.explain import Labels
from robustreg.tables.cells import fold
from robustreg.tables.columns.kinds import level_names
from robustreg.tables.new_rows import Level, NewRows, read_new_rows
from robustreg.tables.options import ReadOptions
from robustreg.tables.table import Table, read_table
from robustreg.workflows.screening import labels_of, scale_of

_MOST_NEW_LEVELS = 50  # each becomes a column, so a batch of free text must not add thousands


@dataclass(frozen=True, eq=False)
class Batch:
    """The files of one check. ``earlier`` holds the rows that were accepted before."""

    trusted: Table
    new: NewRows
    earlier: list[NewRows]

    @classmethod
    def read(
        cls, path: Path, trusted: Path, earlier: tuple[Path, ...], target: str, options: ReadOptions
    ) -> "Batch":
        anonymous = replace(options, source=None)
        try:
            table = read_table(trusted, target, options)
        except InputError:
            if options.source is None or fold(options.source) == fold(target):
                raise
            table = read_table(trusted, target, anonymous)  # it need not say who sent its rows
        new = read_new_rows(path, table, options, has_target=True)
        if np.isnan(new.y).all():
            raise InputError(f"{path}: no row has a value in {target!r}, so none can be judged.")
        return cls(table, new, [read_new_rows(each, table, anonymous, True) for each in earlier])

    @property
    def judged(self) -> Mask:
        """The new rows that have a response."""
        return ~np.isnan(self.new.y)

    def judge(self, model: str, seed: int, max_harm: float, max_suspect: float) -> "Judged":
        table, seed, levels = self.trusted, as_seed(seed), self._new_levels()
        known_X, known_y = table.X[table.answered], table.y[table.answered]
        x_offset, x_span = np.transpose([scale_of(column) for column in known_X.T])
        y_offset, y_span = scale_of(known_y)

        def scaled(X: Array, y: Array, found: dict[Level, list[int]]) -> tuple[Array, Array]:
            flags = np.zeros((len(y), len(levels)))
            for at, level in enumerate(levels):
                flags[found.get(level, []), at] = 1.0
            rows = ~np.isnan(y)
            return np.hstack([(X - x_offset) / x_span, flags])[rows], (y[rows] - y_offset) / y_span

        known = scaled(known_X, known_y, {})
        batch, *before = (scaled(e.X, e.y, e.new_levels) for e in (self.new, *self.earlier))
        earlier = None
        if before:
            earlier = np.vstack([X for X, _ in before]), np.concatenate([y for _, y in before])
        table_columns = {name: at for at, name in enumerate(labels_of(table).feature_names)}
        sources = None
        if self.new.sources is not None:
            names = np.array(self.new.sources, dtype=object)[self.judged]
            sources = SourceLabels.of(names, len(names))
        blanks = {
            table_columns[name]: np.flatnonzero(is_blank[self.judged])
            for name, is_blank in self.new.blanks.items()
        }
        learner = seeded(resolve("model", model), seed)
        with few_threads(known[0]):
            gate = Gate(learner, known, seed, max_harm, max_suspect, zero=-y_offset / y_span)
            decision = gate.judge(*batch, sources.codes if sources else None, earlier, blanks)
        decision = decision.in_units(y_offset, y_span)
        labels = labels_of(replace(table, features=self.new.features))
        added = [level_names(name, [level])[0] for name, level in levels]
        labels = replace(labels, feature_names=[*labels.feature_names, *added])
        n_earlier = len(earlier[1]) if earlier else 0
        wording = Wording(
            decision, self.new.y[self.judged], labels, sources, len(known_y), n_earlier
        )
        return Judged(self, decision, wording.result(), labels)

    def _new_levels(self) -> list[Level]:
        """The commonest categories that the trusted rows lack."""
        counts = dict[Level, int]()
        for rows in (self.new, *self.earlier):
            for level, positions in rows.new_levels.items():
                counts[level] = counts.get(level, 0) + len(positions)
        return sorted(counts, key=lambda level: -counts[level])[:_MOST_NEW_LEVELS]


@dataclass(frozen=True, eq=False)
class Judged:
    """``decision`` and ``result`` cover the rows that have a response. The rest is for all rows."""

    batch: Batch
    decision: Decision
    result: ScreenResult
    labels: Labels

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """``values`` with False, or NaN, at each row that has no response."""
        filled = np.full(len(self.batch.new.y), False if values.dtype == bool else np.nan)
        filled[self.batch.judged] = values
        return filled

    @property
    def reasons(self) -> dict[int, str]:
        positions = np.flatnonzero(self.batch.judged).tolist()
        found = {positions[at]: reason for at, reason in self.result.reasons.items()}
        unjudged = np.flatnonzero(~self.batch.judged).tolist()
        return found | dict.fromkeys(unjudged, f"the row has no {self.labels.target} to judge")

    @property
    def ranked(self) -> list[int]:
        """The positions of the suspect rows, most suspect first."""
        decision, rows = self.decision, np.flatnonzero(self.batch.judged)
        deviations = np.abs(self.batch.new.y[rows] - decision.expected) / decision.spread
        order = np.argsort(-deviations, kind="stable")
        return list(map(int, rows[order[decision.suspect[order]]]))
