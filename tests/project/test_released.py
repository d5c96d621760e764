"""What release 0.2.0 made public keeps working. Names may be added, but none may go or move.

`released.json` is the output of this file, run as a script with the release on the path:

    mkdir old && git archive 9fde03a | tar -x -C old
    PYTHONPATH=old:old/plugins python tests/project/test_released.py > tests/released.json
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import robustreg
import robustreg.testing
from robustreg import hookspecs
from robustreg.cli import main

TESTS = Path(__file__).parents[1]
ROWS = np.linspace(0, 1, 40)[:, None], np.linspace(0, 1, 40) ** 2

# docs/upgrading.md explains each.
CHANGED_DEFAULTS = {("robustreg.RobustRegressor", "rate=0.2"): "rate=None"}


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def public(names):
    return sorted(name for name in names if not name.startswith("_"))


def signature(function):
    """`name`, `name=default`, and before a keyword-only argument `*`, as Python writes them."""
    parameters = inspect.signature(function).parameters.values()
    marks = {"KEYWORD_ONLY": "* ", "VAR_KEYWORD": "**", "POSITIONAL_ONLY": "/ "}
    return [
        marks.get(p.kind.name, "")
        + p.name
        + (f"={p.default!r}" if p.default is not p.empty else "")
        for p in parameters
    ]


def members(cls):
    """Those that robustreg defines: scikit-learn's own follow scikit-learn's version."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("robustreg")]
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    names = {name for base in ours for name in vars(base)} | set(fields)
    return public(name for name in names if not name.endswith("_request"))


def objects():
    modules = robustreg, robustreg.testing
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def signatures():
    found = {}
    for name, value in objects().items():
        if inspect.isfunction(value):
            found[name] = signature(value)
        elif inspect.isclass(value):
            if dataclasses.is_dataclass(value) or hasattr(value, "set_params"):
                found[name] = signature(value)
            for member in members(value):
                if inspect.isroutine(method := getattr(value, member, None)):
                    found[f"{name}.{member}"] = signature(method)
    hooks = (name for name in vars(hookspecs) if name.startswith("robustreg_"))
    return found | {name: signature(getattr(hookspecs, name)) for name in hooks}


def attributes():
    classes = {name: value for name, value in objects().items() if inspect.isclass(value)}
    found = {name: members(cls) for name, cls in classes.items()}
    for name, cls in classes.items():
        bases = [base for base in cls.__mro__[1:-1] if "._" not in base.__module__]
        found[f"{name} is a"] = public(base.__name__ for base in bases)
    found["modules"] = sorted(objects())
    found["fitted RobustRegressor"] = public(vars(robustreg.RobustRegressor().fit(*ROWS)))
    for name in ("ols", "ridge", "lasso", "enet"):
        fitted = robustreg.make_model(name).fit(*ROWS)
        found[f"fitted {name}"] = public({*vars(fitted), *members(type(fitted))})
    return found


def abstract_methods():
    bases = robustreg.Attack, robustreg.Defense, robustreg.Dataset
    return {base.__name__: sorted(base.__abstractmethods__) for base in bases}


def commands(command=main, path="robustreg"):
    found = {}
    for parameter in command.params:
        choices = getattr(parameter.type, "choices", ())
        for flag in parameter.opts if isinstance(parameter, click.Option) else ["argument"]:
            kind = "switch" if getattr(parameter, "is_flag", False) else "value"
            words = [kind, "repeatable"] if parameter.multiple else [kind]
            words += map(str, choices)
            found[f"{path} {flag}"] = words if parameter.required else [*words, "optional"]
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        found |= commands(command.get_command(None, name), f"{path} {name}")
    return found


def values(parameter):
    """What must stay valid: the default, and the words that the parameter takes."""
    if parameter["required"]:
        return []
    words = re.findall("'(.*?)'", parameter["type"])
    return [parameter["default"], *(word for word in words if word != parameter["default"])]


def components():
    return {
        f"{each['kind']} {each['name']}": {p["name"]: values(p) for p in each["parameters"]}
        for each in json.loads(run("list", "--json").stdout)
    }


def surface():
    from robustreg.results import COLUMNS
    from robustreg.suite import schema

    kinds = [cls for name, cls in vars(schema).items() if name.endswith("Keys")]
    return {
        "signatures": signatures(),
        "attributes": attributes(),
        "abstract methods": abstract_methods(),
        "commands": commands(),
        "components": components(),
        "suite keys": sorted({key for cls in kinds for key in cls.model_fields}),
        "suites": sorted(p.stem for p in Path(robustreg.__file__).parents[1].glob("suites/*.toml")),
        "columns": list(COLUMNS),
    }


