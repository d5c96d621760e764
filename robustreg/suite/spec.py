"""Reads a suite file and checks it in full, before any work starts."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import tomli

from robustreg.components.registry import ORACLE, Component, PluginFile, Registry, default_registry
from robustreg.data.goals import GoalThreat
from robustreg.data.sources import SourceThreat
from robustreg.errors import InputError, suggest
from robustreg.results import QUANTILES
from robustreg.suite.error_locations import Place
from robustreg.suite.schema import (
    ENTRY_KEYS,
    SHARED_KEYS,
    ClaimKeys,
    ExperimentKeys,
    SplitKeys,
    SuiteKeys,
)
from robustreg.suite.variants import Variant, as_list, read_variants
from robustreg.tables.reading.text import decode, is_guess, read_bytes

MAX_TRIALS = 1_000_000
_INHERITED = {"clip", "questions", "ceiling", "assumed_rate"}  # by an experiment, from the top


@dataclass(frozen=True, eq=False)
class Entry:
    """A component as a suite names it. ``keys`` are the host's. The oracle has no component.

    ``made_for`` is the model that an attack's poison is made for, where it is not the trial's own.
    ``given`` is the table as the suite file has it.
    """

    component: Component | None
    parameters: dict[str, Any]
    keys: Any
    place: Place
    made_for: "Entry | None" = None
    given: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return str(self.keys.name)

    @property
    def label(self) -> str:
        if self.component and self.is_oracle:
            return str(self.keys.label or f"{self.name} ({ORACLE})")
        return str(self.keys.label or self.name)

    @property
    def is_oracle(self) -> bool:
        """Whether it knows which training rows are clean, as no real defender does."""
        return not self.component or getattr(self.keys, "trusted", 0) == ORACLE

    @property
    def optional(self) -> bool:
        """Whether a data set may be absent. Its class can say so for suites that do not."""
        if "optional" in self.keys.model_fields_set:
            return bool(self.keys.optional)
        return bool(self.component and getattr(self.component.cls, "optional", False))


@dataclass(frozen=True, eq=False)
class Experiment:
    """One matrix. ``entries`` holds a list for each kind of component.

    ``attacks`` holds what its ``variant`` makes of an attack, by the labels of the data set, the
    model and the attack.
    """

    name: str
    entries: dict[str, list[Entry]]
    rates: list[float]
    runs: int
    split: SplitKeys
    ceiling: bool | str
    sources: SourceThreat | None = None
    goal: GoalThreat | None = None
    variant: str = ""
    attacks: dict[tuple[str, str, str], Entry] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return math.prod(map(len, self.entries.values())) * len(self.rates) * self.runs


@dataclass(frozen=True, eq=False)
class Suite:
    name: str
    text: str
    seed: int
    time_limit: float
    experiments: list[Experiment]
    claims: list[dict[str, Any]]
    files: list[PluginFile]
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def entries(self, *kinds: str) -> list[Entry]:
        found = [e for each in self.experiments for kind in kinds for e in each.entries[kind]]
        if "attack" in kinds:
            found += [attack for each in self.experiments for attack in each.attacks.values()]
        if "model" in kinds:
            found += [attack.made_for for attack in self.entries("attack") if attack.made_for]
        return found


def shipped_suites() -> dict[str, Path]:
    packed = Path(__file__).parent / "shipped"
    folder = packed if packed.is_dir() else Path(__file__).parents[2] / "suites"  # a checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_suite(source: str | PathLike[str]) -> Suite:
    """The suite in the file ``source``, or the shipped suite of that name.

    Where there is no such file, ``suites/NAME.toml`` is the shipped suite too, as in a clone.
    """
    path, shipped = Path(source), shipped_suites()
    if not path.is_file():
        name = path.stem if path == Path("suites", f"{path.stem}.toml") else str(source)
        if name not in shipped:
            raise InputError(
                f"{source} is neither a file nor a shipped suite. {suggest(path.stem, shipped)}"
            )
        path = shipped[name]
    with Place(str(path), "").locating_errors():
        text = _text(read_bytes(path))
    # Line ends of any system, and the no-break spaces that come with text copied from a page.
    text = re.sub(r"(?<=[=,\[{\n])\xa0+|\xa0+(?=[=\]}])", " ", re.sub(r"\r\n?", "\n", text))
    return parse_suite(text, path)


def _text(content: bytes) -> str:
    """A suite has too few letters to tell any code page by, but the Western one."""
    with suppress(InputError):
        text, encoding = decode(content)
        if encoding == "cp1252" or not is_guess(encoding):
            return text
    raise InputError("is not UTF-8 text. Save it as UTF-8.")


def parse_suite(text: str, path: Path, registry: Registry | None = None) -> Suite:
    """The suite in ``text``, as if it stood at ``path``."""
    top, registry = Place(str(path), text), (registry or default_registry()).copy()
    try:
        keys = top.check(SuiteKeys, tomli.loads(text))
    except (tomli.TOMLDecodeError, RecursionError) as error:
        raise top.error(f"is not valid TOML: {error}. Correct that line.") from None
    files = []
    for file in dict.fromkeys((path.parent / name).resolve() for name in keys.plugins):
        with top.at("plugins").locating_errors():
            files.append(registry.load_file(file))
    variants = read_variants(keys.variant, top)
    experiments = [
        each for variant in variants for each in _experiments(keys, variant, top, registry, path)
    ]
    if (size := sum(each.size for each in experiments)) > MAX_TRIALS:
        raise top.error(
            f"has {size:,} trials; the limit is {MAX_TRIALS:,}. Lower runs, or split the suite."
        )
    for change in (change for variant in variants for change in variant.changes):
        _check_selection(change.keys.where, experiments, change.place)
    for number, claim in enumerate(keys.claim):
        _check_claim(claim, experiments, top.at("claim", number))
    claims = [claim.model_dump() for claim in keys.claim]
    suite = Suite(path.stem, text, keys.seed, keys.time_limit, experiments, claims, files)
    suite.remarks.extend(keys.remarks)
    used = dict.fromkeys(entry.component for entry in suite.entries(*ENTRY_KEYS))
    suite.notes.extend(
        f"The {ours.kind} {ours.name!r} is that of {ours.package}, not that of {hidden.package}."
        for ours in filter(None, used)
        for hidden in registry.hidden_by(ours)
    )
    return suite


def _experiments(
    keys: SuiteKeys, variant: Variant, top: Place, registry: Registry, path: Path
) -> list[Experiment]:
    experiments: list[Experiment] = []
    for number, given in enumerate(keys.experiment):
        place, name = top.at("experiment", number), given.name or f"experiment {number + 1}"
        if any(name == other.name for other in experiments):
            raise place.at("name").error(f"two experiments are named {name!r}. Rename one.")
        if len(set(given.rates)) < len(given.rates):
            raise place.at("rates").error("a rate is listed twice. Remove one.")
        inherited = keys.model_dump(include=_INHERITED - given.model_fields_set)
        given = given.model_copy(update=inherited | {"name": name})
        entries = {kind: _entries(kind, given, place, registry, path) for kind in ENTRY_KEYS}
        changed = partial(_changed, variant, given, registry, path)
        for kind in ("dataset", "model", "defense"):
            entries[kind] = [changed(kind, entry, {}) for entry in entries[kind]]
        attacks = {}
        for dataset, model, attack in product(
            entries["dataset"], entries["model"], entries["attack"]
        ):
            entry = changed("attack", attack, {"dataset": dataset.label, "model": model.label})
            if entry is not attack:
                attacks[dataset.label, model.label, attack.label] = entry
        runs, split = given.runs or keys.runs, given.split or keys.split
        sources = given.sources.threat() if given.sources else None
        goal = given.goal.threat() if given.goal else None
        settings = given.rates, min(runs, variant.runs or runs), split, given.ceiling, sources, goal
        experiments.append(Experiment(name, entries, *settings, variant.name, attacks))
    return experiments


def _changed(
    variant: Variant,
    experiment: ExperimentKeys,
    registry: Registry,
    path: Path,
    kind: str,
    entry: Entry,
    labels: dict[str, str],
) -> Entry:
    """``entry`` as the variant has it, beside the components with these ``labels``."""
    labels = labels | {"experiment": str(experiment.name), kind: entry.label}
    for change in variant.changes_for(kind, labels):
        given = entry.given | change.keys.new_keys | {"label": entry.label}
        entry = _entry(kind, given, experiment, change.place, registry, path)
    return entry


def _entries(
    kind: str, experiment: ExperimentKeys, place: Place, registry: Registry, path: Path
) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for number, given in enumerate(getattr(experiment, f"{kind}s")):
        entry = _entry(kind, given, experiment, place.at(f"{kind}s", number), registry, path)
        if entries.setdefault(entry.label, entry) is not entry:
            raise entry.place.error(
                f'two {kind}s are called {entry.label!r}. Remove one, or give it label = "...".'
            )
    return list(entries.values())


def _entry(
    kind: str, given: Any, experiment: ExperimentKeys, place: Place, registry: Registry, path: Path
) -> Entry:
    given = {"name": given} if isinstance(given, str) else given
    if not isinstance(given, dict):
        raise place.error(f'must be a name or a table such as {{ name = "..." }}, not {given!r}.')
    schema = ENTRY_KEYS[kind]
    name = place.check(schema, {"name": given["name"]} if "name" in given else given).name
    with place.locating_errors():
        also = [ORACLE] if kind == "defense" else []
        component = None if name in also else registry.find(kind, name, also)
    declared = component.parameters if component else {}
    own = [key for key in schema.model_fields if not (key in SHARED_KEYS and key in declared)]
    inherited = experiment.model_dump(
        include=(SHARED_KEYS | _INHERITED) & schema.model_fields.keys()
    )
    keys = place.check(schema, inherited | {key: given[key] for key in own if key in given})
    parameters = {key: value for key, value in given.items() if key not in own}
    with place.locating_errors():
        for key in parameters:
            if key not in declared:
                hint = suggest(key, [*declared, *own])
                raise InputError(f"{kind} {name!r} has no key {key!r}. {hint}")
        if component:
            parameters = component.check(parameters)
    for key, value in parameters.items():
        if isinstance(value, Path):
            parameters[key] = (path.parent / value.expanduser()).absolute()
    if (model := getattr(keys, "made_for", None)) is not None:
        model = _entry("model", model, experiment, place.at("made_for"), registry, path)
    return Entry(component, parameters, keys, place, model, given)


def _check_selection(
    selection: dict[Any, Any], experiments: list[Experiment], place: Place
) -> None:
    """A misspelt label would select no trial, and nobody would notice."""
    known: dict[str, list[Any]] = {
        kind: [entry.label for each in experiments for entry in each.entries[kind]]
        for kind in ENTRY_KEYS
    }
    known["experiment"] = [each.name for each in experiments]
    known["rate"] = [rate for each in experiments for rate in each.rates]
    for key, wanted in selection.items():
        for value in as_list(wanted):
            if value not in known[key]:
                hint = suggest(str(value), map(str, known[key]))
                raise place.error(f"no trial has the {key} {value!r}. {hint}")


def _check_claim(claim: ClaimKeys, experiments: list[Experiment], place: Place) -> None:
    for part in (claim.where, claim.over, *(s for v in claim.values for s in (v.where, v.over))):
        _check_selection(part, experiments, place)
    if "prediction" in claim.measure and any(v.quantile not in QUANTILES for v in claim.values):
        raise place.error(f"each value of {claim.measure} needs a quantile out of {QUANTILES}.")
