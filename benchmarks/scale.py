"""Time and memory as the table grows, and the runner's own overhead."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.linear_model import LinearRegression

import robustreg
from robustreg.components.registry import default_registry
from robustreg_builtin.attacks.gradient.objectives import SquaredError
from robustreg_builtin.attacks.gradient.problem import Problem
from timing import RATE, Case, short, table, timed

# Factors of the usual 467 training rows and 40 columns.
SIZES = {"usual size": (1, 1), "10× the rows": (10, 1), "10× the columns": (1, 10)}
LARGE = (1_000_000, 100)
QUESTIONS = 20
TARGET_ROWS = 20
CERTIFIED_ROWS = 3  # of poison, against which partition's predictions are certified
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
    table("Growth with the table", ["seconds, peak MB", *SIZES], _growth())
    table("One OptP step with 117 poison rows", ["clean rows", "microseconds"], _step())
    header = ["fit", "seconds", "over LinearRegression's", "peak memory over the data's"]
    table(f"{LARGE[0]:,} × {LARGE[1]}, 20% outliers", header, _large())


def overhead():
    table("The runner on trivial trials", ["trials", "seconds", "milliseconds a trial"], _runner())


def _traced(job):
    """The seconds and peak bytes of one call. Tracing slows down all but large array work."""
    tracemalloc.start()
    start = time.perf_counter()
    job()
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def _growth():
    columns = []
    for rows, width in SIZES.values():
        shape = {"rows": 1400 * rows, "features": 20 * width, "groups": 5 * width}
        data = robustreg.load_dataset("synthetic", **shape)
        columns.append(_jobs(Case(data, "ridge", 1e-3, rows=shape["rows"])))
    for title in columns[0]:
        jobs = [column[title] for column in columns]
        peaks = [_traced(job)[1] for job in jobs]  # first, so that the timed calls import nothing
        times = [timed(job, seconds=0.1)[0] for job in jobs]
        yield title, *(f"{t:.2g}, {short(p / 1e6)}" for t, p in zip(times, peaks, strict=True))


def _jobs(case):
    """Every attack and defense, then questions, the ceiling and a certificate, by title."""
    names = {
        kind: [each.name for each in default_registry().components(kind)]
        for kind in ("attack", "defense")
    }
    rows, n_clean = case.with_poison(case.attack("bflip")), len(case.train[1])
    jobs = {a: partial(case.attack, a, against="trim") for a in names["attack"] if a != "none"}
    goal = robustreg.Goal(case.validation[0][:TARGET_ROWS])
    jobs["subpopulation"] = partial(case.attack, "subpopulation", goal=goal)
    jobs |= {name: partial(case.defend, name, rows) for name in names["defense"]}
    asking = robustreg.RobustRegressor("sieve", case.model, RATE, 0, questions=QUESTIONS)
    known = {"validation": case.validation, "domain": case.domain}
    partition = robustreg.RobustRegressor("partition", case.model, 0.02, 0).fit(*case.train)
    return jobs | {
        f"sieve, {QUESTIONS} questions": partial(asking.fit, *rows, verify=lambda i: i < n_clean),
        "ceiling": partial(robustreg.ceiling, *case.train, model=case.model, rate=RATE, **known),
        "partition, certifying 400 predictions": partial(
            partition.certify, case.test[0][:400], CERTIFIED_ROWS
        ),
    }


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
    X = rng.random(LARGE)
    outliers = 10 * (rng.random(len(X)) < RATE)
    y = X @ rng.normal(size=X.shape[1]) + rng.normal(0, 0.3, len(X)) + outliers
    fits = {"scikit-learn's LinearRegression": LinearRegression()} | {
        f"{name}, ols": robustreg.RobustRegressor(name, "ols", RATE, 0)
        for name in ("trim", "sieve")
    }
    unit = None
    for title, estimator in fits.items():
        seconds, peak = _traced(partial(estimator.fit, X, y))
        unit = unit or seconds
        yield title, short(seconds), f"{seconds / unit:.2f}×", f"{1 + peak / X.nbytes:.2f}×"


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
