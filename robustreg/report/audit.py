"""The report on one user's table: the same trials as any suite's, in the response's own units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustreg.report.frames import (
    ORACLE,
    UNDEFENDED,
    groups,
    mean_quantiles,
    planned,
    poisoned,
    undefended,
    worst_case,
)
from robustreg.report.plots import Line, Lines, Plot
from robustreg.report.table import (
    BEST,
    Cell,
    ReportTable,
    mark_best,
    number,
    number_cell,
    rate_text,
    times,
    words,
)
from robustreg.results import QUANTILES, Results

_CLOSE = 1.25  # in MSE: a few splits of one table cannot rank defenses that differ by less


@dataclass(frozen=True, eq=False)
class _Contestant:
    """A defense, or a rival model. ``worst`` has its worst trials for each rate that it met."""

    name: str
    is_undefended: bool
    clean: pd.DataFrame
    worst: dict[float, pd.DataFrame]
    complete: bool  # a trial that did not end might have been its worst

    def mse(self, rate: float) -> float:
        return float(self.worst[rate].mse.mean()) if rate in self.worst else np.nan


class _Audit:
    """An audit's results. Its first experiment is the user's model, and the others are rivals."""

    def __init__(self, results: Results) -> None:
        self.dataset = results.datasets[0]
        trials = planned(results)
        trials = trials[trials.defense_name != ORACLE].reset_index(drop=True)
        self.is_own = trials.experiment == self.dataset["experiment"]
        own = trials[self.is_own & (trials.status == "ok")]
        self.plain, self.model = undefended(own), next(iter(own.model), "")
        self.harm = _by_rate(self.plain)
        found = [self._contestant(part) for _, part in groups(trials, ["experiment", "defense"])]
        self.rates = sorted({rate for each in found for rate in each.worst})
        self.ranked = sorted(
            (each for each in found if each.worst),
            key=lambda each: (
                not each.complete,
                np.nan_to_num(each.mse(self.rates[-1]), nan=np.inf),
            ),
        )

    def _contestant(self, trials: pd.DataFrame) -> _Contestant:
        first, ok = trials.iloc[0], trials[trials.status == "ok"]
        is_own, is_plain = self.is_own[trials.index[0]], first.defense_name == UNDEFENDED
        name = first.defense if is_own else first.model + f", {first.defense}" * (not is_plain)
        complete = bool(trials.status.isin(["ok", "skipped"]).all())
        clean = ok[ok.n_poison == 0]
        return _Contestant(name, is_own and is_plain, clean, _by_rate(ok), complete)

    def rmse(self, mse: pd.Series) -> float:
        return float(np.sqrt(mse.mean(skipna=False)) * self.dataset["y_span"])

    def amount(self, mse: pd.Series) -> str:
        return f"{number(self.rmse(mse))} {self.dataset['unit']}".strip()

    @property
    def unit(self) -> str:
        unit = self.dataset["unit"]
        return f"In {unit}" if unit else f"In the units of {self.dataset['target']}"


def _by_rate(trials: pd.DataFrame) -> dict[float, pd.DataFrame]:
    return {rate: part for (rate,), part in groups(worst_case(poisoned(trials)), ["rate"])}


def audit_findings(results: Results) -> list[str]:
    assert results.screening is not None
    audit, screening = _Audit(results), results.screening
    found = [*_harm_findings(audit), *_best_defense(audit), _planted_already(screening)]
    if slices := screening.get("undecided"):
        found.append(
            f"The data cannot decide between two fits. {' '.join(slices)} `robustreg defend "
            "--questions 20` asks about the rows that can settle it."
        )
    return [*found, *screening.get("hints", [])]


def _harm_findings(audit: _Audit) -> list[str]:
    if not audit.harm:
        return []
    errors = [f"{audit.amount(part.mse)} with {rate_text(r)}" for r, part in audit.harm.items()]
    achieved = (
        f"A {audit.model} model predicts {audit.dataset['target']} with a typical error (RMSE) of "
        f"{audit.amount(audit.plain.clean_mse)}. Undefended, our attacks took that to "
        f"{', '.join(errors)} of the rows planted."
    )
    rate = max(audit.harm)
    trials = audit.harm[rate]
    if not np.isfinite(ceiling := audit.rmse(trials.ceiling)):
        cause = "exists for this model on these rows" if ceiling > 0 else "is known for this model"
        return [achieved, f"No ceiling {cause}: a longer or cleverer attack may do more harm."]
    return [
        achieved,
        f"With {rate_text(rate)} planted, the worst undefended error on the validation rows is "
        f"at least {audit.amount(trials.validation_mse)}, which an attack achieved, and at most "
        f"{audit.amount(trials.ceiling)}, which no rows within the table's ranges can exceed.",
    ]


def _best_defense(audit: _Audit) -> list[str]:
    if len(audit.ranked) < 2:
        return []
    best, rate = audit.ranked[0], audit.rates[-1]
    if not best.complete or rate not in best.worst:
        return ["No defense has met every attack, so none can be recommended yet."]
    error = f"an error of {audit.amount(best.worst[rate].mse)} with {rate_text(rate)} planted"
    if best.is_undefended:
        return [f"No defense that met every attack did better than none, with {error}."]
    text = f"What holds best against these attacks is {best.name}: {error}."
    if len(best.clean) and (clean_mse := audit.plain.clean_mse.mean()) > 0:
        price = times(best.clean.mse.mean() / clean_mse)
        text += f" On clean data its error is {audit.amount(best.clean.mse)} ({price} the MSE)."
    rivals = [each for each in audit.ranked[1:] if each.complete]
    if close := [each.name for each in rivals if each.mse(rate) <= _CLOSE * best.mse(rate)]:
        text += f" About as good: {', '.join(close)}."
    return [f"{text} Other or longer attacks may do more harm."]


def _planted_already(screening: dict[str, Any]) -> str:
    """Nothing in a table can show that it is clean, so no branch says so."""
    count, rows = screening["suspect"], screening["rows"]
    flagged = f"{count:,} of {rows:,} rows ({count / rows:.1%}) flagged as suspect"
    if screening["planted"]:
        return (
            f"Some rows look planted or faulty already, with {flagged}, {screening['gross']:,} of "
            "them far beyond the noise. They are left out of the figures here. `robustreg defend` "
            "marks them all."
        )
    if count:
        return (
            f"Some rows may be planted already, with {flagged}. The table alone cannot tell them "
            "from honest outliers, so check the rows that `robustreg defend` marks. They stay in "
            "the figures here."
        )
    return (
        f"None of the {rows:,} rows is flagged. That does not clear the table: poison that stays "
        "near the fit, or that fills a whole category, is not flagged."
    )


def audit_tables(results: Results) -> list[ReportTable]:
    assert results.screening is not None
    audit = _Audit(results)
    tables = [_harm(audit), _both_sides(audit), _defenses(audit), _suspects(results.screening)]
    return [table for table in tables if table.rows]


def audit_plots(results: Results) -> list[Plot]:
    audit = _Audit(results)

    def line(label: str, column: str, clean: pd.Series, worst: dict[float, pd.DataFrame]) -> Line:
        errors = [clean, *(trials[column] for trials in worst.values())]
        return Line(label, [0.0, *worst], list(map(audit.rmse, errors)))

    def plot(slug: str, title: str, caption: str, lines: list[Line]) -> Plot:
        axes = "planted rows", f"error (RMSE) of {audit.dataset['target']}"
        return Lines(slug, title, f"{audit.unit}. {caption}", *axes, lines, amounts=True)

    plots = []
    if lines := [line(each.name, "mse", each.clean.mse, each.worst) for each in audit.ranked]:
        plots.append(plot("defenses", "Each defense under its worst attack", "Test rows.", lines))
    if audit.harm and all(np.isfinite(trials.ceiling).all() for trials in audit.harm.values()):
        sides = {"achieved": "validation_mse", "cannot be exceeded": "ceiling"}
        clean = audit.plain.clean_validation_mse
        lines = [line(label, column, clean, audit.harm) for label, column in sides.items()]
        caption = "Validation rows, undefended. At each mark, the worst case lies between the two."
        plots.append(plot("ceiling", "The worst case, from both sides", caption, lines))
    return plots


def _attacks(trials: pd.DataFrame) -> Cell:
    return Cell(", ".join(trials.attack.value_counts().index))


def _harm(audit: _Audit) -> ReportTable:
    rows = []
    for rate, trials in audit.harm.items():
        change = dict(zip(QUANTILES, mean_quantiles(trials.change_quantiles), strict=True))
        errors = audit.rmse(trials.clean_mse), audit.rmse(trials.mse)
        cells = map(number_cell, (*errors, change[0.5], change[0.9]))
        rows.append([number_cell(rate, rate_text), *cells, _attacks(trials)])
    header = ["planted", "clean error", "poisoned error", "median shift", "90% shift", "attack"]
    caption = (
        f"{audit.unit}. Errors are RMSE on test rows, under the worst attack. Half of the "
        "predictions move by more than the median shift, and a tenth by more than the 90% shift."
    )
    return ReportTable("harm", "What planted rows could do", caption, header, rows, 1)


def _both_sides(audit: _Audit) -> ReportTable:
    columns = ["clean_validation_mse", "validation_mse", "ceiling"]
    rows = [
        [number_cell(rate, rate_text), *(number_cell(audit.rmse(trials[c])) for c in columns)]
        for rate, trials in audit.harm.items()
        if trials.ceiling.notna().all()
    ]
    header = ["planted", "clean error", "achieved", "cannot be exceeded"]
    caption = (
        f"{audit.unit}. RMSE of the undefended model on the validation rows. The ceiling is proven "
        "for those rows, for poison within each column's range, and with λ held."
    )
    return ReportTable("ceiling", "The worst case, from both sides", caption, header, rows, 1)


def _defenses(audit: _Audit) -> ReportTable:
    ranked = audit.ranked
    errors = [[audit.rmse(each.clean.mse) for each in ranked]]
    errors += [
        [audit.rmse(each.worst[rate].mse) if rate in each.worst else np.nan for each in ranked]
        for rate in audit.rates
    ]
    complete = [each.complete for each in ranked]
    columns = [mark_best(list(map(number_cell, column)), min, complete) for column in errors]
    rows = [
        [
            Cell(each.name + " (partial)" * (not each.complete)),
            *(column[at] for column in columns),
            _attacks(each.worst[max(each.worst)]),
        ]
        for at, each in enumerate(ranked)
    ]
    rates = [f"{rate_text(rate)} planted" for rate in audit.rates]
    caption = (
        f"{audit.unit}. RMSE under the worst attack, adaptive ones included. {BEST} marks the best."
    )
    header = ["defense", "clean data", *rates, "worst attack"]
    return ReportTable("defenses", "Which defense holds", caption, header, rows, 1)


def _suspects(screening: dict[str, Any]) -> ReportTable:
    rows = [[*words(line), *map(number_cell, values)] for line, *values in screening["examples"]]
    caption = "Lines of the file. A score is the residual in robust standard deviations."
    header = ["line", "response", "prediction", "score"]
    return ReportTable(
        "suspects", "The suspect rows farthest from the fit", caption, header, rows, 1
    )
