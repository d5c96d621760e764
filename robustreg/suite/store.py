"""The SQLite file of a results folder. It holds JSON and numbers, so opening it runs no code."""

import errno
import json
import sqlite3
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from robustreg.contracts import Poison
from robustreg.errors import InputError
from robustreg.results import Results, make_frame
from robustreg.suite.trial import TimedPoison

FILE = "results.sqlite"
FORMAT = 1
_APPLICATION = 0x72726567  # "rreg"
_WAIT_SECONDS = 30  # for another process that is reading or writing
_FASTEST = 1  # zlib's level: most of a poison set is zeros
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP}
_SCHEMA = f"""
BEGIN;
CREATE TABLE poisons (key TEXT PRIMARY KEY, width INTEGER, rows BLOB, info TEXT, seconds REAL);
CREATE TABLE outcomes (key TEXT PRIMARY KEY, status TEXT NOT NULL, measures TEXT NOT NULL);
CREATE TABLE trials (position INTEGER PRIMARY KEY, key TEXT NOT NULL, labels TEXT NOT NULL);
CREATE TABLE about (name TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class ForeignStore(InputError):
    """A sound database that is not ours to read or to remove."""


class Store:
    """``trials`` and ``about`` describe the latest suite. Poisons and outcomes outlive it.

    A ceiling is an outcome of its own, which the trials that share it name in their labels.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def finished(self) -> set[str]:
        """The keys that need no more work. A failure is kept for the report, and tried again."""
        return {
            key for (key,) in self._db.execute("SELECT key FROM outcomes WHERE status != 'failed'")
        }

    def reasons(self, keys: Iterable[str]) -> list[str]:
        """Why any of these steps was skipped or failed."""
        return sorted({reason for key in keys if (reason := self._measures(key).get("reason"))})

    def _measures(self, key: str) -> dict[str, Any]:
        row = self._db.execute("SELECT measures FROM outcomes WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else {}

    def poison_keys(self) -> set[str]:
        return {key for (key,) in self._db.execute("SELECT key FROM poisons")}

    def poison(self, key: str) -> TimedPoison:
        query = "SELECT width, rows, info, seconds FROM poisons WHERE key = ?"
        width, blob, info, seconds = self._db.execute(query, (key,)).fetchone()
        rows = np.frombuffer(zlib.decompress(blob), "<f8").reshape(-1, width + 1)
        return TimedPoison(Poison(rows[:, :-1], rows[:, -1], json.loads(info)), seconds)

    def add_poison(self, key: str, made: TimedPoison) -> None:
        poison = made.poison
        rows = np.column_stack([poison.X, poison.y]).astype("<f8")
        blob = zlib.compress(rows.tobytes(), _FASTEST)
        values = key, poison.X.shape[1], blob, json.dumps(poison.info), made.seconds
        with self._db:
            self._db.execute("REPLACE INTO poisons VALUES (?, ?, ?, ?, ?)", values)

    def add_outcome(self, keys: Iterable[str], status: str, measures: dict[str, Any]) -> None:
        text = json.dumps(measures)
        with self._db:
            self._db.executemany(
                "REPLACE INTO outcomes VALUES (?, ?, ?)", [(key, status, text) for key in keys]
            )

    def begin(self, rows: list[tuple[str, dict[str, Any]]], about: dict[str, Any]) -> None:
        """Make these the trials that the folder reports on."""
        with self._db:
            self._keep_versions()
            self._db.execute("DELETE FROM trials")
            self._db.execute("DELETE FROM outcomes WHERE status = 'failed'")
            self._db.executemany(
                "INSERT INTO trials VALUES (?, ?, ?)",
                ((at, key, json.dumps(labels)) for at, (key, labels) in enumerate(rows)),
            )
            self._db.execute("REPLACE INTO about VALUES ('suite', ?)", (json.dumps(about),))

    def _keep_versions(self) -> None:
        """An outcome without versions has the folder's, which are about to be replaced."""
        if not (about := self.noted("suite")):
            return
        query = """SELECT key, measures FROM outcomes WHERE NOT instr(measures, '"versions":')"""
        for key, measures in self._db.execute(query).fetchall():
            text = json.dumps({"versions": about["versions"], **json.loads(measures)})
            self._db.execute("UPDATE outcomes SET measures = ? WHERE key = ?", (text, key))

    def note(self, name: str, value: Any) -> None:
        with self._db:
            self._db.execute("REPLACE INTO about VALUES (?, ?)", (name, json.dumps(value)))

    def noted(self, name: str) -> Any:
        row = self._db.execute("SELECT value FROM about WHERE name = ?", (name,)).fetchone()
        return row and json.loads(row[0])

    def results(self) -> Results | None:
        if not (about := self.noted("suite")):
            return None
        query = """SELECT labels, status, measures FROM trials LEFT JOIN outcomes USING (key)
                   ORDER BY position"""
        rows, waiting = [], []
        tracebacks: dict[str, str] = {}
        for labels, status, measures in self._db.execute(query):
            if status is None:
                waiting.append(json.loads(labels))
                continue
            row = {**json.loads(labels), **json.loads(measures), "status": status}
            row.setdefault("versions", about["versions"])
            for column in "ceiling", "test_ceiling":
                if key := row.get(f"{column}_key"):
                    row[column] = self._measures(key).get("ceiling")
            if traceback := row.pop("traceback", ""):
                tracebacks.setdefault(row["reason"], traceback)
            rows.append(row)
        about |= {"tracebacks": tracebacks, "pending": len(waiting), "waiting": make_frame(waiting)}
        about["versions"] |= _versions_met(rows)
        return Results(make_frame(rows), **about)


def _versions_met(rows: list[dict[str, Any]]) -> dict[str, str]:
    """Each package's versions in the trials, such as "2.0.2 and 2.1.0"."""
    met: dict[str, set[str]] = {}
    for row in rows:
        for name, version in (row["versions"] or {}).items():
            met.setdefault(name, set()).add(version)
    return {name: " and ".join(sorted(versions)) for name, versions in met.items()}


def has_locks(folder: Path) -> bool:
    """Whether files in the folder can be locked. On some network file systems they cannot."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # SQLite's kind
            fcntl.lockf(file, fcntl.LOCK_UN)
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # filelock's kind
    except OSError as error:
        return error.errno not in _NO_LOCKS
    return True


@contextmanager
def open_store(folder: Path, *, busy: bool = False) -> Iterator[Store]:
    """The folder's store, made if absent. ``busy`` prepares it for a run's many small commits."""
    path, locks = folder / FILE, has_locks(folder)
    address = path if locks else f"{path.absolute().as_uri()}?nolock=1"
    busy = busy and locks  # a write-ahead log needs them
    try:
        with closing(sqlite3.connect(address, timeout=_WAIT_SECONDS, uri=not locks)) as db:
            db.execute("PRAGMA trusted_schema = OFF")
            _check_format(db, path)
            if busy:
                db.execute("PRAGMA journal_mode = WAL")
                db.execute("PRAGMA synchronous = NORMAL")
            try:
                yield Store(db)
            finally:
                if busy:
                    with suppress(sqlite3.Error):  # back to one file, which can be copied
                        db.execute("PRAGMA busy_timeout = 0")
                        db.execute("PRAGMA journal_mode = DELETE")
    except (sqlite3.DatabaseError, zlib.error, json.JSONDecodeError) as error:
        if isinstance(error, sqlite3.OperationalError) and "no such" not in str(error):
            raise OSError(
                f"Cannot use {path}: {error}. Finished trials are safe. If the disk is full, make "
                "room and run the same command again."
            ) from error
        raise InputError(
            f"{path} is damaged ({error}). Run the suite with --fresh, or with another --out."
        ) from None


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        db.executescript(_SCHEMA)
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise ForeignStore(
            f"{path} was not written by robustreg. Move it, or choose another --out."
        )
    if (found := db.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
        raise ForeignStore(
            f"{path} has format {found}, and this robustreg reads format {FORMAT}. Upgrade "
            "robustreg, or choose another --out."
        )
