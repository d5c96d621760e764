"""A child process that runs components, so that a crash or a hang costs one step and no more.

Executors such as joblib's give up all their work when one worker dies, and cannot stop one call.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from robustreg.errors import ContractError, DataUnavailable, InputError, Unsupported

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
# Every refit takes and frees the same few matrices. glibc would hand them back to the system.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
# The parent's import path comes first, so that both sides find the same code.
_START = "import sys; sys.path[:] = sys.argv[1:]; from robustreg.suite.worker import serve; serve()"
_LENGTH_BYTES = 8  # each message begins with its length
_LONGEST_REASON = 2000  # characters: an error may quote a whole array
_EXIT_SECONDS = 1  # from a child's closing its pipe to its exit


@dataclass(frozen=True)
class Failure:
    """Why a step gave no result. ``kind`` is unsupported, unavailable, input or error."""

    kind: str
    reason: str
    traceback: str = ""

    @property
    def status(self) -> str:
        return "skipped" if self.kind in ("unsupported", "unavailable") else "failed"

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        kinds = {Unsupported: "unsupported", DataUnavailable: "unavailable", InputError: "input"}
        kind = next((name for base, name in kinds.items() if isinstance(error, base)), "error")
        is_ours = isinstance(error, InputError | ContractError)
        reason = str(error) if is_ours else f"{type(error).__name__}: {error}"
        return cls(kind, reason[:_LONGEST_REASON], "".join(traceback.format_exception(error)))


class Worker:
    """One child. After a death or a time-out it is no longer ``alive``, and needs replacing."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_KEEP_MEMORY, **os.environ, **_ONE_THREAD},
            start_new_session=True,  # Ctrl-C is for the parent, which then stops its children
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[..., Any], *arguments: Any, limit: float | None) -> Any:
        """What ``function`` returns in the child, or a ``Failure``."""
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # the listener reports a child that is gone
            _send(self._process.stdin, (function, arguments))
        try:
            reply = self._replies.get(timeout=limit)
        except queue.Empty:
            self.stop()
            return Failure("error", f"Passed the time limit of {limit:g} s (the key time_limit).")
        if reply is not None:
            return pickle.loads(reply)
        self.stop()
        code = self._process.returncode
        how = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit status {code}"
        return Failure("error", f"The worker process died ({how}).")

    def stop(self) -> None:
        if self.alive and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)  # with whatever it has started
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as replies:
            _relay(replies, self._replies)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)  # so that its own exit status is the one reported
        self._replies.put(None)


def serve() -> None:
    """The child's loop."""
    # Our pipes move out of the way of components that print or read.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        _relay(requests, inbox)
        os._exit(0)  # the parent is gone, even if by SIGKILL

    threading.Thread(target=listen, daemon=True).start()
    while True:
        message = inbox.get()
        try:
            function, arguments = pickle.loads(message)
            _send(replies, function(*arguments))
        except BaseException as error:  # a component may call sys.exit
            try:
                _send(replies, Failure.of(error))
            except OSError:
                os._exit(0)


def _send(pipe: IO[bytes], message: Any) -> None:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(content).to_bytes(_LENGTH_BYTES))
    pipe.write(content)
    pipe.flush()


def _relay(pipe: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    while size := int.from_bytes(pipe.read(_LENGTH_BYTES)):
        if len(content := pipe.read(size)) < size:
            return
        inbox.put(content)
