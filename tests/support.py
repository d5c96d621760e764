"""What several test files share."""

import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import robustreg
from robustreg.cli import main
from robustreg.suite import runner
from robustreg.suite.spec import read_suite

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "robustreg"]
NUMBERS = ["lam", "clean_mse", "mse", "n_poison"]
TINY = '{ name = "synthetic", rows = 90, features = 3, groups = 1 }'


@cache
def dataset(name):
    try:
        return robustreg.load_dataset(name)
    except robustreg.DataUnavailable as error:
        pytest.skip(str(error))


def thirds(data, seed=0):
    order = np.random.RandomState(seed).permutation(len(data.y))[:1400]
    return [(data.X[rows], data.y[rows]) for rows in np.array_split(order, 3)]


def small(seed=0, rows=150, **parameters):
    parameters = {"features": 4, "groups": 2, "levels": 3} | parameters
    return robustreg.load_dataset("synthetic", rows=rows, seed=seed, **parameters)


def joined(rows, poison):
    return np.vstack([rows[0], poison.X]), np.append(rows[1], poison.y)


def write_suite(path="suite.toml", top="runs = 1", **lists):
    lists = {
        "datasets": TINY,
        "models": '"ridge"',
        "attacks": '"bflip"',
        "defenses": '"none", "trim"',
        "rates": "0.2",
    } | lists
    lines = [top, "[[experiment]]", 'name = "main"', *(f"{k} = [{v}]" for k, v in lists.items())]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return str(path)


def run(path="suite.toml", out="out", **options):
    """A suite on real workers, without the time that figures take."""
    options = runner.Options(Path(out), **{"jobs": 1, "quiet": True} | options)
    return runner.run(read_suite(path), options, lambda results: {})


def cli(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *arguments], **pipes, **options)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def calls(name="calls"):
    """What the components of spies.py have logged."""
    return Path(name).read_text().split() if Path(name).exists() else []


def spy_suite(top="runs = 1", **lists):
    Path("spies.py").write_text((ROOT / "tests/spies.py").read_text())
    return write_suite(top=f'plugins = ["spies.py"]\n{top}', **{"attacks": '"copycat"'} | lists)


def spy(does, **parameters):
    more = "".join(f", {key} = {value!r}" for key, value in parameters.items())
    return f'{{ name = "spy", label = "{does}", does = "{does}"{more} }}'
