"""How well poison works where it was not made: on other training rows, or on another model."""

import pandas as pd

from robustreg.report.plots import HeatMap, Plot
from robustreg.report.selection import (
    PANEL,
    distinct,
    geomean,
    groups,
    poisoned,
    top_rate,
    undefended,
    worst_case,
)
from robustreg.report.table import (
    BEST,
    Cell,
    ReportTable,
    counted,
    mark_best,
    number_cell,
    rate_text,
    times,
    words,
)


def black_box_ratios(frame: pd.DataFrame, everything: pd.DataFrame) -> pd.Series:
    """By data set, attack, rate and model. The white-box trials may be in any experiment."""
    same = [*PANEL, "attack_name", "attack_params", "made_for", "clip", "rate", "run", "clean_mse"]
    black, white = (
        rows[rows.knowledge == knowledge].drop_duplicates(same)
        for rows, knowledge in (
            (poisoned(undefended(frame)), "black-box"),
            (undefended(everything), "white-box"),
        )
    )
    pairs = black.merge(white[[*same, "mse"]], on=same, suffixes=("", "_white"))
    means = groups(pairs, ["dataset", "attack", "rate", "model"])[["mse", "mse_white"]].mean()
    return means.mse / means.mse_white


def black_box_table(frame: pd.DataFrame, everything: pd.DataFrame) -> ReportTable | None:
    if (ratios := black_box_ratios(frame, everything)).empty:
        return None
    models = distinct(key[3] for key in ratios.index)
    rows = [
        [*words(*key[:2]), number_cell(key[2], rate_text)]
        + [number_cell(ratios.get((*key, model), float("nan")), times) for model in models]
        for key in distinct(key[:3] for key in ratios.index)
    ]
    caption = (
        "Mean undefended test MSE under poison made from a substitute training set, over that "
        "under poison made from the real one. Below 1, the attack loses in transfer."
    )
    header = ["dataset", "attack", "rate", *models]
    return ReportTable("transfer", "Transfer", caption, header, rows, 3)


def _across_models(frame: pd.DataFrame) -> pd.DataFrame:
    """For each model that poison was made for, the worst such trial of each panel and run.

    Only data sets that have every pair of models are kept, so that the cells can be compared.
    """
    rows = top_rate(poisoned(undefended(frame)))
    if (rows.made_for == "").all():
        return rows[:0]
    rows = rows.assign(made_for=rows.made_for.where(rows.made_for != "", rows.model))
    pairs = rows.drop_duplicates([*PANEL, "made_for"]).dataset.value_counts()
    rows = rows[rows.dataset.map(pairs) == pairs.max()]
    return pd.concat([worst_case(part) for _, part in groups(rows, ["made_for"])]).sort_index()


def model_matrix(frame: pd.DataFrame) -> pd.DataFrame:
    """Test MSE over clean MSE. Rows are the models made for, and columns those fitted."""
    if (rows := _across_models(frame)).empty:
        return pd.DataFrame()
    means = groups(rows, ["made_for", *PANEL]).mse_ratio.mean()
    matrix = means.groupby(["made_for", "model"]).agg(geomean).unstack()
    order = distinct([*rows.model, *rows.made_for])  # the same on both sides, for a true diagonal
    return matrix.loc[[m for m in order if m in matrix.index], distinct(rows.model)]


def _names(frame: pd.DataFrame) -> tuple[str, str, str]:
    rows = _across_models(frame)
    caption = (
        f"Undefended test MSE over the fitted model's clean MSE, with {rate_text(rows.rate.max())} "
        f"poison: geometric mean over {counted(rows.dataset.nunique(), 'data set')}."
    )
    return "model-transfer", "Poison made for one model, fitted by another", caption


def model_table(frame: pd.DataFrame) -> ReportTable | None:
    if (matrix := model_matrix(frame)).empty:
        return None
    slug, title, caption = _names(frame)
    columns = [mark_best([number_cell(v, times) for v in matrix[model]], max) for model in matrix]
    rows = [[Cell(name), *cells] for name, *cells in zip(matrix.index, *columns, strict=True)]
    caption += f" {BEST} marks the worst poison for each fitted model."
    return ReportTable(slug, title, caption, ["made for", *matrix], rows, 1, essential=True)


def model_plots(frame: pd.DataFrame) -> list[Plot]:
    if (matrix := model_matrix(frame)).size < 2:
        return []
    return [HeatMap(*_names(frame), matrix, row_title="made for", column_title="fitted by")]
