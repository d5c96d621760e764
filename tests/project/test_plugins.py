import json
import os
import shutil
import site
import subprocess
import sys
import threading
import venv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import robustreg
from robustreg import Defended, Poison
from robustreg.components.registry import Registry, default_registry
from robustreg.testing import check, run_checks
from support import ROOT, cli, small

# The large tables are checked in test_datasets.py, and csv has no instance without a file.
QUICK = [c for c in default_registry().components() if c.kind != "dataset" or c.name == "synthetic"]


@pytest.mark.parametrize("component", QUICK, ids=lambda c: f"{c.kind}-{c.name}")
def test_built_ins_keep_the_contracts(component):
    fewer = {"lts": {"starts": 20}, "hijack": {"budget": 20}, "ransac": {"trials": 10}}
    check(component.create(fewer.get(component.name, {})))


def attack(make):
    return type("Faulty", (robustreg.Attack,), {"poison": lambda self, task: make(task)})()


def defense(make, **traits):
    return type("Faulty", (robustreg.Defense,), {"fit": lambda self, task: make(task), **traits})()


def copies(task, rng=None):
    rows = (rng or task.rng).integers(len(task.y), size=task.n_poison)
    return Poison(task.X[rows], task.y[rows])


def fit_first(task):
    return Defended(task.model.fit(task.X[: task.n_clean], task.y[: task.n_clean]))


def fit_all(task):
    return Defended(task.model.fit(task.X, task.y))


def asks(count, use=bool):
    def fit(task):
        for row in range(count if task.questions else 0):
            use(task.questions.ask(row))
        return fit_all(task)

    return fit


def locked(component):
    component.lock = threading.Lock()
    return component


class WrongHessian(type(robustreg.make_model("ridge"))):
    def solve_hessian(self, fit, moments, vector):
        return 2 * super().solve_hessian(fit, moments, vector)


class Overwrites(Ridge):
    def fit(self, X, y):
        y -= y.mean()
        return super().fit(X, y)


class Drifts(robustreg.Dataset):
    def load(self):
        return small(seed=int(np.random.default_rng().integers(2**31)))


@pytest.mark.parametrize(
    ("faulty", "name", "words"),
    [
        (attack(lambda task: Poison(task.X, task.y)), "output", "budget"),
        (attack(lambda task: Poison(copies(task).X / 2, copies(task).y)), "output", "domain"),
        (attack(lambda task: copies(task, np.random.default_rng())), "same seed", "differ"),
        (attack(lambda task: task.y.sort() or copies(task)), "inputs unchanged", "changed"),
        (locked(attack(copies)), "picklable", "lock"),
        (defense(lambda task: task.y.sort() or fit_all(task)), "inputs unchanged", "changed"),
        (defense(fit_first), "row order", "order"),
        (defense(lambda task: task.rng.random() and fit_first(task)), "row order", "order"),
        (defense(lambda task: Defended(fit_all(task).predictor, [True])), "output", "inlier_mask"),
        (defense(asks(3)), "questions", "too many"),
        (defense(asks(1, use=int)), "questions", "NoneType"),
        (defense(fit_all, weighted=True), "weights", "ignores"),
        (WrongHessian(), "capabilities", "finite differences"),
        (Overwrites(), "inputs unchanged", "changed"),
        (Drifts(), "same seed", "differ"),
    ],
)
def test_each_check_catches_its_fault(faulty, name, words):
    failure = next(outcome for outcome in run_checks(faulty) if outcome.status == "failed")
    assert failure.check == name and words in failure.reason
    with pytest.raises(AssertionError, match=name):
        check(faulty)


SOURCE = """
import robustreg
class Plain(robustreg.Defense):
    def fit(self, task):
        return robustreg.Defended(task.model.fit(task.X, task.y))
class Hooks:
    @robustreg.hookimpl
    def robustreg_defenses(self):
        return {NAME: Plain}
robustreg_defenses = robustreg.hookimpl(lambda: {NAME: Plain})
"""


def test_plugins_that_are_broken_doubled_or_classes(tmp_path, monkeypatch):
    def install(package, source, *entries):
        (info := tmp_path / f"{package}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("\n".join(["[robustreg]", *entries]))
        (tmp_path / f"{package}.py").write_text(source)

    install("crashing", "import absent_module", "crashing = crashing")
    install("doubled", f"NAME = 'twice'{SOURCE}", "a = doubled", "b = doubled", "c = doubled:Hooks")
    install("lone", f"NAME = ''{SOURCE}", "single = lone:Plain")
    install("rival", f"NAME = 'huber'{SOURCE}", "rival = rival")
    monkeypatch.syspath_prepend(tmp_path)
    registry = Registry()
    registry.load_entry_points()
    for module in ("components.registry", "testing.conformance"):
        monkeypatch.setattr(f"robustreg.{module}.default_registry", lambda: registry)
    assert [registry.find("defense", n).package for n in ("twice", "single")] == ["doubled", "lone"]
    with pytest.raises(robustreg.InputError, match="rival and robustreg"):
        registry.find("defense", "huber")
    listed = cli("list", "defenses", "--json")
    assert listed.exit_code == 0 and "absent_module" in listed.stderr
    assert {"trim", "twice"} <= {each["name"] for each in json.loads(listed.stdout)}
    statuses = [cli("plugin", "check", n).exit_code for n in ("doubled", "crashing", "nil")]
    assert statuses == [0, 1, 2]


def test_the_example_and_a_new_plugin_install_and_run(tmp_path):
    """The environment is new, and borrows this one's libraries so as to need no network."""
    venv.create("env")
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"

    def call(*arguments):
        done = subprocess.run([python, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    packages = Path(call("-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    borrow = "".join(f"import site; site.addsitedir({p!r})\n" for p in site.getsitepackages())
    (packages / "borrowed.pth").write_text(borrow)
    shutil.copytree(ROOT / "plugins/example", "example")
    assert [cli("plugin", "new", "my-guard").exit_code for _ in range(2)] == [0, 2]
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    call("-m", "pip", "install", *offline, "./example", "./my-guard")
    assert "4 passed" in call("-m", "pytest", "-q", "example/tests")
    assert "2 passed" in call("-m", "pytest", "-q", "my-guard/tests")
    suite = Path("example/suite.toml")
    suite.write_text(suite.read_text().replace('"trim"', '"my-guard"'))
    assert "my-guard" in call("-m", "robustreg", "suite", suite, "--jobs", "2", "--out", "out")
    means = pd.read_csv("out/results.csv").groupby(["attack", "defense"]).mse_ratio.mean()
    assert means["optp", "none"] > 1.3 and means["seesaw", "none"] > 1.3


def test_help_imports_no_heavy_library():
    code = "import sys; from robustreg.cli import main; "
    code += "main(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "audit" in loaded and not {"numpy", "rich", "pydantic", "pandas"} & set(loaded.split())
