"""How long ``RobustRegressor().fit`` takes on a long DataFrame, beside an undefended fit."""

import warnings

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from robustreg import RobustRegressor
from timing import short, table, timed

CATEGORIES = ["region", "channel", "grade", "seller"]


def sales(rows):
    """24 columns of numbers, and as text 4 of categories, one of dates and one of IDs."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 24)).round(3)).add_prefix("x")
    y = frame.sum(axis=1) + rng.normal(size=rows)
    for name in CATEGORIES:
        frame[name] = rng.choice([f"{name} {number}" for number in range(5)], rows)
    frame["date"] = rng.choice(pd.date_range("2020", periods=1500).strftime("%Y-%m-%d"), rows)
    return frame.assign(ref=[f"R{number:07d}" for number in range(rows)]), y


def main():
    steps = (OneHotEncoder(sparse_output=False), CATEGORIES), ("drop", ["date", "ref"])
    plain = make_pipeline(make_column_transformer(*steps, remainder="passthrough"), RidgeCV())

    def row(rows):
        X, y = sales(rows)
        fits = plain, RobustRegressor("none"), RobustRegressor()
        with warnings.catch_warnings(action="ignore"):  # that the IDs are dropped
            theirs, *ours = (timed(each.fit, X, y)[0] for each in fits)
        return f"{rows:,}", f"{short(theirs)} s", *(f"{short(each / theirs)}×" for each in ours)

    header = ["rows", "OneHotEncoder and RidgeCV", "no defense", "default defense"]
    table("Fitting a frame of 30 columns", header, map(row, (20_000, 200_000)))
