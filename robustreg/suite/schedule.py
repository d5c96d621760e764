"""The order of the steps. It changes how long a run takes, and no number."""

from collections import deque
from collections.abc import Iterable

from robustreg.suite.trial import SplitKey, Step


class Schedule:
    """Keeps the steps of one split in one queue, and each worker at one queue.

    A worker then splits the rows and tunes each model once, and an attack finds what it cached.
    A worker with no queue left takes the later half of the longest, so all end together. Without
    ``affinity`` a step may go to any worker, and all workers share a single queue.
    """

    def __init__(self, steps: Iterable[Step], affinity: bool) -> None:
        by_split: dict[SplitKey, list[Step]] = {}
        for step in steps:
            by_split.setdefault(step.setting.split, []).append(step)
        queues = [deque(sorted(each, key=_shared_work)) for each in by_split.values()]
        if not affinity:
            queues = [deque(step for queue in queues for step in queue)]
        self._affinity, self._unattended = affinity, deque(filter(None, queues))
        self._running: dict[str, deque[Step]] = {}

    @property
    def running(self) -> int:
        return len(self._running)

    def take(self) -> Step | None:
        """The next step, or None if every step that can start has been taken."""
        if self._unattended:
            queue = self._unattended.popleft()
        elif not (queue := max(self._running.values(), key=len, default=deque())):
            return None
        elif self._affinity:
            later_half = [queue.pop() for _ in range((len(queue) + 1) // 2)]
            queue = deque(reversed(later_half))
        step = queue.popleft()
        self._running[step.key] = queue
        return step

    def finish(self, step: Step, followers: Iterable[Step] = ()) -> None:
        """``followers`` waited for ``step``. They go next, so that few poison sets are held."""
        queue = self._running.pop(step.key)
        queue.extendleft(reversed(list(followers)))
        if queue and not any(queue is other for other in self._unattended):
            self._unattended.appendleft(queue)


def _shared_work(step: Step) -> tuple[int, float]:
    return step.setting.model_seed, step.rate
