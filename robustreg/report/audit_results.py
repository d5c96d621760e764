"""An audit's trials, arranged by defense and rate, and in the response's own units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robustreg.report.selection import (
    ORACLE,
    UNDEFENDED,
    geomean,
    groups,
    planned,
    poisoned,
    undefended,
    worst_case,
)
from robustreg.report.table import number
from robustreg.results import Results

CLOSE = 1.25  # in MSE: a few splits of one table cannot rank defenses that differ by less


@dataclass(frozen=True, eq=False)
class Candidate:
    """A defense, or a rival model. ``worst`` has its worst trials for each rate that it met."""

    name: str
    first: pd.Series  # its first trial at the highest rate, which has its settings
    is_rival_model: bool
    clean: pd.DataFrame
    worst: dict[float, pd.DataFrame]
    complete: bool  # a trial that did not end might have been its worst

    @property
    def is_undefended(self) -> bool:
        return not self.is_rival_model and self.first.defense_name == UNDEFENDED

    @property
    def typical(self) -> float:
        """Its worst MSE, as a geometric mean over the rates, so that each rate counts alike."""
        return geomean([trials.mse.mean() for trials in self.worst.values()])

    @property
    def rise(self) -> float:
        """The share by which its highest MSE at any rate exceeds that of the clean fit."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(max(t.mse.mean() / t.clean_mse.mean() for t in self.worst.values())) - 1


@dataclass(frozen=True, eq=False)
class Limits:
    """By rate, the highest MSE that an attack reached in any split, and the highest ceiling.

    Both are for the same ``rows``. Each split has its own ceiling, so only the highest holds for
    all of them.
    """

    rows: str
    achieved: pd.Series
    ceiling: pd.Series


class Audit:
    """The trials on one version of the table: the first, or that with the flagged rows put back.

    The first experiment is the user's model, and the others are rivals.
    """

    def __init__(self, results: Results, dataset: dict[str, Any]) -> None:
        assert results.screening is not None
        self.dataset, self.screening = dataset, results.screening
        trials = planned(results)
        trials = trials[(trials.defense_name != ORACLE) & (trials.dataset == dataset["label"])]
        own = trials[(trials.experiment == dataset["experiment"]) & (trials.status == "ok")]
        self.plain, self.model = undefended(own), next(iter(own.model), "")
        self.harm = _by_rate(self.plain)
        found = [self._candidate(part) for _, part in groups(trials, ["experiment", "defense"])]
        self.rates = sorted({rate for each in found for rate in each.worst})
        self.ranked = sorted(
            (each for each in found if each.worst),
            key=lambda each: (not each.complete, np.nan_to_num(each.typical, nan=np.inf)),
        )

    @classmethod
    def of(cls, results: Results) -> tuple["Audit", "Audit | None"]:
        """The audit and, if it left flagged rows out, the same audit with those rows in."""
        first = results.datasets[0]
        again = (each for each in results.datasets if each["label"] != first["label"])
        return cls(results, first), next((cls(results, each) for each in again), None)

    def _candidate(self, trials: pd.DataFrame) -> Candidate:
        first, ok = trials.iloc[trials.rate.argmax()], trials[trials.status == "ok"]
        is_rival, name = first.experiment != self.dataset["experiment"], first.defense
        if is_rival:
            name = first.model if first.defense_name == UNDEFENDED else f"{first.model}, {name}"
        complete = bool(trials.status.isin(["ok", "skipped"]).all())
        return Candidate(name, first, is_rival, ok[ok.n_poison == 0], _by_rate(ok), complete)

    @property
    def finished(self) -> list[Candidate]:
        """Those that met every attack at every rate, the best first."""
        return [each for each in self.ranked if each.complete and list(each.worst) == self.rates]

    @property
    def default(self) -> Candidate | None:
        """What `robustreg defend` does when it is given neither a defense nor a rate."""
        for each in self.finished:
            is_named = each.first.defense_name == self.screening.get("default_defense")
            is_plain = each.first.defense_params in ("", "{}") and not each.first.questions
            if is_named and is_plain and pd.isna(each.first.assumed_rate):
                return each
        return None

    @property
    def recommended(self) -> Candidate | None:
        """The best that finished, or the default where the difference could be chance."""
        if not self.finished:
            return None
        best, default = self.finished[0], self.default
        if default and not best.is_undefended and default.typical <= CLOSE * best.typical:
            return default
        return best

    @property
    def limits(self) -> Limits | None:
        """None if the model has no proof. Release 0.2 proved its ceilings for validation rows."""
        trials = poisoned(self.plain[~self.plain["clip"]])
        for rows, error, ceiling in (
            ("test", "mse", "test_ceiling"),
            ("validation", "validation_mse", "ceiling"),
        ):
            if len(trials) and trials[ceiling].notna().all():
                highest = trials.groupby("rate")[[error, ceiling]].max()
                return Limits(rows, highest[error], highest[ceiling])
        return None

    def named(self, name: str) -> Candidate | None:
        return next((each for each in self.ranked if each.name == name), None)

    def rmse(self, mse: Any) -> float:
        """The root of the mean of one or more MSEs, in the response's units."""
        mean = pd.Series(mse, dtype=float).mean(skipna=False)
        return float(np.sqrt(mean) * self.dataset["y_span"])

    def amount(self, mse: Any) -> str:
        return f"{number(self.rmse(mse))} {self.dataset['unit']}".strip()

    @property
    def unit(self) -> str:
        return str(self.dataset["unit"] or f"the units of {self.dataset['target']}")


def _by_rate(trials: pd.DataFrame) -> dict[float, pd.DataFrame]:
    return {rate: part for (rate,), part in groups(worst_case(poisoned(trials)), ["rate"])}
