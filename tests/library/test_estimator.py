"""RobustRegressor's own arguments, and its place among scikit-learn's tools."""

import pickle
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.sparse import csr_array
from sklearn.base import clone
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from robustreg import (
    Defended,
    Defense,
    InputError,
    RobustRegressor,
    make_defense,
    register,
)
from robustreg.components import registry

RNG = np.random.default_rng(0)
X = RNG.uniform(50, 150, (60, 2))
Y = X @ [1, 2] + RNG.normal(size=60)
WEIGHTS = RNG.uniform(0, 3, 60)


class Spy(Defense):
    """Asks about random rows while it may, keeps the others, and tells what it was handed."""

    weighted: ClassVar[bool] = True

    def fit(self, task):
        kept = np.ones(len(task.y), dtype=bool)
        if questions := task.questions:
            for row in task.rng.permutation(len(kept))[: 4 + len(questions.answers) * 4]:
                if questions.left:
                    questions.ask(row)
            kept[[row for row, answer in questions.answers.items() if answer is False]] = False
        model = clone(task.model).fit(task.X, task.y, sample_weight=task.sample_weight)
        other = clone(task.model).fit(task.X, task.y + 1)
        return Defended(model, kept, None, {"task": task}, task.y > np.median(task.y), other)


def test_questions_go_by_position_and_are_counted_over_both_passes():
    frame, calls = pd.DataFrame({"a": X[:, 0], "b": ["u", "v"] * 30}, index=range(160, 100, -1)), []

    def verify(row):
        calls.append(row)
        return np.bool_(row % 2 == 0)

    fitted = RobustRegressor(Spy(), questions=7).fit(frame, Y, verify=verify, answers={5: False})
    assert len(calls) == len(set(calls) - {5}) == 7 and list(fitted.answers_) == [5, *calls]
    assert set(np.flatnonzero(~fitted.inlier_mask_)) == {r for r in fitted.answers_ if r % 2}
    np.testing.assert_array_equal(fitted.undecided_mask_, np.median(Y) < Y)
    np.testing.assert_allclose(fitted.alternative_.predict(frame), fitted.predict(frame) + 1)


def test_a_defense_without_a_mask_or_doubt_says_so():
    fitted = RobustRegressor("huber").fit(X, Y)
    assert not fitted.has_inlier_mask_ and fitted.inlier_mask_.all() and fitted.answers_ == {}
    assert fitted.alternative_ is None and not fitted.undecided_mask_.any()


def test_clip_keeps_predictions_in_range():
    far = [[1e4, 1e4], [0, 0]]
    clipped, free = (RobustRegressor("none", clip=c).fit(X, Y).predict(far) for c in (True, None))
    assert clipped.tolist() == [Y.max(), Y.min()] and free[0] > Y.max()


@pytest.mark.parametrize(
    ("settings", "arguments", "words"),
    [
        ({"questions": -1}, {}, "questions must be"),
        ({"questions": 2.5}, {}, "questions must be"),
        ({"clip": "yes"}, {}, "clip must be"),
        ({}, {"verify": bool}, "questions=20"),
        ({"questions": 2}, {"verify": [True]}, "verify must be"),
        ({"questions": 2}, {"verify": lambda row: "no"}, "True, False or None, not 'no'"),
        ({}, {"answers": [3]}, "answers must be"),
        ({}, {"answers": {60: True}}, "from 0 to 59"),
        ({}, {"answers": {3: "no"}}, "row 3 must be"),
        ({}, {"trusted": [1, 2, 3]}, "trusted must be"),
        ({}, {"trusted": (X[:, :1], Y)}, "boolean mask"),
        ({}, {"sample_weight": WEIGHTS[:5]}, "each of 60 rows"),
        ({}, {"sample_weight": -WEIGHTS}, "from 0 up"),
        ({"defense": "chen"}, {"sample_weight": WEIGHTS}, "defense chen takes no weights"),
        ({"model": KNeighborsRegressor()}, {"sample_weight": WEIGHTS}, "KNeighborsRegressor tak"),
    ],
)
def test_bad_arguments_are_named(settings, arguments, words):
    with pytest.raises(InputError, match=words):
        RobustRegressor(Spy()).set_params(**settings).fit(X, Y, **arguments)


def test_weights_reach_the_model_directly_and_by_routing():
    expected = LinearRegression().fit(X, Y, WEIGHTS).predict(X)
    fitted = RobustRegressor(Spy(), "ols").fit(X, Y, sample_weight=WEIGHTS)
    np.testing.assert_allclose(fitted.predict(X), expected)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = make_pipeline(clone(fitted).set_fit_request(sample_weight=True))
        np.testing.assert_allclose(routed.fit(X, Y, sample_weight=WEIGHTS).predict(X), expected)
    with pytest.raises(TypeError, match="sample_weights"):
        fitted.fit(X, Y, sample_weights=WEIGHTS)


def test_rows_without_weight_do_not_choose_lam():
    y, weights = np.where(WEIGHTS < 1, 1e4 * X[:, 0], Y), WEIGHTS >= 1
    weighted = RobustRegressor(Spy(), random_state=0).fit(X, y, sample_weight=weights)
    assert weighted.score(X, Y) > 0.99


