"""OptP and Algorithm 1 beside the authors' program, OptP across rates, and hijack against TRIM."""

from statistics import geometric_mean

import numpy as np

import robustreg
from timing import AUTHORS, Case, short, table, timed

SPLITS = SEEDS = 5
HIJACK_SPLITS = 3
RATES = (0.04, 0.08, 0.12, 0.16, 0.2)
MODELS = ("ols", "ridge", "lasso", "enet")
SEQUENTIAL_SEEDS = 3
# The paper's Table I, and for the one with the validation objective, the other objective too.
CONFIGURATIONS = [
    ("house-authors", "ridge", "bflip", "train"),
    ("health-authors", "ridge", "bflip", "train"),
    ("health-authors", "lasso", "bflip", "train"),
    ("house-authors", "lasso", "invflip", "validation"),
    ("house-authors", "lasso", "bflip", "train"),
]
PASSES = 1, 3, 10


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


def algorithm_1():
    header = ["test MSE", "start, objective", "authors", "our start"]
    header += [f"passes: {count}" for count in PASSES]
    title = f"Algorithm 1 with the authors' settings: geometric means of {SEQUENTIAL_SEEDS} seeds"
    table(title, header, (_sequential(*each) for each in CONFIGURATIONS))


def _sequential(name, model, init, objective):
    lam, theirs = AUTHORS[name, model]
    case = Case(robustreg.load_dataset(name), model, lam)

    def mse(attack, **settings):
        made = (case.attack(attack, random_state=s, **settings) for s in range(SEQUENTIAL_SEEDS))
        return short(geometric_mean(map(case.damage, made)))

    method = {"schedule": "sequential", "eta": 0.3, "init": init, "optimize": "xy"}
    ours = [mse("optp", **method, objective=objective, sweeps=count) for count in PASSES]
    return f"{name}, {model}", f"{init}, {objective}", theirs, mse(init), *ours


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
