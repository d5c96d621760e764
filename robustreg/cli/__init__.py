"""The command line. Commands import the library inside their bodies, so help comes at once."""

import errno
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from robustreg.errors import ContractError, InputError
from robustreg.output import say

# Each is a module of this package that defines `command`.
COMMANDS = (
    "suite",
    "report",
    "list",
    "fetch",
    "audit",
    "attack",
    "defend",
    "screen",
    "predict",
    "certify",
    "overturn",
    "sample",
    "plugin",
)
_SIGNALLED = 128  # plus the signal's number, a shell's exit status for a command that it stopped


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a command as Ctrl-C does: its workers are stopped, wherever they are."""


@contextmanager
def _raising_on_sigterm() -> Iterator[None]:
    def terminate(number: int, frame: Any) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _message(error: Exception) -> str:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return (
            "There is not enough memory. Use fewer rows or columns (--drop leaves a column out), "
            "or close other programs."
        )
    if not isinstance(error, OSError) or not error.filename or not error.strerror:
        return str(error)
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    advice = " Free some space, or write to another disk." if is_full else ""
    return f"{error.filename}: {error.strerror}.{advice}"


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*COMMANDS]  # here `list` may be the module of that command

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__name__}.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # a console that has no ± must not stop us
        try:
            with _raising_on_sigterm():
                return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of our output has gone
        except (InputError, ContractError, OSError, MemoryError) as error:
            say(f"Error: {_message(error)}")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt as stop:
            resumes = ctx.invoked_subcommand in ("suite", "audit")
            say("Interrupted. The same command goes on from here." if resumes else "Interrupted.")
            number = signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT
            sys.exit(_SIGNALLED + number)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="robustreg")
def main() -> None:
    """Measure how badly poisoned rows hurt a regression model, and which defense holds."""
