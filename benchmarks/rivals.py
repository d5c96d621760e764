"""Other packages' programs beside ours, in CPU time from one run."""

import json
import os
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import pandas as pd

import robustreg
from timing import AUTHORS, RATE, Case, short, table, timed

SEEDS = 5
# robpy needs an older scikit-learn than robustreg does, so another Python runs it.
RIVALS_PYTHON = "RIVALS_PYTHON"


def holisticai():
    if not find_spec("holisticai"):
        print("\nSkipping holisticai, which is not installed.")
        return
    from holisticai.robustness.attackers import RidgeGDPoisoner

    data = robustreg.load_dataset("house-authors")
    case = Case(data, "ridge", AUTHORS["house-authors", "ridge"][0])

    def ours():
        return [timed(case.attack, "optp", random_state=s, seconds=0) for s in range(SEEDS)]

    before = ours()
    rows = pd.DataFrame(case.train[0], columns=data.feature_names), pd.Series(case.train[1])
    seconds, made = timed(RidgeGDPoisoner().generate, *rows, return_only_poisoned=True)
    runs = before + ours()  # on both sides of theirs, since machines drift
    own = median(time for time, _ in runs)
    X, y = np.asarray(made[0], dtype=float), np.ravel(made[1])
    our_mse = geometric_mean(case.damage(poison) for _, poison in before)
    header = ["house-authors, ridge", "poison rows", "CPU seconds", "time over ours", "test MSE"]
    lines = [
        ("optp", len(before[0][1][1]), short(own), "1×", short(our_mse)),
        ("holisticai", len(y), short(seconds), f"{seconds / own:.0f}×", short(case.damage((X, y)))),
    ]
    table("OptP beside holisticai's RidgeGDPoisoner", header, lines)


def robust_fits():
    python = os.environ.get(RIVALS_PYTHON)
    if not python:
        print(f"\nSkipping robpy and statsmodels: set {RIVALS_PYTHON} to a Python that has them.")
        return
    header = ["rows × columns", "defense", "rival", "our seconds", "their time over ours"]
    header += ["our MSE", "their MSE", "difference"]
    rows = (row for size in ((1400, 5), (6000, 20)) for row in _compared(python, *size))
    table("Robust fits beside robpy and statsmodels", header, rows)


def _compared(python, rows, features):
    """Least squares on numeric columns, since the rivals have no penalty."""
    data = robustreg.load_dataset("synthetic", rows=rows, features=features, groups=0)
    case = Case(data, "ols", None, rows=rows)
    X, y = case.with_poison(case.attack("bflip"))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "rows.npz")
        np.savez(file, X=X, y=y, X_test=case.test[0], rate=RATE)
        script = Path(__file__).with_name("rival_fits.py")
        output = subprocess.check_output([python, script, file], text=True)
    clean = case.mse(case.defend("none", case.train))
    for title, (their_seconds, theirs) in json.loads(output.splitlines()[-1]).items():
        name, rival = title.split(": ")
        settings = {"epsilons": (1.35,)} if name == "huber" else {}
        seconds, fitted = timed(case.defend, name, (X, y), seconds=0.2, **settings)
        ours = fitted.predict(case.test[0])
        errors = [f"{np.mean((p - case.test[1]) ** 2) / clean:.2f}×" for p in (ours, theirs)]
        difference = np.sqrt(np.mean((ours - theirs) ** 2) / clean)
        times = short(seconds), f"{short(their_seconds / seconds)}×"
        yield f"{len(y):,} × {features}", name, rival, *times, *errors, f"{difference:.3f}"
