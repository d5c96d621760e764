"""Expands a suite's matrices into steps, each of which is done once however many trials use it."""

import json
import sys
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import Any

import cloudpickle

from robustreg.data.dataset import Data
from robustreg.data.split import Sizes
from robustreg.registry import DIRECT
from robustreg.suite.fingerprint import Fingerprints, data_digest, derive_seed, digest, is_loose
from robustreg.suite.spec import Entry, Experiment, Suite
from robustreg.suite.trial import METHOD, AttackStep, DefenseStep, Guard, Packed, Setting
from robustreg.suite.worker import Failure


@dataclass
class Plan:
    """``rows`` give each trial's key and labels. ``jobs`` map a poison set's key to its steps.

    ``settled`` are the outcomes of the trials whose data set did not load.
    """

    rows: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    jobs: dict[str, tuple[AttackStep, dict[str, DefenseStep]]] = field(default_factory=dict)
    data: dict[str, Data] = field(default_factory=dict)
    datasets: list[dict[str, Any]] = field(default_factory=list)
    settled: dict[str, Failure] = field(default_factory=dict)


def pack(entry: Entry) -> Packed:
    """A class from a notebook or a script travels whole, since no worker could import it."""
    assert entry.component is not None
    module = sys.modules.get(entry.component.cls.__module__)
    by_value = entry.component.package == DIRECT and is_loose(module)
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return Packed(cloudpickle.dumps((entry.component.cls, entry.parameters)))
    except Exception as error:
        raise entry.place.error(
            f"{entry.name!r} cannot be sent to a worker ({error}). Open locks, files and "
            "connections inside its methods, not beside them."
        ) from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)


def make_plan(suite: Suite, loaded: dict[Entry, Data | Failure]) -> Plan:
    planner = _Planner(suite.seed)
    for experiment in suite.experiments:
        for dataset in experiment.entries["dataset"]:
            planner.add(experiment, dataset, loaded[dataset])
    return planner.plan


class _Planner:
    def __init__(self, seed: int) -> None:
        self.plan, self._seed, self._fingerprint = Plan(), seed, Fingerprints()
        self._pack, self._identity = cache(pack), cache(self._identify)
        self._data_key, self._labels = cache(data_digest), cache(_labels)
        self._setting = cache(self._new_setting)

    def add(self, experiment: Experiment, dataset: Entry, data: Data | Failure) -> None:
        entries, shared = experiment.entries, {"experiment": experiment.name}
        if isinstance(data, Failure):
            key = digest(dataset.name, data.reason)
            self.plan.settled[key] = data
        else:
            with dataset.place.blamed():
                sizes = (dataset.keys.split or experiment.split).sizes(len(data.y))
            self.plan.datasets.append({**shared, **_description(dataset, data, sizes)})
        for model, run in product(entries["model"], range(experiment.runs)):
            setting = (
                None
                if isinstance(data, Failure)
                else self._setting(dataset, data, sizes, model, run)
            )
            matrix = product(entries["attack"], experiment.rates, entries["defense"])
            for attack, rate, defense in matrix:
                assumed = rate if defense.keys.assumed_rate is None else defense.keys.assumed_rate
                row = {**shared, **self._labels(dataset, model, attack, defense)}
                row |= {"rate": rate, "run": run, "assumed_rate": assumed}
                if setting:
                    source = self._setting(dataset, data, sizes, attack.made_for or model, run)
                    key = self._trial(setting, source, attack, rate, defense, assumed)
                    row["n_train"] = setting.sizes.train
                self.plan.rows.append((key, row))

    def _new_setting(
        self, dataset: Entry, data: Data, sizes: Sizes, model: Entry, run: int
    ) -> Setting:
        data_key, split_seed = self._data_key(data), derive_seed(self._seed, dataset.name, run)
        self.plan.data[data_key] = data
        key = digest(METHOD, data_key, sizes, split_seed, self._identity(model))
        model_seed = derive_seed(split_seed, model.name)
        return Setting(key, data_key, sizes, split_seed, self._pack(model), model_seed)

    def _trial(
        self,
        setting: Setting,
        source: Setting,
        attack: Entry,
        rate: float,
        defense: Entry,
        assumed: float,
    ) -> str:
        guard, guard_key, keys = None, None, defense.keys
        if defense.component:
            seed = derive_seed(setting.model_seed, defense.name)
            aids = keys.trusted, keys.clip, keys.questions
            guard = Guard(self._pack(defense), assumed, seed, *aids)
            guard_key = self._identity(defense), assumed, aids
        aimed, knowledge = _is_adaptive(attack), attack.keys.knowledge
        poison_key = digest(
            source.key, self._identity(attack), knowledge, rate, aimed and guard_key
        )
        if poison_key not in self.plan.jobs:
            # Attacks share a stream, so that differences between them are not luck of the draw.
            seed = derive_seed(source.model_seed, rate)
            aim = guard and replace(guard, seed=derive_seed(source.model_seed, defense.name))
            target = (aim or Guard.undefended()) if aimed else None
            black_box, packed = knowledge == "black-box", self._pack(attack)
            step = AttackStep(poison_key, source, packed, rate, black_box, seed, target)
            self.plan.jobs[poison_key] = step, {}
        key = digest(setting.key, poison_key, guard_key, keys.clip)
        self.plan.jobs[poison_key][1][key] = DefenseStep(key, setting, guard, keys.clip)
        return key

    def _identify(self, entry: Entry) -> str:
        assert entry.component is not None
        declared = entry.component.parameters
        # A default that is written out changes nothing, and the defaults are in the source.
        changed = {
            k: v for k, v in entry.parameters.items() if digest(v) != digest(declared[k].default)
        }
        return digest(entry.name, self._fingerprint(entry.component), changed)


def _is_adaptive(attack: Entry) -> bool:
    return bool(attack.component and getattr(attack.component.cls, "adaptive", False))


def _labels(dataset: Entry, model: Entry, attack: Entry, defense: Entry) -> dict[str, Any]:
    entries = {"dataset": dataset, "model": model, "attack": attack, "defense": defense}
    return {
        **{kind: entry.label for kind, entry in entries.items()},
        **{f"{kind}_name": entry.name for kind, entry in entries.items()},
        "attack_params": json.dumps(attack.parameters, sort_keys=True, default=str),
        "defense_params": json.dumps(defense.parameters, sort_keys=True, default=str),
        "adaptive": _is_adaptive(attack),
        "knowledge": attack.keys.knowledge,
        "n_trusted": defense.keys.trusted,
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
