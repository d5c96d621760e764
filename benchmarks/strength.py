"""Default OptP against the authors' program, and hijack against TRIM, on the authors' files."""

from statistics import geometric_mean

import robustreg
from timing import AUTHORS, Case, short, table, timed

SPLITS = 5


def main():
    data = {name: robustreg.load_dataset(name) for name, _ in AUTHORS}
    rows, gains = [], []
    for (name, model), (lam, theirs) in AUTHORS.items():
        cases = [Case(data[name], model, lam, seed) for seed in range(SPLITS)]
        ours = [case.damage(case.attack("optp")) for case in cases]
        gains.append(ours[0] / theirs)
        others = short(geometric_mean(ours[1:])), short(min(ours[1:]))
        rows.append([f"{name}, {model}", theirs, short(ours[0]), f"{gains[-1]:.2f}×", *others])
    rows.append(["geometric mean", "", "", f"{geometric_mean(gains):.2f}×", "", ""])
    header = ["test MSE", "authors", "ours", "ratio", f"ours, {SPLITS - 1} other splits", "lowest"]
    table("OptP at rate 0.2", header, rows)
    table(
        "hijack against TRIM", ["ridge", "MSE over clean MSE, by split", "seconds"], _hijack(data)
    )


def _hijack(data):
    for name, rows in data.items():
        ratios = []
        for seed in range(SPLITS):
            case = Case(rows, "ridge", AUTHORS[name, "ridge"][0], seed)
            seconds, made = timed(case.attack, "hijack", against="trim", seconds=0.01)
            clean = case.mse(case.defend("none", case.train))
            ratios.append(case.mse(case.defend("trim", case.with_poison(made))) / clean)
        yield name, ", ".join(f"{ratio:.0f}×" for ratio in ratios), short(seconds)
