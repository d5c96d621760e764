"""An audit is a suite, written for the user from the size of their table."""

import json
from pathlib import Path

from robustreg.contracts import Dataset
from robustreg.data.dataset import Data
from robustreg.errors import InputError
from robustreg.harness import poison_count
from robustreg.registry import default_registry
from robustreg.results import Results
from robustreg.suite.folder import Render
from robustreg.suite.runner import Options, run
from robustreg.suite.spec import parse_suite
from robustreg.tables.table import Table
from robustreg.workflows.screening import screen

RATES = (0.01, 0.05, 0.1)
MIN_ROWS = 30
_MOST_ROWS, _MOST_WORK = 5000, 5e7  # a fit costs about rows × columns²
_ASSUMED_RATE = 0.15  # a real defender does not know the rate, and allows for more
_SUITE = """\
seed = {seed}
runs = {runs}

[[experiment]]
name = "audit"
split = {{ train = {train}, validation = {held}, test = {held} }}
datasets = [{{ name = "audited-table", label = {label} }}]
models = [{model}]
attacks = ["none", "flip", "optp", {{ name = "hijack", budget = {budget} }}]
defenses = [
    "none",
    {{ name = "huber", assumed_rate = {assumed} }},
    {{ name = "trim", assumed_rate = {assumed} }},
    {{ name = "sieve", assumed_rate = {assumed} }},
]
rates = {rates}
"""


class _Audited(Dataset):
    """The table, read once by the command, and handed to the suite as it is."""

    def __init__(self, data: Data | None = None) -> None:
        self.data = data

    def load(self) -> Data:
        assert self.data is not None
        return self.data


def audit(
    table: Table, path: Path, model: str, seed: int, options: Options, render: Render
) -> Results:
    if (count := int(table.answered.sum())) < MIN_ROWS:
        raise InputError(
            f"{path} has too few rows for an audit: {count}. At least {MIN_ROWS} are needed."
        )
    screening = screen(table, "sieve", model, 0.25, seed)
    summary = screening.summary()
    # Faulty rows would set the scale and fill the test set, and every figure would be about them.
    data = table.data(table.answered & ~screening.suspect if summary["planted"] else None)
    available, width = data.X.shape
    rows = min(available, _MOST_ROWS, max(int(_MOST_WORK / width**2), 1000))
    train = rows - 2 * (rows // 5)
    rates = [rate for rate in RATES if poison_count(train, rate)]
    if len(rates) < len(RATES):
        options.say(
            "The table is so small that the lowest rates are under one row, and are left out."
        )
    if rows < available:
        options.say(f"Each run draws {rows:,} of the {available:,} rows.")
    work = rows * width**2 / _MOST_WORK
    sizes = {"train": train, "held": rows // 5, "runs": 3 if work < 0.25 else 2}
    sizes["budget"] = 30 if work < 1.5 else 15
    names = {"label": json.dumps(path.name, ensure_ascii=False), "model": json.dumps(model)}
    text = _SUITE.format(seed=seed, rates=rates, assumed=_ASSUMED_RATE, **sizes, **names)
    registry = default_registry().copy()
    registry.add_class(_Audited, "audited-table")
    suite = parse_suite(text, Path("audit.toml"), registry)
    suite.entries("dataset")[0].parameters["data"] = data
    return run(suite, options, render, name=f"Audit of {path.name}", screening=summary)
