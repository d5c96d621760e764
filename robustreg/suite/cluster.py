"""Runs steps on a Dask cluster. Each Dask thread drives one worker process of ours."""

import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from robustreg.data.dataset import Data
from robustreg.errors import InputError
from robustreg.registry import DIRECT, Registry
from robustreg.suite.fingerprint import Fingerprints
from robustreg.suite.pool import Pool, Step
from robustreg.suite.spec import Suite
from robustreg.suite.trial import METHOD
from robustreg.suite.worker import Failure

_CONNECT_SECONDS = 5
_Needs = dict[tuple[str, str], tuple[str, str]]


class Cluster:
    """Needs no shared file system: data sets and local plugin files travel with the steps."""

    def __init__(self, address: str, suite: Suite, say: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we say it ourselves
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, such "
                "as tcp://127.0.0.1:8786, and that `dask scheduler` is running."
            ) from None
        self._address, self._run = address, uuid.uuid4().hex
        self._setup = pickle.dumps((suite.files, suite.time_limit, _needs(suite)))
        self._threads, self._counted = 0, -1.0
        self._sent: dict[str, Any] = {}
        self._finished: SimpleQueue[tuple[Step, Any]] = SimpleQueue()
        try:
            self._check_workers()
            if not self._client.nthreads():
                say(f"The scheduler at {address} has no workers yet. Waiting for them.")
        except BaseException:
            self._client.close()
            raise

    @property
    def slots(self) -> int:
        """How many steps to keep under way. Workers may join at any time, so it is asked anew."""
        if time.monotonic() > self._counted + 1:
            with suppress(OSError):  # `collect` reports a scheduler that is gone
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return 2 * max(self._threads, 1)  # one step runs while the next travels

    def submit(self, step: Step, data: Data) -> None:
        key = step.setting.data_key
        if key not in self._sent:
            # As a task rather than scattered: the scheduler can then replace a copy that is lost.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                self._sent[key] = self._client.submit(
                    pickle.loads, pickle.dumps(data), key=f"data-{self._run}-{key}"
                )
        arguments = self._run, self._setup, pickle.dumps(step), self._sent[key]
        future = self._client.submit(_perform, *arguments, key=f"step-{self._run}-{step.key}")
        future.add_done_callback(lambda done: self._finished.put((step, done)))

    def collect(self) -> tuple[Step, Any]:
        step, future = self._finished.get()
        try:
            return step, future.result()
        except InputError:
            raise
        except (CancelledError, OSError) as error:
            raise OSError(
                f"Lost the Dask scheduler at {self._address}. Finished trials are stored: run the "
                "same command again to go on."
            ) from error
        except Exception as error:
            return step, Failure.of(error)

    def close(self) -> None:
        if self._client.status == "running":
            self._client.run(_close, self._run, on_error="ignore")
        self._client.close()

    def _check_workers(self) -> None:
        try:
            self._client.run(_check, self._setup)
        except ImportError as error:
            raise InputError(
                f"The workers of {self._address} cannot run robustreg ({error}). Install the same "
                "version on each."
            ) from None


def _needs(suite: Suite) -> tuple[int, _Needs]:
    """The installed components that the workers must have too. Data sets are loaded here."""
    fingerprint = Fingerprints()
    return METHOD, {
        (c.kind, c.name): (c.package, fingerprint(c))
        for entry in suite.entries("model", "attack", "defense")
        if (c := entry.component) and c.package != DIRECT and not c.source
    }


# The rest runs on the Dask workers.
_pools: dict[str, Pool] = {}


def _check(setup: bytes) -> None:
    method, needs = pickle.loads(setup)[2]
    if method != METHOD:
        raise InputError("A Dask worker has another version of robustreg. Install the same one.")
    registry, fingerprint = Registry(), Fingerprints()
    registry.load_entry_points()
    found = {(c.kind, c.name): c for c in registry.components()}
    for (kind, name), (package, wanted) in needs.items():
        if (kind, name) not in found or fingerprint(found[kind, name]) != wanted:
            state = "differs" if (kind, name) in found else "is missing"
            raise InputError(
                f"The {kind} {name!r} {state} on a Dask worker. Install the same version of "
                f"{package} on every worker, and restart them."
            )


def _perform(run: str, setup: bytes, step: bytes, data: Data) -> Any:
    if run not in _pools:
        _check(setup)  # again, for workers that join after the start
        _pools.setdefault(run, Pool(*pickle.loads(setup)[:2]))
    return _pools[run].perform(pickle.loads(step), data)


def _close(run: str) -> None:
    if pool := _pools.pop(run, None):
        pool.close()
