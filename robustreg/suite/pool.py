"""Hands steps to workers, one worker for each calling thread, here or on a cluster's machine."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from robustreg.data.dataset import Data
from robustreg.registry import PluginFile
from robustreg.suite.trial import AttackStep, Baseline, DefenseStep, Packed, Setting, load
from robustreg.suite.worker import Failure, Worker

Step = AttackStep | DefenseStep
_LOADING_GRACE = 60  # seconds: a limit that suits a suite's fits may be too short for its files


class Pool:
    """Remembers what each worker holds, so that a data set is sent and a model tuned once."""

    def __init__(self, files: list[PluginFile], time_limit: float) -> None:
        self._files, self._limit = files, time_limit
        self._local, self._lock = threading.local(), threading.Lock()
        self._workers: list[Worker] = []
        self._closed = False

    def load(self, dataset: Packed) -> Data | Failure:
        return self._ready() or self._local.worker.call(
            load, dataset, limit=self._limit + _LOADING_GRACE
        )

    def perform(self, step: Step, data: Data) -> Any:
        """The step's result, or a ``Failure``."""
        setting = step.setting
        return (
            self._ready()
            or self._hold("data", setting.data_key, None, _keep_data, data)
            or self._hold("setting", setting.key, self._limit, _keep_setting, setting)
            or self._local.worker.call(_run, step, limit=self._limit)
        )

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for worker in self._workers:
            worker.stop()

    def _ready(self) -> Failure | None:
        local = self._local
        if not (hasattr(local, "worker") and local.worker.alive):
            with self._lock:
                if self._closed:
                    return Failure("error", "The run was stopped.")
                local.worker, local.held = Worker(), {}
                self._workers = [worker for worker in self._workers if worker.alive]
                self._workers.append(local.worker)
        return self._hold("files", "", None, _load_files, self._files)

    def _hold(
        self, slot: str, key: str, limit: float | None, keep: Callable[[Any], None], value: Any
    ) -> Failure | None:
        if self._local.held.get(slot) != key:
            if failure := self._local.worker.call(keep, value, limit=limit):
                return failure
            self._local.held[slot] = key
        return None


# The rest runs in the worker.
_held: dict[str, Any] = {}


def _load_files(files: list[PluginFile]) -> None:
    for file in files:
        file.run()


def _keep_data(data: Data) -> None:
    _held["data"] = data


def _keep_setting(setting: Setting) -> None:
    _held["baseline"] = _baseline(setting)


@lru_cache(maxsize=2)  # steps of two settings interleave where one ends and the next begins
def _baseline(setting: Setting) -> Baseline:
    return Baseline.of(setting, _held["data"])


def _run(step: Step) -> Any:
    return step(_held["baseline"])
