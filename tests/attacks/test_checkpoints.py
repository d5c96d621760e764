"""A gradient attack that goes on from a lower rate makes the poison of one that starts afresh."""

import numpy as np
import pytest

import robustreg
from robustreg_builtin.attacks.gradient import checkpoints
from robustreg_builtin.attacks.gradient.continuation import Continuation
from support import small


@pytest.fixture
def stages(monkeypatch):
    """The per cent of each stage that takes steps."""
    done, after = [], Continuation._after

    def noted(self, progress, percent, count, steps):
        if steps:
            done.append(percent)
        return after(self, progress, percent, count, steps)

    monkeypatch.setattr(Continuation, "_after", noted)
    monkeypatch.setattr(checkpoints, "_kept", {})
    return done


def attack(X, y, rate, name="optp", **more):
    return robustreg.poison(X, y, name, rate=rate, **{"random_state": 0, "steps": 40} | more)


@pytest.mark.parametrize("features", [4, 110])
@pytest.mark.parametrize("model", ["ols", "ridge", "lasso"])
def test_resumed_poison_is_the_same_bit_for_bit(stages, model, features):
    data, rates = small(rows=260, features=features), (0.004, 0.025, 0.047, 0.06)
    model = robustreg.make_model(model).tuned(data.X, data.y)
    resumed = [attack(data.X, data.y, rate, model=model) for rate in rates]
    assert stages == [1, 1, 2, 3, 4, 5, 6]  # the first rate is under a whole per cent
    for rate, poison in zip(rates[2:], resumed[2:], strict=True):
        checkpoints._kept.clear()
        fresh = attack(data.X, data.y, rate, model=model)
        assert np.array_equal(poison.X, fresh.X) and np.array_equal(poison.y, fresh.y)
        assert poison.info == fresh.info


@pytest.mark.parametrize(
    "other",
    [
        {"rate": 0.02},
        {"rate": 0.01},
        {"random_state": 1},
        {"model": "ols"},
        {"steps": 41},
        {"temper": 0.9},
        {"name": "bgd"},
        {"bounds": (-1, 2)},
    ],
)
def test_any_other_attack_starts_afresh(stages, other):
    data = small()
    attack(data.X, data.y, 0.02)
    attack(data.X, data.y, **{"rate": 0.04} | other)
    assert stages[:3] == [1, 2, 1]


def test_rows_that_the_caller_changes_later_do_not_reach_a_kept_ascent(stages):
    data = small()
    expected, X = attack(data.X, data.y, 0.04), data.X.copy()
    attack(X, data.y, 0.02)
    X[:] = 0
    assert np.array_equal(attack(data.X, data.y, 0.04).X, expected.X)
    assert stages == [1, 2, 3, 4] * 2
