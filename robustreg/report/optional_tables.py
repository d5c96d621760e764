"""Tables that only some results support. Where they do not, a function gives none."""

import json
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from robustreg.report.selection import (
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
    words,
)
from robustreg.results import QUANTILES, Results


def _configured(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """One trial for each poison set whose attack reported a configuration, by kind of report.

    An attack does so by putting ``candidates`` in its info: the number of configurations that it
    chose among. The entries that are text are then the ``settings`` and their ``choices``.
    """
    frame = frame.drop_duplicates([*PANEL, "attack", "rate", "run"])
    infos = [json.loads(text or "{}") for text in frame.attack_info]
    texts = [{k: v for k, v in info.items() if isinstance(v, str)} for info in infos]
    frame = frame.assign(
        is_fixed=[info.get("candidates") == 1 for info in infos],
        settings=[tuple(text) for text in texts],
        choices=[tuple(text.values()) for text in texts],
    )
    reported = ["candidates" in i and bool(t) for i, t in zip(infos, texts, strict=True)]
    return [part for _, part in groups(frame.loc[reported], ["settings"])]


def configuration_tables(frame: pd.DataFrame) -> Iterator[ReportTable]:
    caption = "The configuration that the attack chose most often, without seeing test rows."
    for trials in _configured(frame):
        rows, chosen = [], trials[~trials.is_fixed & (trials.knowledge == "white-box")]
        for key, group in groups(chosen, [*PANEL, "attack"]):
            best, count = Counter(group.choices).most_common(1)[0]
            rows.append([*words(*key, *best), Cell(f"{count} of {len(group)}", count / len(group))])
        if rows:
            header = [*PANEL, "attack", *trials.settings.iloc[0], "chosen"]
            yield ReportTable("configuration", "Best configuration", caption, header, rows, 3)


def ablation_tables(frame: pd.DataFrame) -> Iterator[ReportTable]:
    caption = f"Undefended test MSE by poisoning rate. {BEST} marks the strongest configuration."
    for trials in _configured(undefended(frame)):
        if (fixed := trials[trials.is_fixed]).choices.nunique() < 2:
            continue
        rates, rows = sorted(set(fixed.rate)), []
        for panel, group in groups(fixed, PANEL):
            stats = groups(group, ["attack", "rate"]).mse.agg(["mean", "std"])
            attacks = group.drop_duplicates("attack")
            by_rate = (stats.reindex([(a, rate) for a in attacks.attack]) for rate in rates)
            columns = [mark_best([spread(*row) for row in s.to_numpy()], max) for s in by_rate]
            for choices, *cells in zip(attacks.choices, *columns, strict=True):
                rows.append([*words(*panel, *choices), *cells])
        keys = [*PANEL, *fixed.settings.iloc[0]]
        header = [*keys, *map(rate_text, rates)]
        yield ReportTable("ablation", "Ablation", caption, header, rows, len(keys))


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
    if not rows:
        return None
    header = ["status", "trials", "of", "reason"]
    failed = bool((frame.status == "failed").any())
    return ReportTable("not-run", "Skipped and failed trials", "", header, rows, 3, None, failed)