def test_an_ensemble_resamples_for_a_defense_that_takes_no_weights():
    assert BaggingRegressor(RobustRegressor("ransac", "ols"), 2).fit(X, Y).score(X, Y) > 0.99


@pytest.mark.parametrize(("defense", "model"), [("chen", "ols"), ("none", KNeighborsRegressor(1))])
def test_whole_weights_repeat_the_rows_for_those_that_take_none(defense, model):
    counts, estimator = np.arange(60) % 3, RobustRegressor(defense, model, random_state=0)
    repeated = clone(estimator).fit(X.repeat(counts, axis=0), Y.repeat(counts))
    weighted = estimator.fit(X, Y, sample_weight=counts)
    np.testing.assert_allclose(weighted.predict(X), repeated.predict(X))


def test_verdicts_and_questions_about_repeated_rows_go_by_the_users_positions():
    class Unweighted(Spy):
        weighted = False

    counts, calls = np.arange(60) % 3, []
    fitted = RobustRegressor(Unweighted(), "ols", questions=4, random_state=0).fit(
        X, Y, verify=lambda row: bool(calls.append(row)), answers={2: False}, sample_weight=counts
    )
    assert (
        calls and counts[calls].all() and set(np.flatnonzero(~fitted.inlier_mask_)) == {2, *calls}
    )


def test_a_sparse_matrix_is_its_dense_array():
    towns = np.resize(list("abcdef"), 60)[:, None]
    y = np.resize(np.arange(6.0), 60) + Y / 1000
    sparse, dense = (
        make_pipeline(OneHotEncoder(sparse_output=each), RobustRegressor(random_state=0))
        for each in (True, False)
    )
    np.testing.assert_array_equal(*(each.fit(towns, y).predict(towns) for each in (sparse, dense)))
    with pytest.raises(InputError, match=r"60 rows and 90,000 columns.*min_frequency"):
        RobustRegressor().fit(csr_array((60, 90_000)), Y)


def test_a_search_tunes_components_given_by_name():
    estimator = RobustRegressor("none")
    grid = {"defense": ["trim"], "defense__max_steps": [1, 9], "model__lam": [1e5, 1e-3]}
    best = GridSearchCV(estimator, grid, cv=2, error_score="raise").fit(X, Y).best_estimator_
    assert best.model_.lam == 1e-3 and best.get_params()["defense__max_steps"] in (1, 9)
    assert estimator.model == "ridge" and estimator.get_params()["model__lam"] == "cv"


def test_setting_a_defenses_parameter_checks_it_and_leaves_the_original():
    defense = make_defense("huber", max_steps=7)
    changed = RobustRegressor(defense).set_params(defense__tolerance=0.5).defense
    assert changed == make_defense("huber", max_steps=7, tolerance=0.5) != defense
    with pytest.raises(InputError, match="Did you mean 'max_steps'"):
        RobustRegressor("trim").set_params(defense__max_step=3)


def test_registered_components_reach_a_searchs_workers(monkeypatch):
    monkeypatch.setattr(registry, "_DEFAULT", registry.Registry())

    @register
    class Shifted(Defense):
        def __init__(self, shift: float = 50.0):
            self.shift = shift

        def fit(self, task):
            return Defended(task.model.fit(task.X, task.y + self.shift))

    grid = {"defense": ["shifted"], "defense__shift": [50, 0]}
    search = GridSearchCV(RobustRegressor(), grid, cv=2, n_jobs=2, error_score="raise")
    assert search.fit(X, Y).best_params_["defense__shift"] == 0
    packed = pickle.dumps(RobustRegressor("shifted"))
    monkeypatch.setattr(registry, "_DEFAULT", registry.Registry())
    assert (cross_val_score(pickle.loads(packed), X, Y, cv=2) < 0.9).all()
    with pytest.raises(InputError, match="no defense 'shifted'"):
        make_defense("shifted")


def test_trusted_rows_in_a_pipeline():
    pipeline, mask = make_pipeline(StandardScaler(), RobustRegressor(Spy())), np.arange(60) < 6
    trusted = pipeline.fit(X, Y, robustregressor__trusted=mask)[-1].info_["task"].trusted
    np.testing.assert_allclose(trusted[0], pipeline[0].transform(X[mask]))
    np.testing.assert_array_equal(trusted[1], Y[mask])
    with pytest.warns(UserWarning, match="boolean mask"):
        pipeline.fit(X, Y, robustregressor__trusted=(X[mask], Y[mask]))


def test_a_long_table_is_tuned_on_a_sample_that_poison_does_not_steer(monkeypatch):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(3000, 3))
    clean = rows.sum(axis=1)
    y = clean + np.where(np.arange(3000) < 300, rng.normal(0, 300, 3000), rng.normal(size=3000))
    monkeypatch.setattr("robustreg.fitting.tuning._LEAST_ROWS", 600)
    assert RobustRegressor("trim").fit(rows, y).score(rows, clean) > 0.995
