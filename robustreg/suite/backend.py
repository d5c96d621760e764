"""Where steps run. ``local.Local`` and ``cluster.Cluster`` are the two backends."""

from typing import Protocol

from robustreg.data.dataset import Data
from robustreg.suite.pool import Reply
from robustreg.suite.trial import Step


class Backend(Protocol):
    """Runs steps, and knows nothing of their order or of the store."""

    @property
    def slots(self) -> int:
        """How many steps to keep under way."""

    @property
    def has_affinity(self) -> bool:
        """Whether a step goes to the worker that has just finished one on the same split."""

    def submit(self, step: Step, data: Data) -> None:
        """Start a step, and return at once."""

    def collect(self) -> tuple[Step, Reply]:
        """Wait for any step to end. A fault of the step is in the reply, and is not raised."""

    def close(self) -> None:
        """Stop all steps, and leave no process behind. It may be called again."""
