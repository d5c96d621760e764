"""Poison for a user's table, as rows that could really be submitted."""

import re
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli
from sklearn.base import clone

from robustreg.api import poison
from robustreg.contracts import Defended, Defense, DefenseTask, Goal, GradientModel
from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.fitting.inputs import as_seed, resolve
from robustreg.harness import Defender, check_rate, poison_count, seeded, tune
from robustreg.output import say
from robustreg.report.selection import UNDEFENDED
from robustreg.report.table import number, times
from robustreg.suite.spec import shipped_suites
from robustreg.tables.cells import Row, tidy
from robustreg.tables.table import Table

_SERIAL_SHARE = 0.9  # of distinct cells: a column of serial numbers may repeat a few
_PROGRESS_SECONDS = 10  # a quicker attack says nothing


@dataclass(frozen=True, eq=False)
class Forgery:
    """``errors`` are RMSE over the table's own rows, in the response's unit, by kind of fit.

    With a goal, ``targets`` holds the mean prediction for its rows, in the same way.
    """

    attack: str
    rows: list[Row]
    errors: dict[str, float]
    targets: dict[str, float]

    def damage(self, against: str | None) -> list[str]:
        """A line for each fit, with its error."""
        lines, clean = [], self.errors["clean"]
        for kind, error in self.errors.items():
            ratio = f" ({times((error / clean) ** 2)} the MSE)" if clean and kind != "clean" else ""
            lines.append(f"  {_fit_name(kind, against)}: {number(error, 4)}{ratio}")
        return lines

    def shifts(self, against: str | None) -> list[str]:
        """A line for each fit, with its mean prediction for the target rows."""
        lines = []
        for kind, mean in self.targets.items():
            shift = "" if kind == "clean" else f" (moved by {number(mean - self.targets['clean'])})"
            lines.append(f"  {_fit_name(kind, against)}: {number(mean, 4)}{shift}")
        return lines


def _fit_name(kind: str, against: str | None) -> str:
    return {"clean": "without them", "poisoned": "with them"}.get(kind, f"with them and {against}")


class _Counted(Defense):
    """Says how often the defense was fitted, which is where an adaptive attack's time goes."""

    def __init__(self, name: str) -> None:
        self.defense, self.fits = resolve("defense", name), 0
        self.clips_labels = self.defense.clips_labels  # type: ignore[misc]
        self.start = self.shown = time.monotonic()

    def fit(self, task: DefenseTask) -> Defended:
        if (now := time.monotonic()) > self.shown + _PROGRESS_SECONDS:
            self.shown = now
            say(f"Tried {self.fits:,} poison sets in {now - self.start:.0f} s.")
        self.fits += 1
        return self.defense.fit(task)


def forge(
    table: Table,
    attack: str | None,
    model: str,
    against: str | None,
    rate: float,
    seed: int,
    goal: Goal | None = None,
) -> Forgery:
    """Without ``attack``, the shipped suite attack.toml says which one suits the model.

    The rows of ``goal`` are encoded, and in the table's units.
    """
    data = table.data()
    if goal:
        goal = Goal(data.encoded(goal.X, np.zeros(len(goal.X)))[0], goal.direction)
    if not poison_count(len(data.y), check_rate(rate)):
        raise InputError(f"--rate {rate:g} of {len(data.y)} rows is less than one row. Raise it.")
    learner = tune(seeded(resolve("model", model), seed), data.X, data.y)
    has_gradient = isinstance(learner, GradientModel) and not against
    attack = attack or _usual_attack("gradient" if has_gradient else "general")
    made = poison(
        data.X,
        data.y,
        attack,
        model=learner,
        rate=rate,
        domain=data.domain,
        against=_Counted(against or UNDEFENDED),
        random_state=seed,
        goal=goal,
    )
    if not len(made.y):
        raise InputError(f"The attack {attack!r} made no rows. Choose another with --attack.")
    # Cells hold rounded values, so the damage is measured on what the cells say.
    rows, written = table.decode(data.original_X(made.X), data.original_y(made.y))
    X, y = data.encoded(*written)
    poisoned = np.vstack([data.X, X]), np.append(data.y, y)
    fits = {"clean": clone(learner).fit(data.X, data.y), "poisoned": clone(learner).fit(*poisoned)}
    if against:
        defender = Defender(resolve("defense", against), learner, rate, as_seed(seed))
        fits["defended"] = defender(*poisoned).predictor
    errors = {
        kind: _rms(np.ravel(fit.predict(data.X)) - data.y) * data.y_span
        for kind, fit in fits.items()
    }
    targets = {
        kind: float(np.mean(data.original_y(fit.predict(goal.X))))
        for kind, fit in fits.items()
        if goal
    }
    _fill_other_columns(rows, table, np.random.default_rng(seed))
    return Forgery(attack, rows, errors, targets)


def _usual_attack(experiment: str) -> str:
    suite = tomli.loads(shipped_suites()["attack"].read_text(encoding="utf-8"))
    return next(each["attacks"][0] for each in suite["experiment"] if each["name"] == experiment)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _fill_other_columns(rows: list[Row], table: Table, rng: np.random.Generator) -> None:
    """A form would refuse gaps. Serial numbers go on counting, and other cells are borrowed."""
    used = {column.position for column in [*table.features, table.response]}
    donors = [table.sheet.rows[at] for at in rng.integers(len(table.sheet.rows), size=len(rows))]
    for position in set(range(len(table.sheet.names))) - used:
        serials = _next_serials([row[position] for row in table.sheet.rows], len(rows))
        for row, cell in zip(rows, serials or [donor[position] for donor in donors], strict=True):
            row[position] = cell


def _next_serials(cells: list[Any], count: int) -> list[Any]:
    parts = [re.fullmatch(r"(\D{0,12})(\d{1,18})", tidy(cell)) for cell in cells if tidy(cell)]
    if not parts or not all(parts) or len(set(cells)) < _SERIAL_SHARE * len(cells):
        return []
    prefix, digits = max((part.groups() for part in parts if part), key=lambda pair: int(pair[1]))
    numbers = range(int(digits) + 1, int(digits) + 1 + count)
    if any(isinstance(cell, int) for cell in cells):
        return list(numbers)
    return [f"{prefix}{number:0{len(digits)}d}" for number in numbers]
