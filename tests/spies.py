"""A plugin file whose components log their calls, or go wrong in every way."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import robustreg


def log(word, path="calls"):
    with Path(path).open("a") as file:
        file.write(f"{word}\n")


@dataclass
class Copycat(robustreg.Attack):
    keep: str = ""

    def poison(self, task):
        log("attack")
        if self.keep:
            np.savez(self.keep, X=task.X, X_val=task.X_val)
        rows = task.rng.integers(len(task.y), size=task.n_poison)
        return robustreg.Poison(task.X[rows], 1 - task.y[rows])


class Greedy(robustreg.Attack):
    def poison(self, task):
        return robustreg.Poison(task.X, task.y)


@dataclass
class Spy(robustreg.Defense):
    does: str = "fit"
    pause: float = 0.0
    log: str = "calls"

    def fit(self, task):
        log(self.does, self.log)
        time.sleep(self.pause)
        print("a component may print")
        if self.does == "raise" and not Path("mended").exists():
            raise RuntimeError("out of luck")
        if self.does == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.does == "exit":
            raise SystemExit(3)
        if self.does == "decline":
            raise robustreg.Unsupported("not my kind of data")
        if self.does == "nan":
            return robustreg.Defended(robustreg.LinearFit(np.zeros(task.X.shape[1]), np.nan))
        rows = task.rng.random(len(task.y)) < 0.9
        seen = {"rate": task.rate, "trusted": len(task.trusted[1]) if task.trusted else 0}
        seen["threads"] = os.environ["OPENBLAS_NUM_THREADS"]
        return robustreg.Defended(task.model.fit(task.X[rows], task.y[rows]), rows, info=seen)


class Broken(robustreg.Dataset):
    def load(self):
        raise KeyError("no such table")


class Remote(robustreg.Dataset):
    def fetch(self):
        log("fetch")

    def load(self):
        if not Path("calls").exists():
            raise robustreg.DataUnavailable("Fetch it first.")
        return robustreg.load_dataset("synthetic", rows=30)


@robustreg.hookimpl
def robustreg_attacks():
    return {"copycat": Copycat, "greedy": Greedy}


@robustreg.hookimpl
def robustreg_defenses():
    return {"spy": Spy}


@robustreg.hookimpl
def robustreg_datasets():
    return {"broken": Broken, "remote": Remote}
