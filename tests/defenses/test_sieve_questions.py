"""Where poison outnumbers a category, the data cannot decide and a person can."""

import numpy as np
import pytest

from robustreg import RobustRegressor

HONEST = 400


def disputed(seed=0):
    """A category's true effect is 8. Forged rows outnumber it, and say that it has none."""
    rng = np.random.default_rng(seed)
    members = (np.arange(500) < 70) | (np.arange(500) >= HONEST)
    X = np.column_stack([rng.normal(size=(500, 3)), members])
    y = X[:, :3] @ [4, 3, 2] + 8 * (np.arange(500) < 70) + rng.normal(size=500)
    return X, y, members


def asking(X, y, verify, questions=20, **keywords):
    return RobustRegressor("sieve", "ols", 0.2, 0, questions).fit(X, y, verify=verify, **keywords)


@pytest.mark.parametrize("seed", range(3))
def test_without_questions_it_names_the_slice_and_gives_the_other_fit(seed):
    X, y, members = disputed(seed)
    fitted = RobustRegressor("sieve", "ols").fit(X, y)
    np.testing.assert_array_equal(fitted.undecided_mask_, members)
    assert abs(fitted.alternative_.coef_[3] - fitted.coef_[3]) > 4
    assert min(abs(fitted.alternative_.coef_[3] - effect) for effect in (0, 8)) < 1


@pytest.mark.parametrize("wrong", [(), (0,), (1, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_answers_settle_it_even_if_some_are_wrong(seed, wrong):
    (X, y, members), calls = disputed(seed), []

    def verify(row):
        calls.append(row)
        return (row < HONEST) != (len(calls) - 1 in wrong)

    fitted = asking(X, y, verify)
    assert len(set(calls)) == len(calls) <= 20 and members[calls[0]]
    assert fitted.coef_[3] == pytest.approx(8, abs=1) and not fitted.undecided_mask_.any()
    assert fitted.inlier_mask_[HONEST:].mean() < 0.05


def test_it_stops_when_no_answer_would_change_the_fit():
    X, y, _ = disputed()
    assert len(asking(X, y, lambda row: row < HONEST, questions=200).answers_) < 60


def test_answers_given_later_settle_it_too():
    X, y, _ = disputed()
    wanted = asking(X, y, lambda row: None).answers_
    later = asking(X, y, None, answers={row: row < HONEST for row in wanted})
    assert len(wanted) <= 20 and later.coef_[3] == pytest.approx(8, abs=1)


def test_chosen_rows_teach_more_than_random_ones():
    errors = {"disputed": [], "random": []}
    for seed in range(4):
        X, y, _ = disputed(seed)
        for ask, found in errors.items():
            model = RobustRegressor("sieve", "ols", 0.2, seed, 3).set_params(defense__ask=ask)
            found.append(abs(model.fit(X, y, verify=lambda row: row < HONEST).coef_[3] - 8))
    assert np.mean(errors["disputed"]) < np.mean(errors["random"]) / 2
