"""Ways of slicing the results that several parts of the report share."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

PANEL = ["dataset", "model"]
CELL = [*PANEL, "attack", "defense", "rate"]
# By convention, the names of the defense that does nothing and of the reference that knows all.
UNDEFENDED, ORACLE = "none", "oracle"


def distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def groups(frame: pd.DataFrame, keys: list[str]) -> Any:
    """Grouped in the suite's own order."""
    return frame.groupby(keys, sort=False)


def geomean(values: Any) -> float:
    """Attacked errors span orders of magnitude, so ratios are never averaged plainly."""
    values = np.asarray(values, dtype=float)
    values = values[~np.isnan(values)]
    return float(np.exp(np.log(np.maximum(values, 1e-300)).mean())) if len(values) else np.nan


def undefended(frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame[frame.defense_name == UNDEFENDED]
    return rows[rows.defense.isin(distinct(rows.defense)[:1])]


def poisoned(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.n_poison.fillna(0) > 0]


def top_rate(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.rate == frame.rate.max()]


def defenses_of(frame: pd.DataFrame) -> list[str]:
    """The labels of the defenses proper."""
    return distinct(frame[~frame.defense_name.isin([UNDEFENDED, ORACLE])].defense)


def worst_case(frame: pd.DataFrame) -> pd.DataFrame:
    """The trials of the attack with the highest mean MSE, for each defense, panel and rate."""
    means = groups(frame, CELL).mse.transform("mean")
    keys = [frame[key] for key in CELL if key != "attack"]
    worst = frame[means == means.groupby(keys).transform("max")]
    first = groups(worst, [key for key in CELL if key != "attack"]).attack.transform("first")
    return worst[worst.attack == first].sort_values("rate", kind="stable")


def mean_quantiles(column: pd.Series) -> Any:
    return np.mean([json.loads(text) for text in column], axis=0)
