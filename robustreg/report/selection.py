"""Ways of slicing the results that several parts of the report share."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from robustreg.results import Results

PANEL = ["dataset", "model"]
CELL = [*PANEL, "attack", "defense", "rate"]
# By convention, the names of the defense that does nothing and of the reference that knows all.
UNDEFENDED, ORACLE = "none", "oracle"
PENDING = "pending"  # the status of a trial that an interrupted run did not reach


def distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def groups(frame: pd.DataFrame, keys: list[str]) -> Any:
    """Grouped in the suite's own order."""
    return frame.groupby(keys, sort=False)


def logs(values: Any) -> Any:
    """Logarithms of the values that are known. A perfect fit counts as the smallest float."""
    values = np.asarray(values, dtype=float)
    return np.log(np.maximum(values[~np.isnan(values)], np.finfo(float).tiny))


def geomean(values: Any) -> float:
    """Attacked errors span orders of magnitude, so ratios are never averaged plainly."""
    return float(np.exp(known.mean())) if len(known := logs(values)) else np.nan


def quick_to_slice(frame: pd.DataFrame) -> pd.DataFrame:
    """With text as objects in one block, which about halves the time of a report's many slices."""
    return frame.astype(dict.fromkeys(frame.select_dtypes("string"), object)).copy()


def planned(results: Results) -> pd.DataFrame:
    """Every trial of the suite, whether it has run or not."""
    parts = [results.frame, results.waiting.assign(status=PENDING)]
    parts = [quick_to_slice(part) for part in parts if len(part)]
    return pd.concat(parts or [results.frame], ignore_index=True)


def succeeded(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.status == "ok"]


def unfinished(frame: pd.DataFrame) -> pd.DataFrame:
    """The trials that should have a result and have none. A skipped trial could never have one."""
    return frame[frame.status.isin(["failed", PENDING])]


def undefended(frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame[frame.defense_name == UNDEFENDED]
    return rows[rows.defense.isin(distinct(rows.defense)[:1])]


def with_undefended(frame: pd.DataFrame) -> pd.DataFrame:
    """With ``undefended_mse`` filled in wherever the plain model was fitted to the same rows."""
    same = [*PANEL, "attack", "rate", "run"]
    plain = undefended(frame[~frame.adaptive]).drop_duplicates(same)
    shared = frame[same].merge(plain[[*same, "mse"]], "left", same).mse.to_numpy()
    known = frame.undefended_mse.fillna(pd.Series(shared, frame.index))
    return frame.assign(undefended_mse=known.mask(frame.n_poison.fillna(1) == 0, frame.clean_mse))


def poisoned(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.n_poison.fillna(0) > 0]


def top_rate(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.rate == frame.rate.max()]


def is_singular(frame: pd.DataFrame) -> pd.Series:
    """By panel. Stores from before the column ``singular`` tell only that there was no penalty."""
    unknown = (frame.lam == 0) & frame.validation_mse.isna()
    return (frame.singular | unknown).groupby([frame[key] for key in PANEL]).transform("any")


def regular(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the singular fits, whose ratios would swamp a mean, unless there are no others."""
    rest = frame[~is_singular(frame)]
    return rest if len(succeeded(rest)) else frame


def defenses_of(frame: pd.DataFrame) -> list[str]:
    """The labels of the defenses proper."""
    return distinct(frame[~frame.defense_name.isin([UNDEFENDED, ORACLE])].defense)


def has_validation(frame: pd.DataFrame) -> bool:
    """False for trials stored before the validation MSE was recorded."""
    return bool(succeeded(frame).validation_mse.notna().all())


def worst_case(frame: pd.DataFrame) -> pd.DataFrame:
    """For each defense, panel, rate and run, the trial that did most harm on validation rows.

    Without validation MSEs it is the trial of the attack with the highest mean test MSE.
    """
    if has_validation(frame):
        harm = frame.validation_mse
    else:
        harm = groups(frame, CELL).mse.transform("mean")
    keys = [frame[key] for key in (*PANEL, "defense", "rate", "run")]
    return frame.loc[harm.groupby(keys, sort=False).idxmax()].sort_values("rate", kind="stable")


def mean_quantiles(column: pd.Series) -> Any:
    return np.mean([json.loads(text) for text in column], axis=0)
