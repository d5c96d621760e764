"""Times in units of one scikit-learn Ridge.fit on the same rows, and beside slower versions."""

import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
from scipy.stats import spearmanr
from sklearn.linear_model import HuberRegressor, RANSACRegressor

import literal
import robustreg
from robustreg_builtin.defenses.roni import rank_one_impacts, refit_impacts
from robustreg_builtin.subsets import SubsetFitter
from timing import AUTHORS, Case, short, table, timed

ONE = {"init": "bflip", "optimize": "xy", "objective": "validation"}
DEFENSES = ("trim", "ransac", "huber", "roni", "sieve")


def main():
    data = robustreg.load_dataset("house-authors")
    lams = {model: AUTHORS["house-authors", model][0] for model in ("ridge", "lasso")}
    cases = {
        m: Case(data, m, lams.get(m, lams["lasso"])) for m in ("ridge", "lasso", "enet", "ols")
    }
    rows = {name: case.with_poison(case.attack("optp")) for name, case in cases.items()}
    units = partial(_units, partial(literal.fit, "ridge", lams["ridge"], *rows["ridge"]))
    header = ["units", "ridge", "lasso", "enet"]
    table("Speed", header, _ours({name: cases[name] for name in header[1:]}, rows, units))
    unit = timed(literal.fit, "ridge", lams["ridge"], *rows["ridge"], seconds=0.2)[0]
    print(f"\nOne unit is {1000 * unit:.1f} ms.")
    units = partial(units, seconds=0.3)
    header = ["ridge", "slower version", "its time over ours", "our test MSE", "its test MSE"]
    table("Beside slower versions", header, _twins(cases["ridge"], rows["ridge"]))
    header = ["model", "rank correlation", "same rows rejected", "units, formula", "units, refits"]
    table("RONI's formula against a refit for each row", header, _roni(cases, rows, units))
    table("Start-up", ["command", "seconds"], _commands())


def _commands():
    for argument in ("--help", "list"):
        command = [sys.executable, "-m", "robustreg", argument]
        subprocess.check_output(command)  # the first list after an install fills its cache
        seconds, _ = timed(subprocess.check_output, command, seconds=1, clock=time.perf_counter)
        yield f"`robustreg {argument}`", f"{seconds:.2f}"


def _units(unit, function, *arguments, seconds=1.2, **keywords):
    """The time as text, and the result. The unit is timed anew, since machines drift."""
    before, _ = timed(unit, seconds=0.1)
    seconds, result = timed(function, *arguments, seconds=seconds, **keywords)
    return short(2 * seconds / (before + timed(unit, seconds=0.1)[0])), result


def _ours(cases, rows, units):
    for title, setting in (("optp", {}), ("optp, one configuration", ONE)):
        yield title, *(units(case.attack, "optp", **setting)[0] for case in cases.values())
    yield "bgd", *(units(case.attack, "bgd", seconds=0.5)[0] for case in cases.values())
    for name in DEFENSES:
        yield name, *(units(c.defend, name, rows[m], seconds=0.6)[0] for m, c in cases.items())
    paper = {"literal": True, "seconds": 0.6}
    yield (
        "ransac, literal",
        *(units(c.defend, "ransac", rows[m], **paper)[0] for m, c in cases.items()),
    )


def _twins(case, rows):
    lam, start, count = case.model.lam, case.attack("bflip"), len(case.train[1])
    sweep = lam, case.train, case.validation, start, case.domain, 1
    one_pass = partial(case.attack, "optp", schedule="sequential", sweeps=1, **ONE)
    literal_pass = partial(literal.algorithm_1, *sweep)
    yield (
        "Algorithm 1, one pass",
        "a refit for each step",
        *_pair(one_pass, literal_pass, case.damage),
    )

    def best(fits):
        return min(
            fits, key=lambda fit: np.sort((fit.predict(rows[0]) - rows[1]) ** 2)[:count].sum()
        )

    ridge, sizes = literal.sklearn_model("ridge", lam, count), np.linspace(25, count, 5).round()
    slower = {
        ("trim", "Algorithm 2 with refits"): lambda: literal.trim("ridge", lam, *rows, count)[0],
        ("huber", "scikit-learn's HuberRegressor"): lambda: best(
            HuberRegressor(epsilon=epsilon, alpha=ridge.alpha, max_iter=1000).fit(*rows)
            for epsilon in (1.1, 1.25, 1.35, 1.5, 2)
        ),
        ("ransac", "scikit-learn's RANSACRegressor"): lambda: best(
            RANSACRegressor(ridge, min_samples=int(size), random_state=0).fit(*rows)
            for size in sizes
        ),
        ("roni", "a refit for each row"): lambda: case.defend("roni", rows, refit=True),
    }
    for (name, title), defense in slower.items():
        with warnings.catch_warnings(action="ignore"):
            yield name, title, *_pair(partial(case.defend, name, rows), defense, case.mse)


def _pair(ours, theirs, mse):
    ours()  # so that nothing is compiled or imported on the clock
    (quick, first), (slow, second) = (timed(each, seconds=0.3) for each in (ours, theirs))
    return f"{short(slow / quick)}×", short(mse(first)), short(mse(second))


def _roni(cases, rows, units):
    """One of RONI's 25 trials: 246 rows to fit, and 50 to validate."""
    for name, case in cases.items():
        order = np.random.default_rng(0).permutation(len(rows[name][1]))
        trial = SubsetFitter(*rows[name], case.model), np.argsort(order) < 246, order[-50:]
        quick, fast = units(rank_one_impacts, case.model, *trial)
        slow, exact = units(refit_impacts, *trial)
        same = len({*np.argsort(fast)[-117:]} & {*np.argsort(exact)[-117:]}) / 117
        yield (name, f"{spearmanr(fast, exact)[0]:.3f}", f"{same:.0%}", quick, slow)
