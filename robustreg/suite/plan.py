"""Expands a suite's matrices into steps, each of which is done once however many trials use it."""

import json
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import Any, Literal

import cloudpickle

from robustreg.components.registry import ORACLE, Component
from robustreg.data.dataset import Data
from robustreg.data.goals import GoalThreat
from robustreg.data.sources import SourceThreat
from robustreg.data.split import Sizes
from robustreg.suite.fingerprint import (
    Fingerprint,
    data_digest,
    derive_seed,
    digest,
    fingerprint,
    pickling,
)
from robustreg.suite.schema import UNKNOWN
from robustreg.suite.source import Sources
from robustreg.suite.spec import Entry, Experiment, Suite
from robustreg.suite.trial import (
    METHOD,
    AttackStep,
    CeilingStep,
    DefenseSetup,
    DefenseStep,
    Packed,
    Setting,
    SplitKey,
    Step,
)
from robustreg.suite.versions import library_versions, package_versions
from robustreg.suite.worker import Failure

Fingerprints = dict[Component, Fingerprint]


@dataclass
class Plan:
    """All that a suite asks for, as steps under the keys that their results are stored by.

    ``rows`` give each trial's key and labels. ``defenses`` are the steps that wait for each of
    ``attacks``. ``without_data`` are the outcomes of the trials whose data set did not load.
    ``subjects`` name each setting's data set and model, for the progress display.
    """

    rows: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    attacks: dict[str, AttackStep] = field(default_factory=dict)
    defenses: dict[str, dict[str, DefenseStep]] = field(default_factory=dict)
    ceilings: dict[str, CeilingStep] = field(default_factory=dict)
    data: dict[str, Data] = field(default_factory=dict)
    datasets: list[dict[str, Any]] = field(default_factory=list)
    without_data: dict[str, Failure] = field(default_factory=dict)
    subjects: dict[str, str] = field(default_factory=dict)

    def without(self, finished: set[str]) -> "Plan":
        """The same trials, and only the steps that the unfinished ones need."""
        defenses = {
            poison: left
            for poison, steps in self.defenses.items()
            if (left := {key: step for key, step in steps.items() if key not in finished})
        }
        attacks = {key: self.attacks[key] for key in defenses}
        ceilings = {key: step for key, step in self.ceilings.items() if key not in finished}
        return replace(self, attacks=attacks, defenses=defenses, ceilings=ceilings)

    @property
    def first_steps(self) -> list[Step]:
        """Those that wait for no other."""
        return [*self.attacks.values(), *self.ceilings.values()]

    @property
    def trial_keys(self) -> set[str]:
        """Those of the trials that have a step."""
        return {key for steps in self.defenses.values() for key in steps}


def pack(entry: Entry) -> Packed:
    assert entry.component is not None
    try:
        with pickling(entry.component):
            return Packed(cloudpickle.dumps((entry.component.cls, entry.parameters)))
    except Exception as error:
        raise entry.place.error(
            f"{entry.name!r} cannot be sent to a worker ({error}). Open locks, files and "
            "connections inside its methods, not beside them."
        ) from None


def fingerprints_of(suite: Suite) -> Fingerprints:
    """Data sets have none: their content stands for them."""
    sources, found = Sources(), {}
    for entry in suite.entries("model", "attack", "defense"):
        if entry.component and entry.component not in found:
            pack(entry)  # says where in the suite a class stands that cannot be pickled
            found[entry.component] = fingerprint(entry.component, sources)
    return found


def make_plan(
    suite: Suite, loaded: dict[Entry, Data | Failure], fingerprints: Fingerprints
) -> Plan:
    planner = _Planner(suite.seed, fingerprints)
    for experiment in suite.experiments:
        for dataset in experiment.entries["dataset"]:
            planner.add(experiment, dataset, loaded[dataset])
    return planner.plan


