"""The file that ``--json`` writes: what a command decided, on what, and what it did not test."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from robustreg.errors import InputError
from robustreg.output import atomic
from robustreg.suite.versions import process_versions

FORMAT = 1  # raise it when a key is removed or changes its meaning
FAILED_CHECK = 3  # the exit status when the data fails a check that the user asked for


@dataclass(frozen=True, kw_only=True)
class Record:
    """One command's outcome, for programs to read.

    ``passed`` is None if the user asked for no check. ``summary`` is the verdict as sentences.
    ``files`` holds the input files by their role, such as "table".
    """

    command: str
    passed: bool | None
    summary: str
    thresholds: Mapping[str, Any]
    measured: Mapping[str, Any]
    files: Mapping[str, Path]
    not_tested: Sequence[str]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def exit_status(self) -> int:
        return FAILED_CHECK if self.passed is False else 0

    def write(self, path: Path) -> None:
        content = {
            "format": FORMAT,
            "command": self.command,
            "verdict": {True: "passed", False: "failed", None: "no threshold"}[self.passed],
            "passed": self.passed,
            "summary": self.summary,
            "thresholds": self.thresholds,
            "measured": self.measured,
            "not_tested": self.not_tested,
            "settings": self.settings,
            "files": {role: _described(file) for role, file in self.files.items()},
            "versions": process_versions(["pandas"]),
            "written": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic(path) as partial:
            partial.write_text(json.dumps(_plain(content), indent=2) + "\n", encoding="utf-8")


def check_output(flag: str, path: Path | None, others: Iterable[Path | None]) -> None:
    """Refuse, before any work, a ``path`` that cannot be written or is one of the ``others``."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{flag} {path} is a folder. Name a file.")
    if not next(folder for folder in path.absolute().parents if folder.exists()).is_dir():
        raise InputError(f"{flag} {path} lies under a file, not a folder. Choose another place.")
    for other in filter(None, others):
        is_linked = path.exists() and other.exists() and path.samefile(other)
        if is_linked or path.resolve() == other.resolve():
            raise InputError(
                f"{flag} {path} would overwrite a file that this command also reads or writes. "
                "Choose another name."
            )


def _described(path: Path) -> dict[str, Any]:
    if not path.is_file():  # a pipe cannot be read a second time
        return {"path": str(path), "sha256": None}
    with path.open("rb") as file:
        return {"path": str(path), "sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def _plain(value: Any) -> Any:
    """``value`` in JSON's types. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
