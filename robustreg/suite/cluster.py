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
from robustreg.suite import remote
from robustreg.suite.pool import Reply, Setup
from robustreg.suite.trial import Step
from robustreg.suite.worker import Failure

_CONNECT_SECONDS = 5  # a scheduler that is up answers at once
_RECOUNT_SECONDS = 1  # asking for the workers at every step would slow the scheduler
_STEPS_PER_THREAD = 2  # one runs while the next travels


class Cluster:
    """A ``Backend`` that needs no shared file system: data and plugin files travel with steps."""

    has_affinity = False

    def __init__(
        self, address: str, setup: Setup, needs: remote.Needs, say: Callable[[str], None]
    ) -> None:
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
        self._address, self._run = address, remote.Run(uuid.uuid4().hex, setup, needs)
        self._threads, self._next_count = 0, time.monotonic()
        self._sent: dict[str, Any] = {}
        self._finished: SimpleQueue[tuple[Step, Any]] = SimpleQueue()
        try:
            answers = self._client.run(_call_on_worker(), _pickled_call(remote.check, needs))
            for answer in answers.values():
                self._opened(answer)
            if not answers:
                say(f"The scheduler at {address} has no workers yet. Waiting for them.")
        except BaseException:
            self._client.close()
            raise

    @property
    def slots(self) -> int:
        """Workers may join at any time, so they are counted anew."""
        if time.monotonic() >= self._next_count:
            with suppress(OSError):  # `collect` reports a scheduler that is gone
                self._threads = sum(self._client.nthreads().values())
            self._next_count = time.monotonic() + _RECOUNT_SECONDS
        return _STEPS_PER_THREAD * max(self._threads, 1)

    def submit(self, step: Step, data: Data) -> None:
        key = step.setting.split.data_key
        if key not in self._sent:
            # As a task rather than scattered: the scheduler can then replace a copy that is lost.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                self._sent[key] = self._submit(f"data-{key}", _pickled_call(remote.keep, data))
        call = _pickled_call(remote.perform, self._run, step)
        future = self._submit(f"step-{step.key}", call, self._sent[key])
        future.add_done_callback(lambda done: self._finished.put((step, done)))

    def collect(self) -> tuple[Step, Reply]:
        step, future = self._finished.get()
        try:
            answer = future.result()
        except (CancelledError, OSError) as error:
            raise OSError(
                f"Lost the Dask scheduler at {self._address}. Finished trials are stored: run the "
                "same command again to go on."
            ) from error
        except Exception as error:
            return step, Reply(Failure.of(error), {})
        return step, self._opened(answer)

    def close(self) -> None:
        if self._client.status == "running":
            call = _pickled_call(remote.close, self._run.name)
            self._client.run(_call_on_worker(), call, on_error="ignore")
        self._sent.clear()
        self._client.close()

    def _submit(self, name: str, *arguments: Any) -> Any:
        return self._client.submit(_call_on_worker(), *arguments, key=f"{name}-{self._run.name}")

    def _opened(self, answer: Any) -> Any:
        if isinstance(answer, str):
            raise InputError(f"A Dask worker of {self._address} cannot run this suite: {answer}")
        return answer


def _pickled_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """A call as bytes. The scheduler unpickles every task, and need not have robustreg."""
    return pickle.dumps((function, arguments))


def _call_on_worker() -> Callable[..., Any]:
    """Makes a pickled call, or returns a text that says why the worker cannot.

    It is a nested function, and so travels by value, with nothing of robustreg's to import.
    """

    def call(pickled: bytes, *results: Any) -> Any:
        try:
            function, arguments = pickle.loads(pickled)
        except (ImportError, AttributeError, TypeError) as error:
            return f"{error}. Install the same version of robustreg on every worker."
        refusals = [result for result in results if isinstance(result, str)]
        return refusals[0] if refusals else function(*arguments, *results)

    return call
