"""An audit is a shipped suite, with the user's table and model in place of its own."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from robustreg.components.registry import default_registry
from robustreg.contracts import Dataset, GradientModel
from robustreg.data.dataset import Data
from robustreg.data.split import Sizes
from robustreg.errors import InputError
from robustreg.fitting.inputs import resolve
from robustreg.harness import poison_count
from robustreg.results import Results
from robustreg.suite.folder import Render
from robustreg.suite.runner import Options, run
from robustreg.suite.spec import Suite, parse_suite, read_suite, shipped_suites
from robustreg.tables.table import Table
from robustreg.workflows.screening import Screening, judge_rows
from robustreg.workflows.sources import source_hint, source_verdict

MIN_ROWS = 30  # six to validate, and six to test
_DATASET = "audited-table"
_ALL_ROWS = "{}, all rows"  # the label of the table with its flagged rows, where those are left out
_HELD_OUT_PARTS = 5  # a fifth of the rows validates, and a fifth tests
_ENOUGH_TEST_ROWS = 200  # over all runs: further time is better spent on the attack
# A fit costs about rows × columns². Large tables are sampled, and get a shorter attack.
_MOST_ROWS, _LEAST_SAMPLE, _MOST_WORK, _LIGHT_WORK = 5000, 1000, 5e7, 2e6
# Honest tables have outliers too, but hardly any this many robust standard deviations away.
_GROSS, _GROSS_SHARE, _FEWEST_GROSS = 25.0, 0.01, 2
_HONEST_PER_FORGED = 4  # sources: the attacker holds a fifth of them, as on the leaderboard
_EXAMPLES = 10  # `defend` has the rest


class _Audited(Dataset):
    """The table, read once by the command, and handed to the suite as it is."""

    def __init__(self, data: Data | None = None) -> None:
        self.data = data

    def load(self) -> Data:
        assert self.data is not None
        return self.data


def audit(
    table: Table,
    path: Path,
    options: Options,
    render: Render,
    *,
    model: str,
    seed: int,
    defenses: Sequence[str] = (),
    suite: Path | None = None,
    command: Sequence[str] = (),
    default_defense: str = "",
) -> Results:
    """Run ``suite``, or the shipped one for this kind of model, with ``defenses`` added.

    ``command`` is the `robustreg defend` for this table, which fits ``default_defense`` unless the
    report adds another to it.
    """
    _check_input(table, path, options.out)
    for name in defenses:
        resolve("defense", name)  # now, so that a misspelt name does not wait for the screening
    source = suite or shipped_suites()[_suite_for(model, *table.X[table.answered].shape)]
    template = read_suite(source)
    options.say("Looking for rows that are planted already.")
    screening = judge_rows(table, model, seed)
    summary = _summary(screening)
    versions = {path.name: table.data()}
    if summary["planted"]:
        # Faulty rows would dominate every error. But they may be honest, so both versions run.
        kept = table.data(table.answered & ~screening.suspect)
        versions = {path.name: kept, _ALL_ROWS.format(path.name): versions[path.name]}
    document = _for_model(template, model, defenses)
    document["seed"] = seed
    _for_table(document, versions, options, fewer_runs=suite is None)
    if table.sources is not None:
        forged = max(len(set(table.sources)) // _HONEST_PER_FORGED, 1)
        for keys in document["experiment"]:
            keys["sources"] = _inline(by="column", forged=forged)
        summary["hints"] += [
            source_verdict(screening, default_defense),
            f"Each defense was told the rows' sources, from {table.source_name!r}. The attacker "
            f"sends its rows through new sources of its own: {forged:,} of them.",
        ]
    registry = default_registry().copy()
    registry.add_class(_Audited, _DATASET)
    spec = parse_suite(tomlkit.dumps(document), source, registry)
    for entry in spec.entries("dataset"):
        entry.parameters["data"] = versions[entry.label]
    summary |= {"command": list(command), "default_defense": default_defense}
    summary["descriptions"] = {
        kind: {e.label: e.component.summary for e in spec.entries(kind) if e.component}
        for kind in ("attack", "defense")
    }
    return run(spec, options, render, name=f"Audit of {path.name}", screening=summary)


def _check_input(table: Table, path: Path, out: Path) -> None:
    source, folder = path.resolve(), out.resolve()
    if source == folder / "results.csv" or source.match(f"{folder / 'tables'}/*-*.csv"):
        raise InputError(f"The report in {out} could overwrite {path}. Choose another --out.")
    if (count := int(table.answered.sum())) < MIN_ROWS:
        raise InputError(
            f"{path} has too few rows for an audit: {count}. At least {MIN_ROWS} are needed."
        )


def _suite_for(model: str, available: int, width: int) -> str:
    if not isinstance(resolve("model", model), GradientModel):
        return "audit-nonlinear"
    return "audit-large" if _sample_size(available, width) * width**2 > _LIGHT_WORK else "audit"


def _sample_size(available: int, width: int) -> int:
    return min(available, _MOST_ROWS, max(int(_MOST_WORK / width**2), _LEAST_SAMPLE))


def _for_model(template: Suite, model: str, defenses: Sequence[str]) -> Any:
    """The suite's keys. Its first experiment gets the model and the further defenses.

    A later experiment is a rival, such as the model with another loss, and stays if it names the
    model.
    """
    document: Any = tomlkit.parse(template.text)
    for key in ("claim", "variant", "remarks"):  # these are about the suite's own data
        document.pop(key, None)
    experiments = template.experiments[: len(document["experiment"])]  # not once for each variant
    for at, experiment in reversed(list(enumerate(experiments))):
        document["experiment"][at]["runs"] = experiment.runs
        if experiment.ceiling:  # the limit must be for the rows whose errors the report gives
            document["experiment"][at]["ceiling"] = "test"
        if at and any(entry.name != model for entry in experiment.entries["model"]):
            del document["experiment"][at]
    first, listed = document["experiment"][0], template.experiments[0].entries["defense"]
    first["models"] = [model]
    # An added defense is told the rate that its rivals are told.
    rates = [e.keys.assumed_rate for e in listed if isinstance(e.keys.assumed_rate, float)]
    told = {"assumed_rate": max(rates)} if rates else {}
    for name in dict.fromkeys(defenses):
        if all(entry.label != name for entry in listed):
            first["defenses"].append(_inline(name=name, **told))
    return document


def _split(data: Data) -> Sizes:
    rows = _sample_size(*data.X.shape)
    held_out = rows // _HELD_OUT_PARTS
    return Sizes(rows - 2 * held_out, held_out, held_out)


def _for_table(
    document: Any, versions: Mapping[str, Data], options: Options, fewer_runs: bool
) -> None:
    """Give each experiment the table, and a split, rates and runs that suit its size."""
    data = next(iter(versions.values()))
    train, _, held_out = _split(data)
    rows, available, too_low = sum(_split(data)), len(data.y), set()
    for keys in document["experiment"]:
        keys["datasets"] = [
            _inline(name=_DATASET, label=label, split=_inline(**_split(each)._asdict()))
            for label, each in versions.items()
        ]
        too_low |= {rate for rate in keys["rates"] if not poison_count(train, rate)}
        keys["rates"] = [rate for rate in keys["rates"] if rate not in too_low]
        if not keys["rates"]:
            raise InputError(f"Every rate is under one row of {train}. Raise the suite's rates.")
        if fewer_runs:
            keys["runs"] = min(keys["runs"], math.ceil(_ENOUGH_TEST_ROWS / held_out))
    if too_low:
        options.say(
            "The lowest rates are left out, because they come to less than one row of this table."
        )
    if rows < available:
        options.say(f"Each run draws {rows:,} of the {available:,} rows.")


def _inline(**keys: Any) -> Any:
    table = tomlkit.inline_table()
    table.update(keys)
    return table


def _summary(screening: Screening) -> dict[str, Any]:
    """What the report says about the rows as they came, as plain values."""
    table = screening.table
    ranked = sorted(screening.ranked, key=lambda at: -screening.deviations[at])
    rows = int(table.answered.sum())
    # Residuals alone would blame honest rows where the noise is uneven, or the model overfits.
    gross = int(np.sum(np.minimum(screening.deviations, screening.scores)[ranked] > _GROSS))
    values = table.y, screening.predictions, screening.deviations
    return {
        "rows": rows,
        "suspect": len(ranked),
        "gross": gross,
        "planted": gross >= max(_GROSS_SHARE * rows, _FEWEST_GROSS),
        "examples": [
            [table.sheet.lines[at], *(float(v[at]) for v in values)] for at in ranked[:_EXAMPLES]
        ],
        "undecided": list(map(str, screening.slices)),
        "hints": [*table.hints, *source_hint(screening)],
    }
