"""Time and memory as the rows grow, and the runner's own overhead."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from sklearn.linear_model import LinearRegression

import robustreg
from robustreg.registry import default_registry
from robustreg_builtin.attacks.gradient.objectives import SquaredError
from robustreg_builtin.attacks.gradient.problem import Problem
from timing import Case, short, table, timed

FACTORS = (1, 10, 100)
TRIVIAL = """
runs = {runs}
[[experiment]]
datasets = [{{ name = "synthetic", rows = 30, features = 1 }}]
models = ["ols"]
attacks = ["none"]
defenses = [{defenses}]
rates = [0.1]
"""


def main():
    table("Growth with the rows", ["seconds, peak MB", *(f"{f}×" for f in FACTORS)], _growth())
    table("One OptP step with 117 poison rows", ["clean rows", "microseconds"], _step())
    table(
        "1,000,000 × 100, 20% outliers", ["fit", "seconds", "peak memory over the data's"], _large()
    )


def overhead():
    table("The runner on trivial trials", ["trials", "seconds", "milliseconds a trial"], _runner())


def _peak(function, *arguments, **keywords):
    tracemalloc.start()
    function(*arguments, **keywords)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _cost(function, *arguments, **keywords):
    seconds, _ = timed(function, *arguments, seconds=0.1, **keywords)
    return f"{seconds:.2g}, {short(_peak(function, *arguments, **keywords) / 1e6)}"


def _growth():
    cases = []
    for factor in FACTORS:
        data = robustreg.load_dataset("synthetic", rows=1400 * factor, features=20, groups=5)
        cases.append(Case(data, "ridge", 1e-3, rows=1400 * factor))
    for attack in default_registry().components("attack"):
        if attack.name != "none":
            yield attack.name, *(_cost(case.attack, attack.name, against="trim") for case in cases)
    rows = [case.with_poison(case.attack("bflip")) for case in cases]
    for defense in default_registry().components("defense"):
        pairs = zip(cases, rows, strict=True)
        yield defense.name, *(_cost(case.defend, defense.name, given) for case, given in pairs)


def _step():
    rng, model = np.random.default_rng(0), robustreg.make_model("ridge", lam=1e-3)
    poison = rng.random((117, 100)), rng.random(117)
    for rows in (467, 46_700, 467_000):
        moments = robustreg.Moments.of(rng.random((rows, 100)), rng.random(rows))
        problem = Problem(model, moments, SquaredError(moments))
        seconds, _ = timed(lambda p=problem: p.gradient(p.state(*poison)), seconds=0.3)
        yield f"{rows:,}", short(1e6 * seconds)


def _large():
    rng = np.random.default_rng(0)
    X = rng.random((1_000_000, 100))
    y = X @ rng.normal(size=100) + rng.normal(0, 0.3, len(X)) + 10 * (rng.random(len(X)) < 0.2)
    fits = {
        "scikit-learn's LinearRegression": LinearRegression(),
        "trim, ols": robustreg.RobustRegressor("trim", "ols"),
    }
    for title, estimator in fits.items():
        seconds, _ = timed(estimator.fit, X, y, seconds=0.1)
        yield title, short(seconds), f"{1 + _peak(estimator.fit, X, y) / X.nbytes:.2f}×"


class Idle(robustreg.Defense):
    """Does next to nothing. ``number`` makes its trials distinct."""

    def __init__(self, number: int = 0):
        self.number = number

    def fit(self, task):
        return robustreg.Defended(robustreg.LinearFit(np.zeros(1), 0.0))


def _runner():
    robustreg.register(Idle)
    defenses = ", ".join(f'{{ name = "idle", label = "{n}", number = {n} }}' for n in range(20))
    for trials in (1_000, 10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            suite = Path(folder, "trivial.toml")
            suite.write_text(TRIVIAL.format(runs=trials // 20, defenses=defenses))
            start = time.perf_counter()
            frame = robustreg.run_suite(suite, Path(folder, "out"), quiet=True)
            seconds = time.perf_counter() - start
        assert (frame.status == "ok").sum() == trials
        yield f"{trials:,}", short(seconds), short(1000 * seconds / trials)
