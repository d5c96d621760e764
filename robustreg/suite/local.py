"""Runs steps on this machine's cores."""

from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

from robustreg.data.dataset import Data
from robustreg.suite.pool import Pool, Step
from robustreg.suite.spec import Suite
from robustreg.suite.trial import Packed
from robustreg.suite.worker import Failure


class Local:
    def __init__(self, jobs: int, suite: Suite) -> None:
        self.slots = jobs + 1  # a step is always waiting for the next free worker
        self._pool, self._threads = Pool(suite.files, suite.time_limit), ThreadPoolExecutor(jobs)
        self._finished: SimpleQueue[tuple[Step, Future[Any]]] = SimpleQueue()

    def load(self, datasets: list[Packed]) -> list[Data | Failure]:
        return list(self._threads.map(self._pool.load, datasets))

    def submit(self, step: Step, data: Data) -> None:
        future = self._threads.submit(self._pool.perform, step, data)
        future.add_done_callback(lambda done: self._finished.put((step, done)))

    def collect(self) -> tuple[Step, Any]:
        step, future = self._finished.get()
        return step, future.result()

    def close(self) -> None:
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)
