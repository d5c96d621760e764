"""Writing for users: files appear whole or not at all, and their text stays text."""

import os
import re
import sys
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

WIDTH = 100  # columns of a terminal that tables may fill
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"\s*[+-]?[$€£¥]?\s?[\d.,'\s]*([eE][+-]?\d+)?\s*[%$€£¥]?\s*")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary file to write to, which replaces ``path`` only if the block succeeds."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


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
    """``text`` with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) == "Cc" and char != "\n" else char
        for char in text
    )
