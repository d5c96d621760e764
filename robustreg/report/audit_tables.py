"""An audit as tables and figures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from robustreg.report.audit_results import Audit
from robustreg.report.plots import Line, Lines, Plot, styles_for
from robustreg.report.selection import distinct, mean_quantiles
from robustreg.report.table import BEST, Cell, ReportTable, mark_best, number_cell, rate_text, words
from robustreg.results import QUANTILES, Results


def audit_tables(results: Results) -> list[ReportTable]:
    """Each table of errors comes twice if the audit left flagged rows out."""
    audit, all_rows = Audit.of(results)
    tables = []
    for make in _defenses, _harm, _ceiling:
        table = make(audit)
        tables.append(replace(table, title=_titled(table.title, audit)))
        if all_rows:
            title = f"{table.title}, with the flagged rows kept in"
            tables.append(replace(make(all_rows), slug=f"{table.slug}-all-rows", title=title))
    tables += [_suspects(audit.screening), _names([audit, *filter(None, [all_rows])])]
    return [replace(table, essential=True) for table in tables if table.rows]


def audit_plots(results: Results) -> list[Plot]:
    audit, all_rows = Audit.of(results)
    plain = next((each.name for each in audit.ranked if each.is_undefended), None)
    names = (each.name for version in (audit, all_rows) if version for each in version.ranked)
    styles = styles_for(sorted(set(names)), plain)

    def plot(version: Audit, slug: str, title: str) -> Lines:
        lines = []
        for each in version.ranked:
            errors = map(version.rmse, [each.clean.mse, *(t.mse for t in each.worst.values())])
            lines.append(Line(each.name, [0.0, *each.worst], list(errors), style=styles[each.name]))
        caption = f"The typical error on test rows, in {version.unit}."
        axes = "planted share of the rows", f"error (RMSE) of {version.dataset['target']}"
        return Lines(slug, title, caption, *axes, lines, amounts=True)

    title = "Each defense under its worst attack"
    plots = [plot(audit, "defenses", _titled(title, audit))]
    if all_rows:
        plots.append(plot(all_rows, "defenses-all-rows", f"{title}, with the flagged rows kept in"))
    return [plot for plot in plots if plot.lines]


def _titled(title: str, audit: Audit) -> str:
    return f"{title}, without the flagged rows" if audit.screening["planted"] else title


def _attacks(trials: pd.DataFrame) -> list[str]:
    return list(trials.attack.value_counts().index)


def _defenses(audit: Audit) -> ReportTable:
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
            Cell(each.name if each.complete else f"{each.name} (partial)"),
            *(column[at] for column in columns),
            Cell(", ".join(_attacks(each.worst[max(each.worst)]))),
        ]
        for at, each in enumerate(ranked)
    ]
    rates = [f"{rate_text(rate)} planted" for rate in audit.rates]
    caption = (
        f"The typical error (RMSE) on test rows, in {audit.unit}, under the attack that was worst "
        f"for each defense. {BEST} marks the lowest."
    )
    header = ["defense", "clean data", *rates, "worst attack"]
    return ReportTable("defenses", "Which defense holds", caption, header, rows, 1)


def _harm(audit: Audit) -> ReportTable:
    rows = []
    for rate, trials in audit.harm.items():
        change = dict(zip(QUANTILES, mean_quantiles(trials.change_quantiles), strict=True))
        errors = audit.rmse(trials.clean_mse), audit.rmse(trials.mse)
        cells = map(number_cell, (*errors, change[0.5], change[0.9]))
        rows.append([number_cell(rate, rate_text), *cells, Cell(", ".join(_attacks(trials)))])
    header = ["planted", "clean error", "poisoned error", "median shift", "90% shift", "attack"]
    caption = (
        f"With no defense, in {audit.unit}. Half of the predictions moved by more than the median "
        "shift, and a tenth by more than the 90% shift."
    )
    return ReportTable("harm", "What planted rows could do", caption, header, rows, 1)


def _ceiling(audit: Audit) -> ReportTable:
    rows, caption = [], ""
    if limits := audit.limits:
        for rate, ceiling in limits.ceiling.items():
            errors = map(audit.rmse, (limits.achieved[rate], ceiling))
            rows.append([number_cell(rate, rate_text), *map(number_cell, errors)])
        caption = (
            f"The error with no defense on our {limits.rows} rows, in {audit.unit}: the highest "
            "that an attack achieved in any of our splits of the table, and a proved limit for all "
            "of them. The limit holds if planted values stay within each column's range and the "
            "model is not tuned again."
        )
    header = ["planted", "achieved", "cannot be exceeded"]
    return ReportTable("ceiling", "The worst that planted rows can do", caption, header, rows, 1)


def _suspects(screening: dict[str, Any]) -> ReportTable:
    rows = [[*words(line), *map(number_cell, values)] for line, *values in screening["examples"]]
    caption = (
        "Rows are named by their line in the file. The score is the distance from the prediction, "
        "in standard deviations of the noise."
    )
    header = ["line", "response", "prediction", "score"]
    title = "The suspect rows farthest from the fit"
    return ReportTable("suspects", title, caption, header, rows, 1)


def _names(audits: list[Audit]) -> ReportTable:
    """A line on each defense and attack that the other tables name."""
    audit, rows = audits[0], []
    described = audit.screening.get("descriptions", {"attack": {}, "defense": {}})
    for each in audit.ranked:
        if text := described["defense"].get(each.first.defense):
            if each.is_rival_model:
                text = f"The model {each.first.model}, in place of yours. {text}"
            elif each is audit.default:
                text = f"The default of `robustreg defend`, which is told no rate. {text}"
            elif not each.is_undefended and not pd.isna(rate := each.first.assumed_rate):
                text += f" It is told that {rate_text(rate)} of the rows may be bad."
            rows.append(words(each.name, "defense", text))
    worst = [each.worst[max(each.worst)] for version in audits for each in version.ranked]
    worst += [trials for version in audits for trials in version.harm.values()]
    for attack in distinct(name for trials in worst for name in _attacks(trials)):
        if text := described["attack"].get(attack):
            rows.append(words(attack, "attack", text))
    return ReportTable("names", "What the names mean", "", ["name", "kind", "meaning"], rows, 2)