class _Planner:
    def __init__(self, seed: int, fingerprints: Fingerprints) -> None:
        self.plan, self._seed, self._fingerprints = Plan(), seed, fingerprints
        self._libraries, self._versions = library_versions(), cache(package_versions)
        self._pack, self._identity = cache(pack), cache(self._identify)
        self._data_key, self._labels = cache(data_digest), cache(_labels)
        self._setting = cache(self._new_setting)

    def add(self, experiment: Experiment, dataset: Entry, data: Data | Failure) -> None:
        entries, shared = experiment.entries, {"experiment": experiment.name}
        sources, goal = experiment.sources, experiment.goal
        if isinstance(data, Failure):
            key = digest(dataset.name, data.reason)
            self.plan.without_data[key] = data
        else:
            with dataset.place.locating_errors():
                sizes = (dataset.keys.split or experiment.split).sizes(len(data.y))
            if sources and sources.by == "column" and data.sources is None:
                raise dataset.place.error(
                    f"{dataset.label!r} does not say who sent each row, which by = 'column' needs. "
                    'Give the data set the key source = "COLUMN".'
                )
            self.plan.datasets.append({**shared, **_description(dataset, data, sizes)})
        settings = entries["model"], range(experiment.runs)
        matrix = product(*settings, entries["attack"], experiment.rates, entries["defense"])
        for model, run, attack, rate, defense in matrix:
            attack = experiment.attacks.get((dataset.label, model.label, attack.label), attack)
            assumed = _assumed_rate(defense, rate)
            row = {**shared, **self._labels(dataset, model, attack, defense)}
            row |= {
                "rate": rate,
                "run": run,
                "assumed_rate": assumed,
                "variant": experiment.variant,
            }
            row["goal"] = str(goal or "")
            if sources and defense.component and defense.keys.sees_sources:
                row["sources"] = str(sources)
            if isinstance(data, Data):
                setting = self._setting(dataset, data, sizes, model, run, sources, goal)
                attacked = self._setting(
                    dataset, data, sizes, attack.made_for or model, run, sources, goal
                )
                poison_key = self._add_attack(attacked, attack, rate, defense, assumed)
                key = self._add_defense(setting, poison_key, rate, defense, assumed)
                row["n_train"] = sizes.train
                if experiment.ceiling:
                    row["ceiling_key"] = self._add_ceiling(setting, rate)
                if experiment.ceiling == "test":
                    row["test_ceiling_key"] = self._add_ceiling(setting, rate, on_test=True)
            self.plan.rows.append((key, row))

    def _new_setting(
        self,
        dataset: Entry,
        data: Data,
        sizes: Sizes,
        model: Entry,
        run: int,
        sources: SourceThreat | None,
        goal: GoalThreat | None,
    ) -> Setting:
        split = SplitKey(self._data_key(data), sizes, derive_seed(self._seed, dataset.name, run))
        self.plan.data[split.data_key] = data
        key = digest(METHOD, self._libraries, split, self._identity(model))
        if sources:
            key = digest(key, vars(sources))
        if goal:
            key = digest(key, vars(goal))
        self.plan.subjects[key] = f"{dataset.label}, {model.label}"
        return Setting(
            key, split, self._pack(model), derive_seed(split.seed, model.name), sources, goal
        )

    def _add_attack(
        self, setting: Setting, attack: Entry, rate: float, defense: Entry, assumed: float | None
    ) -> str:
        aimed, knowledge = _is_adaptive(attack), attack.keys.knowledge
        aim = aimed and self._defense_identity(defense, assumed)
        key = digest(setting.key, self._identity(attack), knowledge, rate, aim)
        if key not in self.plan.attacks:
            # All attacks and rates share a stream, so that they do not differ by chance.
            seed, target = derive_seed(setting.model_seed, "attacks"), None
            if aimed:
                target = self._defense(setting, defense, assumed) or DefenseSetup.undefended()
            arguments = self._pack(attack), rate, knowledge == "black-box", seed, target
            self.plan.attacks[key] = AttackStep(key, setting, *arguments)
        return key

    def _add_defense(
        self, setting: Setting, poison_key: str, rate: float, defense: Entry, assumed: float | None
    ) -> str:
        clip = defense.keys.clip
        key = digest(setting.key, poison_key, self._defense_identity(defense, assumed), clip)
        step = DefenseStep(key, setting, rate, self._defense(setting, defense, assumed), clip)
        self.plan.defenses.setdefault(poison_key, {})[key] = step
        return key

    def _add_ceiling(self, setting: Setting, rate: float, on_test: bool = False) -> str:
        key = digest(setting.key, "test ceiling" if on_test else "ceiling", rate)
        self.plan.ceilings[key] = CeilingStep(key, setting, rate, on_test)
        return key

    def _defense(
        self, setting: Setting, defense: Entry, assumed: float | None
    ) -> DefenseSetup | None:
        if not defense.component:
            return None
        seed = derive_seed(setting.model_seed, defense.name)
        return DefenseSetup(
            self._pack(defense),
            assumed,
            seed,
            *_defense_options(defense),
            sees_sources=defense.keys.sees_sources,
        )

    def _defense_identity(self, defense: Entry, assumed: float | None) -> Any:
        identity = defense.component and (
            self._identity(defense),
            assumed,
            _defense_options(defense),
        )
        return identity if defense.keys.sees_sources else (identity, "without sources")

    def _identify(self, entry: Entry) -> str:
        assert entry.component is not None
        declared = entry.component.parameters
        # A default that is written out changes nothing, and the defaults are in the source.
        changed = {
            k: v for k, v in entry.parameters.items() if digest(v) != digest(declared[k].default)
        }
        own, helpers, libraries = self._fingerprints[entry.component]
        return digest(entry.name, own, helpers, self._versions(tuple(libraries)), changed)


def _assumed_rate(defense: Entry, rate: float) -> float | None:
    """What the defense is told: by default the true ``rate``, and None if it is told nothing."""
    given = defense.keys.assumed_rate
    return None if given == UNKNOWN else rate if given is None else given


def _defense_options(defense: Entry) -> tuple[int | Literal["oracle"], bool, int]:
    return defense.keys.trusted, defense.keys.clip, defense.keys.questions


def _is_adaptive(attack: Entry) -> bool:
    return bool(attack.component and getattr(attack.component.cls, "adaptive", False))


def _labels(dataset: Entry, model: Entry, attack: Entry, defense: Entry) -> dict[str, Any]:
    entries = {"dataset": dataset, "model": model, "attack": attack, "defense": defense}
    return {
        **{kind: entry.label for kind, entry in entries.items()},
        **{f"{kind}_name": entry.name for kind, entry in entries.items()},
        "defense_name": ORACLE if defense.is_oracle else defense.name,
        "attack_params": json.dumps(attack.parameters, sort_keys=True, default=str),
        "defense_params": json.dumps(defense.parameters, sort_keys=True, default=str),
        "adaptive": _is_adaptive(attack),
        "knowledge": attack.keys.knowledge,
        "n_trusted": 0 if defense.keys.trusted == ORACLE else defense.keys.trusted,
        "made_for": attack.made_for.label if attack.made_for else "",
        "clip": defense.keys.clip,
        "questions": defense.keys.questions,
    }


def _description(dataset: Entry, data: Data, sizes: Sizes) -> dict[str, Any]:
    return {
        "label": dataset.label,
        "target": data.target,
        "unit": data.unit,
        "y_span": float(data.y_span),
        "credit": data.credit,
        "rows": len(data.y),
        "features": data.X.shape[1],
        "sizes": list(sizes),
        "notes": list(data.notes),
    }
