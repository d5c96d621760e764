"""Progress on standard error: a live bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from robustreg.output import printable

_LINE_SECONDS = 10  # between the lines of a log
_REDRAWS_PER_SECOND = 4  # drawing takes time from the workers


@contextmanager
def progress(total: int, quiet: bool) -> Iterator[Callable[[int, str], None]]:
    """A function to call with the number of steps that have just finished, and their subject."""
    start = shown = time.monotonic()
    done, console = 0, Console(stderr=True)
    live = not quiet and (sys.stderr.isatty() or console.is_jupyter)
    columns = BarColumn(), MofNCompleteColumn(), TextColumn("steps"), TimeElapsedColumn()
    bar = Progress(
        *columns,
        TextColumn("{task.description}", markup=False),
        console=console,
        refresh_per_second=_REDRAWS_PER_SECOND,
    )
    task = bar.add_task("", total=total)

    def advance(steps: int, subject: str) -> None:
        nonlocal done, shown
        done, now = done + steps, time.monotonic()
        left = f"{timedelta(seconds=round((now - start) / done * (total - done)))} remaining"
        left = printable(f"{left} ({subject})")
        if live:
            bar.update(task, completed=done, description=left)
        elif not quiet and (now > shown + _LINE_SECONDS or done == total):
            shown = now
            print(f"{done:,}/{total:,} steps ({done / total:.0%}), {left}", file=sys.stderr)

    if live and total:
        with bar:
            yield advance
    else:
        yield advance
