"""Progress on standard error: a live bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_LINE_SECONDS = 10


@contextmanager
def progress(total: int, quiet: bool) -> Iterator[Callable[[int], None]]:
    """A function to call with the number of steps that have just finished."""
    start = shown = time.monotonic()
    done, console = 0, Console(stderr=True)
    live = not quiet and (sys.stderr.isatty() or console.is_jupyter)
    columns = BarColumn(), MofNCompleteColumn(), TextColumn("steps"), TimeElapsedColumn()
    bar = Progress(
        *columns, TextColumn("{task.description}"), console=console, refresh_per_second=4
    )
    task = bar.add_task("", total=total)

    def advance(steps: int) -> None:
        nonlocal done, shown
        done, now = done + steps, time.monotonic()
        left = f"{timedelta(seconds=round((now - start) / done * (total - done)))} remaining"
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
