"""The report on one user's table: the same trials as any suite's, in the response's own units."""

from typing import Any

import numpy as np
import pandas as pd

from robustreg.report.frames import (
    defenses_of,
    groups,
    mean_quantiles,
    poisoned,
    undefended,
    worst_case,
)
from robustreg.report.leaderboard import standings
from robustreg.report.table import (
    BEST,
    Cell,
    Table,
    figure,
    mark_best,
    number,
    rate_text,
    times,
    words,
)
from robustreg.results import QUANTILES, Results


def _rmse(mse: pd.Series, dataset: dict[str, Any]) -> float:
    return float(np.sqrt(mse.mean()) * dataset["y_span"])


def _amount(value: float, dataset: dict[str, Any]) -> str:
    return f"{number(value)} {dataset['unit']}".strip()


def audit_findings(results: Results) -> list[str]:
    assert results.screening is not None
    dataset, ok, found = results.datasets[0], results.ok, []
    if len(harm := worst_case(poisoned(undefended(ok)))):
        errors = [
            f"{_amount(_rmse(trials.mse, dataset), dataset)} with {rate_text(rate)}"
            for (rate,), trials in groups(harm, ["rate"])
        ]
        found.append(
            f"A {ok.model.iloc[0]} model predicts {dataset['target']} with a typical error (RMSE) "
            f"of {_amount(_rmse(ok.clean_mse, dataset), dataset)}. Undefended, that could become "
            f"{', '.join(errors)} of the rows planted."
        )
    if ranked := [each for each in standings(ok) if each.defense in defenses_of(ok)]:
        best = ranked[0]
        trials = worst_case(poisoned(ok[(ok.defense == best.defense) & (ok.rate == ok.rate.max())]))
        clean = ok[(ok.defense == best.defense) & (ok.n_poison == 0)]
        found.append(
            f"The defense that holds best in the worst case is {best.defense}: an error of "
            f"{_amount(_rmse(trials.mse, dataset), dataset)} with {rate_text(ok.rate.max())} "
            f"planted. Its price on clean data is an error of "
            f"{_amount(_rmse(clean.mse, dataset), dataset)} ({times(best.price)} the MSE)."
        )
    return [*found, _screening(results.screening)]


def _screening(screening: dict[str, Any]) -> str:
    count, rows = screening["suspect"], screening["rows"]
    flagged = f"{count:,} of {rows:,} rows ({count / rows:.1%}) are flagged as suspect"
    if screening["planted"]:
        return (
            f"Some rows look planted or faulty already: {flagged}, {screening['gross']:,} of them "
            "far beyond the noise. They are left out of the figures here. `robustreg defend` "
            "marks them all."
        )
    if screening["crowded"]:
        return (
            f"Some rows may be planted already: {flagged}, more than honest outliers usually are. "
            "A table that is far from linear looks the same, so read the rows that `robustreg "
            "defend` marks. They stay in the figures here."
        )
    return (
        f"No sign that rows are planted already: {flagged}, as honest outliers would be. Careful "
        "poison can hide below the noise, so this is no proof."
    )


def audit_tables(results: Results) -> list[Table]:
    assert results.screening is not None
    dataset, ok = results.datasets[0], results.ok
    unit = f"In {dataset['unit']}" if dataset["unit"] else f"In the units of {dataset['target']}"
    tables = [_harm(ok, dataset, unit), _defenses(ok, dataset, unit), _rows(results.screening)]
    return [table for table in tables if table.rows]


def _harm(frame: pd.DataFrame, dataset: dict[str, Any], unit: str) -> Table:
    rows = []
    for (rate,), trials in groups(worst_case(poisoned(undefended(frame))), ["rate"]):
        change = dict(zip(QUANTILES, mean_quantiles(trials.change_quantiles), strict=True))
        errors = _rmse(trials.clean_mse, dataset), _rmse(trials.mse, dataset)
        cells = map(figure, (*errors, change[0.5], change[0.9]))
        rows.append([figure(rate, rate_text), *cells, Cell(trials.attack.iloc[0])])
    header = ["planted", "clean error", "poisoned error", "median shift", "90% shift", "attack"]
    caption = (
        f"{unit}. Errors are RMSE on held-out rows, under the worst attack. Half of the "
        "predictions move by more than the median shift, and a tenth by more than the 90% shift."
    )
    return Table("harm", "What planted rows could do", caption, header, rows, 1)


def _defenses(frame: pd.DataFrame, dataset: dict[str, Any], unit: str) -> Table:
    worst, ranked = worst_case(poisoned(frame)), standings(frame)
    parts = [frame[frame.n_poison == 0], *(trials for _, trials in groups(worst, ["rate"]))]
    columns = [
        mark_best(
            [figure(_rmse(part[part.defense == s.defense].mse, dataset)) for s in ranked], min
        )
        for part in parts
    ]
    rows = [
        [Cell(each.defense), *(column[at] for column in columns), Cell(each.worst.attack)]
        for at, each in enumerate(ranked)
    ]
    rates = [f"{rate_text(part.rate.iloc[0])} planted" for part in parts[1:]]
    caption = f"{unit}. RMSE under the worst attack, adaptive ones included. {BEST} marks the best."
    header = ["defense", "clean data", *rates, "worst attack"]
    return Table("defenses", "Which defense holds", caption, header, rows, 1)


def _rows(screening: dict[str, Any]) -> Table:
    rows = [[*words(line), *map(figure, values)] for line, *values in screening["examples"]]
    caption = "Lines of the file. A score is the residual in robust standard deviations."
    header = ["line", "response", "prediction", "score"]
    return Table("suspects", "The most suspect rows", caption, header, rows, 1)
