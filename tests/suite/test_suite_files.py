from pathlib import Path

import pytest

from robustreg import InputError
from robustreg.suite.spec import parse_suite, read_suite, shipped_suites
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
        ({"top": "questions = -1"}, ["line 1", "questions", "0"]),
        ({"defenses": '{ name = "trim", clip = "yes" }'}, ["clip", "boolean"]),
        ({"attacks": '{ name = "flip", made_for = "rige" }'}, ["made_for", "mean 'ridge'"]),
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


def test_a_clones_path_to_a_suite_works_anywhere_and_a_real_file_comes_first():
    assert read_suite("suites/paper.toml").text == read_suite("paper").text
    assert cli("suite", "mine/paper.toml").exit_code == 2
    Path("suites").mkdir()
    assert read_suite(write_suite("suites/paper.toml")).experiments[0].name == "main"


LONG = '''# runs = 0, [[experiment]] and name = "x" in a comment
[[experiment]]
name = """
[[experiment]]
rates = ["""
datasets = ["health"]
models = ["ols"]
attacks = ["none"]
defenses = ["none"]
rates = [0.1]

[[claim]]
text = "t"
measure = "mse"
expect = "about"
values = [{ published = 1 }]

[[experiment]]
"datasets" = [
    { name = "synthetic", rows = 50 },  # ]
    { name = "health", split = { rows = 60 } },
]
models = ["ridge"]
rates = [
    0.2,
    0.3,
]
attacks = ["flip"]
[[experiment.defenses]]
name = "trim"
trusted = 4
'''


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("rows = 60", "rows = 1"),
        ("rows = 50", "rows = -1"),
        ("0.3,", "0.7,"),
        ('"flip"', '"flop"'),
        ('"ols"', '"ol"'),
        ("trusted = 4", "trusted = -4"),
        ('"about"', '"abut"'),
    ],
)
def test_the_line_of_a_mistake_is_exact(right, wrong):
    line = LONG[: LONG.index(right)].count("\n") + 1
    with pytest.raises(InputError, match=f"s.toml, line {line},"):
        parse_suite(LONG.replace(right, wrong), Path("s.toml"))
