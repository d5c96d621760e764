"""Suites that tell a defense no rate, and the harm that a defense does itself."""

from pathlib import Path

import numpy as np
import pytest

from robustreg import InputError
from robustreg.harness import USUAL_RATE
from robustreg.suite.spec import read_suite
from support import run, write_suite

PLUGIN = """
import robustreg

class Listener(robustreg.Defense):
    def fit(self, task):
        told = {"rate": task.rate, "stated": task.rate_stated}
        return robustreg.Defended(task.model.fit(task.X, task.y), info=told)

@robustreg.hookimpl
def robustreg_defenses():
    return {"listener": Listener}
"""


def test_an_unknown_rate_is_the_usual_one_whatever_the_true_rate(in_process):
    Path("listener.py").write_text(PLUGIN)
    top = 'runs = 1\nplugins = ["listener.py"]\nassumed_rate = "unknown"'
    defenses = '"listener", { name = "listener", label = "told", assumed_rate = 0.2 }'
    lists = {"attacks": '"none", "flip"', "defenses": defenses, "rates": "0.05, 0.1"}
    frame = run(write_suite(top=top, **lists)).frame
    unknown, told = (frame[frame.defense == label] for label in ("listener", "told"))
    assert set(unknown.defense_info) == {f'{{"rate": {USUAL_RATE}, "stated": false}}'}
    assert set(told.defense_info) == {'{"rate": 0.2, "stated": true}'}
    assert unknown.assumed_rate.isna().all() and (told.assumed_rate == 0.2).all()


def test_any_other_word_for_the_rate_is_refused_with_the_right_one():
    with pytest.raises(InputError, match="or \"unknown\", not 'none'"):
        read_suite(write_suite(defenses='{ name = "trim", assumed_rate = "none" }'))


def test_poison_aimed_at_a_defense_is_also_tried_without_it(in_process):
    # With a budget of one fit, hijack returns its first start, OptP's poison.
    attacks = '"optp", { name = "hijack", budget = 1 }'
    frame = run(write_suite(attacks=attacks, defenses='"none", "trim"')).frame
    mse = frame.set_index(["attack", "defense"])[["mse", "undefended_mse"]]
    np.testing.assert_allclose(mse.undefended_mse["hijack"], mse.mse["optp", "none"])
    assert mse.mse["hijack", "trim"] != pytest.approx(mse.mse["optp", "none"])
