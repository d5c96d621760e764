"""Results with made-up numbers, so that reports can be tested without running a suite."""

import json
from itertools import product

import numpy as np

from robustreg.results import QUANTILES, Results, make_frame
from robustreg.suite.spec import read_suite

CLEAN_MSE = 2.0


def trial(dataset="d", attack="blind", defense="x", mse=CLEAN_MSE, **columns):
    """One row. The attack "aimed" is adaptive, and the validation MSE follows the test MSE."""
    labels = {"experiment": "e", "dataset": dataset, "model": "m", "rate": 0.2, "run": 0}
    labels |= {"attack": attack, "attack_name": attack, "defense": defense, "defense_name": defense}
    labels |= {"adaptive": attack == "aimed", "knowledge": "white-box", "n_trusted": 0}
    labels |= {"attack_params": "{}", "defense_params": "{}", "assumed_rate": 0.2}
    if columns.get("status", "ok") != "ok":
        return labels | {"reason": "why"} | columns
    quantiles = ("clean_quantiles", "change_quantiles", "relative_change_quantiles")
    measures = {"status": "ok", "mse": mse, "validation_mse": mse, "mse_ratio": mse / CLEAN_MSE}
    measures |= {"clean_mse": CLEAN_MSE, "clean_validation_mse": CLEAN_MSE, "lam": 0.1}
    measures |= {"n_poison": 5 * (attack != "none"), "attack_seconds": 1, "defense_seconds": 0.02}
    return labels | measures | dict.fromkeys(quantiles, QUANTILES) | {"attack_info": {}} | columns


def results(rows, waiting=(), claims=()):
    about = {"target": "y", "unit": "", "credit": "", "rows": 9, "features": 2, "sizes": [3, 3, 3]}
    pairs = dict.fromkeys((row["experiment"], row["dataset"]) for row in rows)
    datasets = [about | {"experiment": e, "label": label, "notes": []} for e, label in pairs]
    start = make_frame(list(rows)), "made up", "", 0, {}, datasets, list(claims)
    variants = list(dict.fromkeys(row.get("variant", "") for row in rows))
    return Results(*start, {}, len(waiting), waiting=make_frame(list(waiting)), variants=variants)


def rows_of(suite, runs=1):
    """Every trial of a suite file, with numbers of roughly the real shape."""
    rng, rows, effects = np.random.default_rng(0), [], {}

    def effect(*key):
        return effects.setdefault(key, rng.lognormal(0, 0.7))

    for each in read_suite(suite).experiments:
        entries = (each.entries[kind] for kind in ("dataset", "model", "attack", "defense"))
        for data, model, attack, defense, rate, run in product(*entries, each.rates, range(runs)):
            adaptive, singular = attack.component.cls.adaptive, model.name == "ols"
            questions = defense.keys.questions
            harm = 30 * rate * effect(data.label) * effect(defense.name) * rng.lognormal(0, 0.05)
            harm *= (2 if adaptive else min(effect(attack.label), 1.5)) / (1 + questions / 5)
            harm *= 1e9**singular * effect(data.label, defense.label) * (attack.name != "none")
            ratio = 1 + harm + 0.1 * effect(defense.name, "price")
            columns = {"experiment": each.name, "model": model.label, "rate": rate, "run": run}
            columns |= {"attack_name": attack.name, "defense_name": defense.name}
            columns |= {"defense_params": json.dumps(defense.parameters), "assumed_rate": rate}
            if defense.keys.assumed_rate == "unknown":
                columns["assumed_rate"] = None
            columns |= {"variant": each.variant}
            columns |= {"adaptive": adaptive, "knowledge": attack.keys.knowledge}
            columns |= {"singular": singular, "questions": questions, "rejected_share": rate / 9}
            rows.append(
                trial(data.label, attack.label, defense.label, CLEAN_MSE * ratio, **columns)
            )
    return rows


def contest(datasets="ab", defenses=("none", "x", "y"), rates=(0.2,), **columns):
    """Each defense is worse than the one before it, and "aimed" is the worst attack."""
    harm = {"none": 0, "blind": 1, "aimed": 2}
    cases = product(datasets, harm, enumerate(defenses, 1), rates)
    return [
        trial(d, a, name, CLEAN_MSE * (1 + 5 * rate * harm[a] * place), rate=rate, **columns)
        for d, a, (place, name), rate in cases
    ]


def table(report, slug):
    return next(t for s in report.sections for t in s.all_tables if t.slug == f"e-{slug}")


def column(table, name):
    return [row[table.header.index(name)].text for row in table.rows]
