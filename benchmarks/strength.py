"""Default OptP against the authors' program and across rates, and hijack against TRIM."""

from statistics import geometric_mean

import numpy as np

import robustreg
from timing import AUTHORS, Case, short, table, timed

SPLITS = SEEDS = 5
HIJACK_SPLITS = 3
RATES = (0.04, 0.08, 0.12, 0.16, 0.2)
MODELS = ("ols", "ridge", "lasso", "enet")


def main():
    data = {name: robustreg.load_dataset(name) for name, _ in AUTHORS}
    header = ["test MSE", "authors", f"ours, {SEEDS} seeds", "ratio", "lowest seed"]
    header += [f"ours, {SPLITS - 1} other splits", "lowest split"]
    table("OptP at rate 0.2", header, _against_the_authors(data))
    title = (
        f"Largest fall in OptP's validation MSE as the rate rises from {RATES[0]} to {RATES[-1]}"
    )
    table(title, ["data", *MODELS], _falls())
    header = ["ridge", "MSE over clean MSE, by split", "seconds"]
    table("hijack against TRIM", header, _hijack(data))


def _against_the_authors(data):
    gains = []
    for (name, model), (lam, theirs) in AUTHORS.items():
        first, *others = (Case(data[name], model, lam, seed) for seed in range(SPLITS))
        seeds = [first.damage(first.attack("optp", random_state=seed)) for seed in range(SEEDS)]
        splits = [case.damage(case.attack("optp")) for case in others]
        gains.append(geometric_mean(seeds) / theirs)
        ours = short(geometric_mean(seeds)), f"{gains[-1]:.2f}×", short(min(seeds))
        yield f"{name}, {model}", theirs, *ours, short(geometric_mean(splits)), short(min(splits))
    yield "geometric mean", "", "", f"{geometric_mean(gains):.2f}×", "", "", ""


def _falls():
    for name in ("health", "loan", "house"):
        data = robustreg.load_dataset(name)
        yield name, *(f"{_fall(Case(data, model, 'cv')):.2f}×" for model in MODELS)


def _fall(case):
    errors = np.array([case.damage(case.attack("optp", rate), case.validation) for rate in RATES])
    return (np.maximum.accumulate(errors) / errors).max()


def _hijack(data):
    for name, rows in data.items():
        ratios = []
        for seed in range(HIJACK_SPLITS):
            case = Case(rows, "ridge", AUTHORS[name, "ridge"][0], seed)
            seconds, made = timed(case.attack, "hijack", against="trim", seconds=0.01)
            clean = case.mse(case.defend("none", case.train))
            ratios.append(case.mse(case.defend("trim", case.with_poison(made))) / clean)
        yield name, ", ".join(f"{ratio:.0f}×" for ratio in ratios), short(seconds)
