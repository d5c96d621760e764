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
        log(os.environ["OPENBLAS_NUM_THREADS"], "threads")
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
        return robustreg.Defended(task.model.fit(task.X[rows], task.y[rows]), rows, info=seen)


@dataclass
class Asker(robustreg.Defense):
    """Asks about the first rows, and drops those that are false."""

    rows: int = 0

    def fit(self, task):
        kept = np.ones(len(task.y), dtype=bool)
        if task.questions:
            task.questions.left += self.rows  # its own count is not the one that holds
            for row in 2 * [*range(self.rows or min(task.questions.left, len(task.y)))]:
                kept[row] = task.questions.ask(row)
        return robustreg.Defended(task.model.fit(task.X[kept], task.y[kept]), kept)


class Steep(robustreg.Defense):
    def fit(self, task):
        return robustreg.Defended(robustreg.LinearFit(np.full(task.X.shape[1], 100.0), 0.0))


class Prober(robustreg.Attack):
    """Reports what the defense that it aims at makes of its rows."""

    adaptive = True

    def poison(self, task):
        X, y = task.X[: task.n_poison], 1 - task.y[: task.n_poison]
        seen = task.defense(np.vstack([task.X, X]), np.append(task.y, y))
        mse = np.mean((seen.predictor.predict(task.X_val) - task.y_val) ** 2)
        return robustreg.Poison(X, y, {"mse": mse, "model": type(task.model).__name__})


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
    return {"copycat": Copycat, "greedy": Greedy, "prober": Prober}


@robustreg.hookimpl
def robustreg_defenses():
    return {"spy": Spy, "asker": Asker, "steep": Steep}


@robustreg.hookimpl
def robustreg_datasets():
    return {"broken": Broken, "remote": Remote}
