from pathlib import Path

import pytest

from robustreg.suite.spec import read_suite, shipped_suites
from support import cli, write_suite

CLAIM = 'claim = [{ text = "t", measure = "mse", expect = "about", values = [{ published = 1 }], '


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"defenses": '"none", "trimm"'}, ["line 7, experiment 1, defenses 2", "mean 'trim'"]),
        ({"defenses": '"oracel"'}, ["mean 'oracle'"]),
        ({"defences": '"trim"'}, ["line 9", "mean 'defenses'"]),
        ({"top": "sed = 1"}, ["line 1", "mean 'seed'"]),
        ({"top": "runs = 0"}, ["runs", "1"]),
        ({"top": 'runs = "5"'}, ["runs", "integer"]),
        ({"top": "runs = 9_000_000"}, ["18,000,000 trials", "1,000,000"]),
        ({"top": "runs = "}, ["not valid TOML", "line 1"]),
        ({"top": "split = { train = 5 }"}, ["all of train, validation and test"]),
        ({"top": "split = { row = 5 }"}, ["mean 'rows'"]),
        ({"top": 'plugins = ["absent.py"]'}, ["absent.py"]),
        ({"top": CLAIM + 'where = { attack = "bflop" } }]'}, ["claim 1", "mean 'bflip'"]),
        ({"rates": "0.1, 0.5"}, ["rates 2", "below 0.5"]),
        ({"rates": "-0.1"}, ["at least 0"]),
        ({"rates": ""}, ["is empty"]),
        ({"attacks": '{ name = "optp", objectiv = "train" }'}, ["mean 'objective'"]),
        ({"attacks": '{ name = "optp", objective = "trian" }'}, ["mean 'train'"]),
        ({"attacks": '{ nme = "optp" }'}, ["mean 'name'"]),
        ({"attacks": '"optp", { name = "optp", steps = 5 }'}, ["label"]),
        ({"models": '{ name = "ridge", lam = -1 }'}, ["lam must be"]),
        ({"datasets": '{ name = "csv", target = "y" }'}, ["needs the parameter 'path'"]),
    ],
)
def test_a_mistake_gets_its_place_and_cure_before_any_work(mistake, words):
    result = cli("suite", write_suite(**mistake))
    assert result.exit_code == 2
    assert all(word in result.stderr for word in ["suite.toml", *words]), result.stderr
    assert not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_suite_saved_on_windows(encoding):
    path = Path(write_suite(attacks='{ name = "flip", label = "renversé" }'))
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_suite(path).entries("attack")[0].label == "renversé"


def test_paths_are_relative_to_the_suite_file(tmp_path):
    Path("inner").mkdir()
    suite = write_suite("inner/s.toml", datasets='{ name = "csv", path = "t.csv", target = "y" }')
    assert read_suite(suite).entries("dataset")[0].parameters["path"] == tmp_path / "inner/t.csv"


def test_shipped_suites_are_found_by_name():
    assert {"paper", "quick", "leaderboard"} <= shipped_suites().keys()
    assert all(read_suite(name).experiments for name in shipped_suites())
    assert "Did you mean 'paper'" in cli("suite", "papr").stderr
