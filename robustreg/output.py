"""Writing for users: files appear whole or not at all, and their text stays text."""

import os
import re
import shutil
import stat
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

WIDTH = 100  # columns of a terminal that tables may fill
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"\s*[+-]?[$€£¥]?\s?[\d.,'\s]*([eE][+-]?\d+)?\s*[%$€£¥]?\s*")
# Control characters, and the invisible ones that reorder, break or hide text. The joiners U+200C
# and U+200D are not among them, since Persian, Indic scripts and emoji need them.
_UNPRINTABLE = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\xad\u061c\u180e\u200b\u200e\u200f\u2028-\u202e\u2060-\u206f"
    r"\ud800-\udfff\ufeff\ufff9-\ufffb\U000e0000-\U000e007f]"
)
_STREAM_NAME = re.compile(r"/dev/(std(out|err)|fd/\d+)|/proc/\w+/fd/\d+")
_QUIET_SECONDS = 3.0  # work that ends sooner needs no progress message
_PROGRESS_SECONDS = 10.0
_steps: ContextVar[list[str] | None] = ContextVar("steps", default=None)


@contextmanager
def atomic(path: Path, follow_links: bool = True) -> Iterator[Path]:
    """A temporary file to write to, whose content reaches ``path`` only if the block succeeds.

    An existing file keeps its permissions. Links, pipes and devices are written through, unless
    ``follow_links`` is false: then they are replaced. An ``OSError`` names ``path``.
    """
    try:
        if follow_links and not _is_replaceable(path):
            with _copied_into(path) as partial:
                yield partial
        else:
            with _replacing(Path(os.path.realpath(path)) if follow_links else path) as partial:
                yield partial
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def _is_replaceable(path: Path) -> bool:
    """Whether a new file can take the place of ``path``, and nobody be left with the old one."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return True
    return (
        stat.S_ISREG(status.st_mode)
        and status.st_nlink == 1
        and not _STREAM_NAME.fullmatch(str(path))
        and os.access(path.resolve().parent, os.W_OK)
    )


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    earlier = path.stat() if path.is_file() and not path.is_symlink() else None
    try:
        # Until it has the earlier file's permissions, nobody else may open it.
        partial.touch(0o600 if earlier else 0o666, exist_ok=False)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if earlier:
            for owner in (earlier.st_uid, -1) if hasattr(os, "chown") else ():
                with suppress(PermissionError):  # only root may give a file to another user
                    os.chown(partial, owner, earlier.st_gid)
            with suppress(PermissionError):  # some file systems have no permissions
                partial.chmod(stat.S_IMODE(earlier.st_mode))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _copied_into(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="robustreg-") as folder:
        yield (partial := Path(folder, "partial"))
        mode = "ab" if _STREAM_NAME.fullmatch(str(path)) else "wb"  # the shell has opened a stream
        with partial.open("rb") as source, path.open(mode) as destination:
            shutil.copyfileobj(source, destination)


@contextmanager
def progress(activity: str) -> Iterator[None]:
    """If the block takes long, says now and then what it is doing, such as "Reading a.csv"."""
    steps, done, start = list[str](), threading.Event(), time.monotonic()

    def report_progress() -> None:
        pause = _QUIET_SECONDS
        while not done.wait(pause):
            say(f"{': '.join([activity, *steps])} ({time.monotonic() - start:.0f} s so far)")
            pause = _PROGRESS_SECONDS

    reporter, token = threading.Thread(target=report_progress, daemon=True), _steps.set(steps)
    with suppress(RuntimeError):  # no memory is left for a thread, which must not stop the work
        reporter.start()
    try:
        yield
    finally:
        done.set()
        if reporter.is_alive():
            reporter.join()
        _steps.reset(token)


def reached(step: str) -> None:
    """Tells the enclosing ``progress``, if there is one, how far the work has come."""
    if (steps := _steps.get()) is not None:
        steps[:] = [step]


def spreadsheet_safe(cell: Any) -> Any:
    """``cell``, behind an apostrophe if a spreadsheet would run it. Numbers stay as they are."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def say(message: str) -> None:
    """A message for the user. Standard output is kept for tables."""
    print(printable(message), file=sys.stderr, flush=True)


def make_console() -> "Console":
    """A console on standard output that reads no markup in what it prints."""
    from rich.console import Console

    width = min(Console().width, WIDTH) if sys.stdout.isatty() else WIDTH
    return Console(width=width, markup=False, highlight=False, emoji=False)


def printable(text: str) -> str:
    """``text`` with control characters spelt out, so that it cannot drive or fool a terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)
