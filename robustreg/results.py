"""What a suite run hands to the report: one row a trial, and how the rows were made."""

import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from robustreg.components.kinds import KINDS

# Each column of results.csv, in order, with its meaning. A missing number is NaN, missing text "".
COLUMNS = {
    "experiment": "name of the experiment",
    "dataset": "label of the data set",
    "model": "label of the model",
    "attack": "label of the attack",
    "defense": "label of the defense",
    "rate": "poisoned share of the final training set that the attack was allowed",
    "run": "number of the run, from 0",
    "status": "ok, skipped or failed",
    "reason": "why the trial was skipped or failed",
    "n_train": "clean training rows",
    "n_poison": "poison rows added",
    "lam": "the model's λ, held for attack and defense",
    "clean_mse": "test MSE of the model fitted on the clean rows",
    "mse": "test MSE of the defended fit on the poisoned rows",
    "mse_ratio": "mse over clean_mse",
    "attack_seconds": "time to make the poison",
    "defense_seconds": "time of the defended fit",
    "dataset_name": "registered name of the data set",
    "model_name": "registered name of the model",
    "attack_name": "registered name of the attack",
    "defense_name": "registered name of the defense",
    "attack_params": "parameters that the suite gave the attack (JSON)",
    "defense_params": "parameters that the suite gave the defense (JSON)",
    "adaptive": "whether the attack was handed the defense",
    "knowledge": "white-box or black-box",
    "assumed_rate": "the rate that the defense was told, or missing if it was told none",
    "n_trusted": "trusted rows that the defense was given",
    "rejected_share": "share of the training rows that the defense did not keep",
    "precision": "share of the rejected rows that were poison",
    "recall": "share of the poison that was rejected",
    "attack_info": "what the attack reported, such as the configuration that it chose (JSON)",
    "defense_info": "what the defense reported (JSON)",
    "clean_quantiles": "QUANTILES of the clean fit's test predictions, in original units (JSON)",
    "change_quantiles": "QUANTILES of the absolute change in those predictions (JSON)",
    "relative_change_quantiles": "QUANTILES of that change over the clean prediction's size (JSON)",
    "validation_mse": "validation MSE of the defended fit, on which a worst case is chosen",
    "clean_validation_mse": "validation MSE of the model fitted on the clean rows",
    "clean_rejected_share": "share of the clean rows that the defense did not keep",
    "clip": "whether predictions were kept in the range of the training responses",
    "questions": "how many rows the defense was allowed to ask about",
    "questions_asked": "how many it asked about, as counted by the host",
    "made_for": "label of the model that the poison was made for, where the suite names one",
    "singular": "whether λ is 0 and the clean training rows do not determine the coefficients",
    "ceiling": "a validation MSE of the undefended model that no poison of this rate can exceed",
    "certified_shares": "pairs of a poisoned share and the certified share of test rows (JSON)",
    "versions": "versions of Python and the packages in the process that ran the trial (JSON)",
    "sources": "how rows were dealt to sources, if the defense was told each row's source",
    "undefended_mse": "under an adaptive attack, test MSE of the plain model on the same rows",
    "variant": "name of the suite's variant, if it has any",
    "goal": "the target and direction of a targeted attack",
    "target_shift": "how far held-out target rows moved that way, in the response's deviations",
    "validation_shift": "the same for the attacker's target rows, on which a worst case is chosen",
    "rest_mse_ratio": "mse_ratio on the test rows that are no targets",
    "certified_shift": "with no poison, the most that this rate of poison could add to the shift",
    "test_ceiling": "the same bound as ceiling, for the test MSE",
}
QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


_TEXT = [
    "experiment",
    *KINDS,
    "status",
    "reason",
    "knowledge",
    "made_for",
    "sources",
    "goal",
    "variant",
]
_TEXT += [name for name in COLUMNS if name.endswith(("_name", "_params"))]
_JSON = [name for name in COLUMNS if name.endswith(("_info", "_quantiles", "_shares", "versions"))]
_WHOLE = ["run", "n_train", "n_poison", "n_trusted", "questions", "questions_asked"]
_FLAGS = ["adaptive", "clip", "singular"]
# What a trial had, if it was stored before there was such a column.
_DEFAULTS = {"clip": False, "singular": False, "questions": 0}


@dataclass(frozen=True, eq=False)
class Results:
    """A finished or interrupted run.

    ``versions`` has each package's version or, where trials differ, all of them in one text.
    ``datasets`` describes each data set of each experiment. ``claims`` are the suite file's
    published figures to compare with. ``screening`` is an audit's view of the rows as they came.
    ``tracebacks`` maps a failed trial's ``reason`` to its traceback. ``pending`` counts the
    trials that have no row yet, and ``waiting`` holds their labels, under the same columns.
    ``remarks`` are the suite file's own paragraphs for the report, and ``variants`` the names
    of its variants, in order.
    """

    frame: pd.DataFrame
    name: str
    suite_text: str
    seed: int
    versions: dict[str, str]
    datasets: list[dict[str, Any]]
    claims: list[dict[str, Any]]
    tracebacks: dict[str, str]
    pending: int
    screening: dict[str, Any] | None = None
    waiting: pd.DataFrame = field(default_factory=lambda: make_frame([]))
    remarks: list[str] = field(default_factory=list)
    variants: list[str] = field(default_factory=list)

    @property
    def ok(self) -> pd.DataFrame:
        return self.frame[self.frame.status == "ok"]

    @property
    def failed(self) -> int:
        return int((self.frame.status == "failed").sum())

    def dataset(self, experiment: str, label: str) -> dict[str, Any]:
        return next(
            d for d in self.datasets if (d["experiment"], d["label"]) == (experiment, label)
        )


def make_frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The rows under ``COLUMNS``, with types that do not depend on which trials went well."""
    columns = {}
    for name in COLUMNS:
        values = [row.get(name, _DEFAULTS.get(name)) for row in rows]
        if name in _JSON:
            values = [None if value is None else json.dumps(value) for value in values]
        if name in _TEXT or name in _JSON:
            columns[name] = pd.Series([value or "" for value in values], dtype=str)
        elif name in _WHOLE:
            columns[name] = pd.Series(values, dtype="Int64" if None in values else int)
        else:
            columns[name] = pd.Series(values, dtype=bool if name in _FLAGS else float)
    return pd.DataFrame(columns)
