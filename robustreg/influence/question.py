"""From what a user asks to a problem in numbers, and from its answer back to words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, get_args

import numpy as np
from sklearn.linear_model import LinearRegression, Ridge

from robustreg.contracts import GradientModel
from robustreg.data.arrays import Array, Rows
from robustreg.data.domain import Domain
from robustreg.errors import InputError, Unsupported, suggest
from robustreg.influence.problem import Change, Problem
from robustreg.influence.solve import Answer, solve
from robustreg.report.table import counted, number, rate_text

CAUTION = (
    "A fragile result is not thereby a false one. These rows were picked to work against it, and "
    "nothing here says that they are wrong. In a large table, a few rows can overturn even a true "
    "effect if it is small beside the noise."
)
_DOING = {"remove": "Removing", "edit": "Editing", "add": "Adding"}


@dataclass(frozen=True, eq=False)
class Question:
    """The arguments of ``overturn``, with ``prediction`` as encoded rows."""

    coefficient: Any = None
    significance: float | None = None
    robust: bool = False
    prediction: Array | None = None
    within: float | None = None
    change: Change = "remove"

    def __post_init__(self) -> None:
        if self.change not in get_args(Change):
            raise InputError(f"change must be 'remove', 'edit' or 'add', not {self.change!r}.")
        if (self.coefficient is None) == (self.prediction is None):
            raise InputError("Name one result: either a coefficient, or rows for a prediction.")
        if (self.within is None) != (self.prediction is None):
            raise InputError("A prediction needs `within`, how far it may move. Nothing else does.")
        if self.within is not None and not _is_between(self.within, 0, math.inf):
            raise InputError(f"within must be a number above 0, not {self.within!r}.")
        if self.significance is None:
            if self.robust:
                raise InputError("Robust standard errors need a significance level, such as 0.05.")
        elif self.coefficient is None:
            raise InputError("Only a coefficient has a significance level. Leave the level out.")
        elif not _is_between(self.significance, 0, 1):
            raise InputError(
                f"significance must be a level such as 0.05, not {self.significance!r}."
            )

    def answered(
        self, rows: Rows, names: Sequence[str], domain: Domain, model: Any, spans: Any = 1.0
    ) -> "Finding":
        """``model`` is tuned, and its penalty applies to the columns divided by ``spans``."""
        X, y = rows
        if self.prediction is None:
            subject, contrast = _coefficient(str(self.coefficient), names, domain)
        else:
            subject, contrast = _prediction(self.prediction)
        penalty, grows = _penalty(model, *X.shape)
        if penalty and self.significance:
            raise Unsupported("A penalised fit has no valid t test. Use a model without a penalty.")
        penalties = np.full(X.shape[1], penalty) * spans**2
        problem = Problem(
            X, y, contrast, domain, self.change, penalties, grows, self.significance, self.robust
        )
        if not problem.fit.determined:
            raise InputError(
                f"The table does not determine {subject}: columns are constant or repeat what "
                "others say, a level is unknown, or there are too few rows. Drop such columns, or "
                "use a model with a penalty."
            )
        return Finding(self, subject, solve(problem, self.within))


def _is_between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high


def _prediction(rows: Array) -> tuple[str, Array]:
    subject = f"the mean prediction for {len(rows):,} rows" if len(rows) > 1 else "the prediction"
    return subject, np.append(1.0, rows.mean(axis=0))


def _coefficient(name: str, names: Sequence[str], domain: Domain) -> tuple[str, Array]:
    """A level of a category is compared with the first level, as regression tables do."""
    contrast = np.zeros(len(names) + 1)
    for group in domain.groups:
        levels = [names[at] for at in group.columns]
        if not group.required or not all(each.startswith(f"{group.name}:") for each in levels):
            continue
        if name == group.name and len(levels) != 2:
            raise InputError(f"{name!r} is a category. Name one level, such as {levels[-1]!r}.")
        if name == group.name or name in levels:
            at = levels.index(name) if name in levels else 1
            other = 0 if at else min(1, len(levels) - 1)
            contrast[group.columns[at] + 1] += 1
            contrast[group.columns[other] + 1] -= len(levels) > 1
            return f"the coefficient of {levels[at]!r} against {levels[other]!r}", contrast
    if name not in names:
        raise InputError(f"The model has no coefficient {name!r}. {suggest(name, names)}")
    if names.count(name) > 1:
        raise InputError(f"Several columns are named {name!r}. Rename all but one of them.")
    contrast[names.index(name) + 1] = 1.0
    return f"the coefficient of {name!r}", contrast


def _penalty(model: Any, rows: int, width: int) -> tuple[float, bool]:
    """What multiplies ‖w‖² beside the sum of squares, and whether it grows with the rows."""
    if isinstance(model, GradientModel):
        probe = np.arange(1.0, width + 1)
        lam = float(model.penalty_gradient(probe)[0])
        # The gradient of λ·½‖w‖² is λw, whatever the size of w.
        if np.allclose(model.penalty_gradient(-3 * probe), -3 * lam * probe, rtol=1e-12, atol=0):
            return rows * lam / 2, lam > 0
    elif type(model) in (LinearRegression, Ridge) and model.fit_intercept and not model.positive:
        return float(getattr(model, "alpha", 0.0)), False
    raise Unsupported(
        f"The fewest rows cannot be found for {type(model).__name__}. Choose least squares with an "
        "intercept, and with no penalty or a squared one."
    )


@dataclass(frozen=True, eq=False)
class Finding:
    """An answer, with the words for it."""

    question: Question
    subject: str
    answer: Answer

    @property
    def problem(self) -> Problem:
        return self.answer.boundary.problem

    @property
    def sentences(self) -> list[str]:
        answer, domain = self.answer, self.problem.domain
        lines = [self._result(), self._found()]
        if answer.undetermined_by is not None:
            rows = counted(len(answer.undetermined_by), "row")
            lines.append(f"Removing {rows} leaves it undetermined: the rest cannot estimate it.")
        if answer.changes and answer.at_least == len(answer.changes):
            lines.append("It is proved that no fewer rows will do.")
        elif not answer.impossible:
            lines.append(
                f"It is proved that it takes at least {counted(int(answer.at_least), 'row')}."
            )
        if self.question.change != "remove":
            low, high = number(domain.y_lower, 4), number(domain.y_upper, 4)
            limits = f"New responses were kept between {low} and {high}"
            if self.question.change == "add":
                limits += ", and every column within the range that the table shows"
            lines.append(f"{limits}.")
        return lines

    def _result(self) -> str:
        fit, level = self.problem.fit, self.question.significance
        text = f"{self.subject[0].upper()}{self.subject[1:]} is {number(fit.value, 4)}."
        if level is None:
            return text
        verdict = "significant" if self.answer.boundary.errors > 0 else "not significant"
        errors = "robust (HC1)" if self.question.robust else "ordinary"
        t = number(fit.statistic, 4)
        return f"{text} It is {verdict} at {rate_text(level)}: t is {t}, with {errors} errors."

    def _found(self) -> str:
        answer, doing = self.answer, _DOING[self.question.change]
        if self.question.within is not None:
            effect = f"moves it by more than {self.question.within:,.10g}"
        else:
            effects = {
                0: "changes its sign",
                1: "ends its significance",
                -1: "makes it significant",
            }
            effect = effects[answer.boundary.errors]
        if answer.changes and answer.after:
            gives = "t = " if self.question.significance else ""
            rows, n = counted(len(answer.changes), "row"), len(self.problem.y)
            return (
                f"{doing} {rows} ({number(100 * len(answer.changes) / n, 2)}% of {n:,}) {effect}: "
                f"a refit gives {gives}{number(answer.after.statistic, 4)}."
            )
        if answer.impossible:
            return f"No number of rows is enough: {doing.lower()} rows never {effect}."
        most = f" up to {len(self.problem.y):,}" if self.question.change == "add" else ""
        return f"The search found no way in which {doing.lower()}{most} rows {effect}."
