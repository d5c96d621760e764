"""Hands steps to worker processes, here or on a cluster's machine."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from typing import Any, NamedTuple

from robustreg.components.registry import PluginFile
from robustreg.data.dataset import Data
from robustreg.data.split import Split
from robustreg.suite.trial import Baseline, Packed, Setting, SplitKey, Step, load
from robustreg.suite.versions import process_versions
from robustreg.suite.worker import Failure, Worker

_LOADING_GRACE = 60  # seconds: a limit that suits a suite's fits may be too short for its files
_SPLITS_HELD = 2  # on a cluster, steps of two splits interleave where one ends and the next begins


class Setup(NamedTuple):
    """What all workers of a run are given.

    They import ``modules`` before any time limit starts, and report the versions of ``packages``.
    """

    files: list[PluginFile]
    time_limit: float
    modules: list[str]
    packages: list[str]


class Reply(NamedTuple):
    """A step's result or ``Failure``, and the versions in the process that it ran in."""

    result: Any
    versions: dict[str, str]


@dataclass(eq=False)
class _Member:
    """A worker, and what it holds, so that a data set is sent and a model is tuned only once."""

    worker: Worker
    versions: dict[str, str] = field(default_factory=dict)
    data_key: str = ""
    setting: Setting | None = None


class Pool:
    """Starts as many workers as there are threads calling at once."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._lock, self._closed = setup, threading.Lock(), False
        self._idle: list[_Member] = []
        self._busy: list[_Member] = []

    def load(self, dataset: Packed) -> Data | Failure:
        limit = self._setup.time_limit + _LOADING_GRACE
        with self._member(lambda member: True) as member:
            return self._start(member) or member.worker.call(load, dataset, limit=limit)

    def perform(self, step: Step, data: Data) -> Reply:
        def has_split(member: _Member) -> bool:
            return bool(member.setting and member.setting.split == step.setting.split)

        with self._member(has_split) as member:
            result = (
                self._start(member)
                or self._prepare(member, step.setting, data)
                or member.worker.call(_run, step, limit=self._setup.time_limit)
            )
            return Reply(result, member.versions)

    def close(self) -> None:
        with self._lock:
            self._closed, members = True, [*self._idle, *self._busy]
        for member in members:
            member.worker.stop()

    @contextmanager
    def _member(self, is_preferred: Callable[[_Member], bool]) -> Iterator[_Member]:
        with self._lock:
            if self._closed:
                raise OSError("The run was stopped.")
            alive = [each for each in self._idle if each.worker.alive]
            member = max(reversed(alive), key=is_preferred) if alive else _Member(Worker())
            self._idle = [each for each in alive if each is not member]
            self._busy.append(member)
        try:
            yield member
        finally:
            with self._lock:
                self._busy.remove(member)
                self._idle.append(member)

    def _start(self, member: _Member) -> Failure | None:
        if not member.versions:
            result = member.worker.call(_start, self._setup, limit=None)
            if isinstance(result, Failure):
                return result
            member.versions = result
        return None

    def _prepare(self, member: _Member, setting: Setting, data: Data) -> Failure | None:
        """In calls of their own, so that they take nothing of the step's time limit."""
        if member.data_key != setting.split.data_key:
            if failure := member.worker.call(_keep_data, data, limit=None):
                return failure
            member.data_key = setting.split.data_key
        if member.setting != setting:
            if failure := member.worker.call(_keep_setting, setting, limit=self._setup.time_limit):
                return failure
            member.setting = setting
        return None


# The rest runs in the worker.
_held: dict[str, Any] = {}


def _start(setup: Setup) -> dict[str, str]:
    for file in setup.files:
        file.run()
    for module in setup.modules:
        import_module(module)
    return process_versions(setup.packages) | {file.path.name: file.version for file in setup.files}


def _keep_data(data: Data) -> None:
    _held["data"] = data


def _keep_setting(setting: Setting) -> None:
    split, baselines = _split(setting.split)
    if setting not in baselines:
        baselines[setting] = Baseline.of(setting, _held["data"], split)
    _held["baseline"] = baselines[setting]


@lru_cache(maxsize=_SPLITS_HELD)
def _split(key: SplitKey) -> tuple[Split, dict[Setting, Baseline]]:
    """The rows, and a place for the models that are tuned on them."""
    return Split.of(_held["data"], key.sizes, key.seed), {}


def _run(step: Step) -> Any:
    return step(_held["baseline"])
