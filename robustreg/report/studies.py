"""Tables that only some results support. Each function gives None where they do not."""

import json
from collections import Counter

import pandas as pd

from robustreg.report.frames import (
    PANEL,
    defenses_of,
    distinct,
    groups,
    mean_quantiles,
    poisoned,
    top_rate,
    undefended,
)
from robustreg.report.table import (
    BEST,
    Cell,
    ReportTable,
    mark_best,
    number_cell,
    percent,
    rate_text,
    spread,
    times,
    words,
)
from robustreg.results import QUANTILES, Results

_CHOICES = ["init", "optimize", "objective"]


def _configured(frame: pd.DataFrame) -> pd.DataFrame:
    """One trial for each poison set whose attack reported a gradient configuration."""
    frame = frame.drop_duplicates([*PANEL, "attack", "rate", "run"])
    infos = {text: json.loads(text) for text in distinct(frame.attack_info)}
    wanted = [*_CHOICES, "candidates"]
    frame = frame[frame.attack_info.isin([t for t in infos if infos[t].keys() >= {*wanted}])]
    return frame.assign(**{k: [str(infos[text][k]) for text in frame.attack_info] for k in wanted})


def configuration_table(frame: pd.DataFrame) -> ReportTable | None:
    rows, chosen = [], _configured(frame)
    chosen = chosen[(chosen.candidates != "1") & (chosen.knowledge == "white-box")]
    for key, group in groups(chosen, [*PANEL, "attack"]):
        best, count = Counter(map(tuple, group[_CHOICES].to_numpy())).most_common(1)[0]
        rows.append([*words(*key, *best), Cell(f"{count} of {len(group)}", count / len(group))])
    caption = "The configuration that the attack chose most often, without seeing test rows."
    header = [*PANEL, "attack", *_CHOICES, "chosen"]
    return (
        ReportTable("configuration", "Best configuration", caption, header, rows, 3)
        if rows
        else None
    )


def ablation_table(frame: pd.DataFrame) -> ReportTable | None:
    fixed = _configured(undefended(frame))
    fixed = fixed[fixed.candidates == "1"]
    if len(fixed[_CHOICES].drop_duplicates()) < 2:
        return None
    rates, rows = sorted(set(fixed.rate)), []
    for panel, group in groups(fixed, PANEL):
        stats = groups(group, ["attack", "rate"]).mse.agg(["mean", "std"])
        attacks = group.drop_duplicates("attack")
        columns = [
            mark_best(
                [
                    spread(*row)
                    for row in stats.reindex([(a, rate) for a in attacks.attack]).to_numpy()
                ],
                max,
            )
            for rate in rates
        ]
        for at, choices in enumerate(attacks[_CHOICES].to_numpy()):
            rows.append([*words(*panel, *choices), *(column[at] for column in columns)])
    caption = f"Undefended test MSE by poisoning rate. {BEST} marks the strongest configuration."
    header = [*PANEL, *_CHOICES, *map(rate_text, rates)]
    return ReportTable("ablation", "Ablation", caption, header, rows, 5)


def transfer_table(frame: pd.DataFrame, everything: pd.DataFrame) -> ReportTable | None:
    """The white-box twin of an attack may stand in any experiment."""
    same = [*PANEL, "attack_name", "attack_params", "rate", "run", "clean_mse"]
    black, white = (
        rows[rows.knowledge == knowledge].drop_duplicates(same)
        for rows, knowledge in (
            (poisoned(undefended(frame)), "black-box"),
            (undefended(everything), "white-box"),
        )
    )
    pairs = black.merge(white[[*same, "mse"]], on=same, suffixes=("", "_white"))
    if pairs.empty:
        return None
    means = groups(pairs, ["dataset", "attack", "rate", "model"])[["mse", "mse_white"]].mean()
    ratios, models = means.mse / means.mse_white, distinct(pairs.model)
    rows = [
        [*words(*key[:2]), number_cell(key[2], rate_text)]
        + [number_cell(ratios.get((*key, model), float("nan")), times) for model in models]
        for key in distinct(key[:3] for key in ratios.index)
    ]
    caption = (
        "Mean undefended test MSE under poison made from a substitute training set, over that "
        "under poison made from the real one. Below 1, the attack loses in transfer."
    )
    return ReportTable(
        "transfer", "Transfer", caption, ["dataset", "attack", "rate", *models], rows, 3
    )


def change_table(frame: pd.DataFrame, results: Results) -> ReportTable | None:
    frame, rows = top_rate(poisoned(undefended(frame))), []
    for panel, group in groups(frame, PANEL):
        if not (unit := results.dataset(group.experiment.iloc[0], panel[0])["unit"]):
            continue
        clean = mean_quantiles(group.clean_quantiles)
        rows.append([*words(*panel, "", f"prediction, {unit}"), *map(number_cell, clean)])
        for (attack,), trials in groups(group, ["attack"]):
            change = mean_quantiles(trials.change_quantiles)
            shares = mean_quantiles(trials.relative_change_quantiles)
            rows.append([*words(*panel, attack, f"change, {unit}"), *map(number_cell, change)])
            rows.append(
                [
                    *words(*panel, attack, "change, relative"),
                    *(number_cell(s, percent) for s in shares),
                ]
            )
    if not rows:
        return None
    caption = (
        "Quantiles over the test rows of the clean model's predictions, and of how far "
        f"{rate_text(frame.rate.max())} poison moves them, undefended. Means over runs."
    )
    header = [*PANEL, "attack", "quantity", *map(str, QUANTILES)]
    # Beside a comparison this is a detail, which a terminal can do without.
    shown: list[int] | None = [] if frame.attack.nunique() > 1 or defenses_of(frame) else None
    return ReportTable(
        "prediction-change", "Change in predictions", caption, header, rows, 4, shown
    )


def time_table(frame: pd.DataFrame) -> ReportTable | None:
    datasets, rows = distinct(frame.dataset), []
    for kind, timed in (("attack", poisoned(frame)), ("defense", frame)):
        medians = groups(timed, [kind, "dataset"])[f"{kind}_seconds"].median()
        for label in distinct(timed[kind]):
            seconds = [medians.get((label, dataset), float("nan")) for dataset in datasets]
            rows.append([*words(kind, label), *map(number_cell, seconds)])
    caption = "Median seconds for one poison set or one defended fit, on one core."
    header = ["kind", "name", *datasets]
    return ReportTable("times", "Running times", caption, header, rows, 2, []) if rows else None


def trouble_table(frame: pd.DataFrame) -> ReportTable | None:
    rows = []
    for (status, reason), group in groups(frame[frame.status != "ok"], ["status", "reason"]):
        # What all these trials share, and others lack, is what is at fault.
        shared = [
            f"{kind} {group[kind].iloc[0]}"
            for kind in (*PANEL, "attack", "defense")
            if group[kind].nunique() == 1 < frame[kind].nunique()
        ]
        count = Cell(f"{len(group):,}", len(group))
        rows.append([Cell(status), count, *words(", ".join(shared) or "several", reason)])
    header = ["status", "trials", "of", "reason"]
    return (
        ReportTable("not-run", "Skipped and failed trials", "", header, rows, 3) if rows else None
    )
