"""Runs steps on this machine's cores."""

from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue

from robustreg.data.dataset import Data
from robustreg.suite.pool import Pool, Reply, Setup
from robustreg.suite.trial import Packed, Step
from robustreg.suite.worker import Failure


class Local:
    """A ``Backend`` of ``jobs`` processes. It also loads the data sets, whichever runs the rest."""

    has_affinity = True

    def __init__(self, jobs: int, setup: Setup) -> None:
        self.slots = jobs
        self._pool, self._threads = Pool(setup), ThreadPoolExecutor(jobs)
        self._finished: SimpleQueue[tuple[Step, Future[Reply]]] = SimpleQueue()

    def load(self, datasets: list[Packed]) -> list[Data | Failure]:
        return list(self._threads.map(self._pool.load, datasets))

    def submit(self, step: Step, data: Data) -> None:
        future = self._threads.submit(self._pool.perform, step, data)
        future.add_done_callback(lambda done: self._finished.put((step, done)))

    def collect(self) -> tuple[Step, Reply]:
        step, future = self._finished.get()
        return step, future.result()

    def close(self) -> None:
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)