@pytest.fixture(scope="module")
def released():
    return json.loads((TESTS / "released.json").read_text(encoding="utf-8"))


def test_arguments_keep_their_names_positions_and_defaults(released):
    now = signatures()
    for name, old in released["signatures"].items():
        old = [CHANGED_DEFAULTS.get((name, each), each) for each in old]
        by_position = [each for each in old if not each.startswith("*")]
        assert now[name][: len(by_position)] == by_position, name
        assert set(old) <= set(now[name]), name
        assert all("=" in each or "**" in each for each in set(now[name]) - set(old)), name


def test_imports_attributes_and_base_classes_stay(released):
    now = attributes()
    for name, old in released["attributes"].items():
        assert set(old) <= set(now[name]), name
    assert robustreg.__version__


def test_a_plugin_has_no_new_method_to_write(released):
    assert abstract_methods() == released["abstract methods"]


def test_commands_keep_their_flags(released):
    now, old = commands(), released["commands"]
    for name, words in old.items():
        assert set(words) <= set(now[name]), name
    known = {name.rpartition(" ")[0] for name in old}
    added = [name for name in now.keys() - old.keys() if name.rpartition(" ")[0] in known]
    assert [name for name in added if "optional" not in now[name]] == []


def test_components_keep_their_parameters_and_values(released):
    from robustreg.components.registry import default_registry

    for title, parameters in released["components"].items():
        component = default_registry().find(*title.split())
        assert parameters.keys() <= component.parameters.keys(), title
        required = {name for name, each in component.parameters.items() if each.required}
        assert required <= {name for name, values in parameters.items() if not values}, title
        for name, values in parameters.items():
            for value in values:
                component.parameters[name].check(value, title)


EVERY_KEY = """
seed = 1
runs = 2
time_limit = 60.0
plugins = ["plugin.py"]
split = { rows = "all" }
clip = false
ceiling = false

[[experiment]]
name = "main"
runs = 1
split = { train = 20, validation = 10, test = 10, shrink = true }
datasets = [{ name = "synthetic", label = "s", optional = true, split = { rows = 60 } }]
models = [{ name = "ridge", label = "r", lam = 0.01 }]
attacks = [
    { name = "bflip", knowledge = "black-box", made_for = "ols" },
    { name = "none", knowledge = "white-box" },
]
defenses = [{ name = "old", assumed_rate = 0.1, trusted = 5, questions = 1 }, "oracle"]
rates = [0.2]

[[claim]]
text = "A claim."
measure = "mse_ratio"
where = { experiment = "main", dataset = "s", model = "r", attack = "bflip", rate = 0.2 }
over = { defense = "oracle" }
summary = "geomean"
expect = "at least"
bound = 1.0
if_not = "A remark."
values = [{ published = 2.0, where = { defense = "old" }, over = {}, quantile = 0.5 }]
"""
PLUGIN = """
import robustreg

class Old(robustreg.Defense):
    def fit(self, task):
        assert len(task.trusted[1]) == 5
        return robustreg.Defended(task.model.fit(task.X, task.y), task.y > -1, task.y, {"a": 1})

@robustreg.hookimpl
def robustreg_defenses():
    return {"old": Old}
"""


def test_a_suite_with_every_key_runs_and_gives_every_column(released):
    assert [
        key for key in released["suite keys"] if not re.search(rf"\b{key}( =|]])", EVERY_KEY)
    ] == []
    Path("old.toml").write_text(EVERY_KEY)
    Path("plugin.py").write_text(PLUGIN)
    frame = robustreg.run_suite("old.toml", "out", jobs=1, quiet=True)
    assert frame.status.tolist() == ["ok"] * 4
    for columns in (frame.columns, pd.read_csv("out/results.csv").columns):
        assert [name for name in columns if name in released["columns"]] == released["columns"]


def test_the_shipped_suites_stay(released):
    assert set(released["suites"]) <= {path.stem for path in TESTS.parent.glob("suites/*.toml")}


def as_json(value, depth=2):
    """An entry a line, so that the file can be read."""
    if not depth or not isinstance(value, dict):
        return json.dumps(value)
    entries = (f"{json.dumps(key)}: {as_json(part, depth - 1)}" for key, part in value.items())
    return "{\n" + ",\n".join(entries) + "\n}"


if __name__ == "__main__":
    print(as_json(surface()))
