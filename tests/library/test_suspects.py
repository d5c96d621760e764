"""What a fitted estimator shows of its suspects: a frame, a plot and a notebook's summary."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from robustreg import InputError, RobustRegressor, SuspectsDisplay
from support import cli

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "area": RNG.uniform(40, 200, 120).round(1),
        "town": RNG.choice(["east", "north", "west"], 120),
        "sold": pd.date_range("2024-01-01", periods=120),
    },
    index=range(2, 122),  # the lines of its file
)
WRONG = [7, 119, 60]
Y = (2 * X.area + 60 * (X.town == "west") + RNG.normal(0, 3, 120)).round().rename("price")
Y.iloc[WRONG] += [3600, 1200, 300]


def test_the_suspects_and_their_reasons_are_the_commands():
    X.assign(price=Y).to_csv("homes.csv", index=False)
    flags = "--target", "price", "--model", "ols", "--no-report"
    cli("defend", "homes.csv", *flags, "--out", "out.csv")
    written = pd.read_csv("out.csv").set_axis(X.index).query("suspect")
    found = RobustRegressor(model="ols").fit(X, Y).suspects(X, Y)
    assert list(found) == [*X, "price", "prediction", "score", "reason", "position"]
    assert found.position.tolist() == WRONG and found.index.equals(X.index[WRONG])
    expected = {line: re.sub(r"\bline", "row", text) for line, text in written.reason.items()}
    assert found.reason.to_dict() == expected


def test_arrays_and_polars_frames_have_suspects_too():
    pl = pytest.importorskip("polars")
    numbers = pd.get_dummies(X[["area", "town"]]).to_numpy(float)
    found = RobustRegressor().fit(numbers, Y.to_numpy()).suspects(numbers, Y.to_numpy())
    assert found.index.tolist() == WRONG and list(found)[3:5] == ["x3", "y"]
    frame = pl.from_pandas(X.rename(columns={"area": "score"}))
    fitted = RobustRegressor().fit(frame, Y)
    found = fitted.suspects(frame, Y)
    assert found["position"].to_list() == WRONG and "robustreg_score" in found.columns
    assert found["score"].to_list() == X.area.iloc[WRONG].tolist()
    assert RobustRegressor().fit(frame[:7], Y[:7]).suspects(frame[:7], Y[:7]).shape == (0, 8)


def test_only_the_training_rows_have_verdicts():
    fitted = RobustRegressor("trim").fit(X, Y)
    for rows in (slice(None, None, -1), slice(50)):
        with pytest.raises(InputError, match="not the 120 rows that fit was given"):
            fitted.suspects(X[rows], Y[rows])
    with pytest.raises(NotFittedError):
        RobustRegressor().suspects(X, Y)


def test_the_plot_marks_the_suspects_of_a_pipeline():
    numbers, y = pd.get_dummies(X[["area", "town"]]), Y.rename(r"$\frac$")
    fitted = make_pipeline(StandardScaler(), RobustRegressor()).fit(numbers, y)
    shown = SuspectsDisplay.from_estimator(fitted, numbers, y, ax=Figure().subplots())
    expected = np.column_stack([fitted.predict(numbers), y])[sorted(WRONG)]
    np.testing.assert_allclose(shown.suspects_.get_offsets(), expected)
    assert len(shown.kept_.get_offsets()) == 117 and shown.ax_.get_ylabel() == r"Actual $\frac$"
    shown.figure_.savefig("plot.svg")  # fails if the name is taken for mathematics


def test_a_notebook_shows_a_summary_in_which_text_stays_text():
    estimator, frame = RobustRegressor(), X.assign(**{"<b>": (X.area % 3).mask(X.index == 5)})
    assert "rejected 3" not in estimator._repr_html_()
    estimator.fit(frame, Y)
    for page in (estimator._repr_html_(), estimator._repr_mimebundle_()["text/html"]):
        summary = page.partition("</p>")[0]
        assert "sieve rejected 3 of 120 rows (2.5%)" in summary and "&lt;b&gt;" in summary


def test_a_defense_that_only_scores_rows_suspects_those_far_from_its_fit():
    fitted = RobustRegressor("huber", "ols").fit(X, Y, answers={0: False, WRONG[0]: True})
    found = fitted.suspects(X, Y)
    assert found.position.tolist() == [*WRONG[1:], 0] and "rejects none" in fitted._repr_html_()
    assert found.reason.iloc[-1].startswith("checked, and not genuine")
