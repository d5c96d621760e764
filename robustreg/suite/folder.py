"""A results folder: one run at a time, and a record of which files in it are ours."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from robustreg.errors import InputError
from robustreg.output import atomic
from robustreg.results import Results
from robustreg.suite.store import FILE, ForeignStore, Store, has_locks, open_store

Render = Callable[[Results], dict[str, bytes]]
_LOCK = ".robustreg.lock"
# How results.csv begins, in every release.
_HEADER = b"experiment,dataset,model,attack,defense,rate,run,status,reason"
_HEADER_BYTES = 1000  # ample for it; another's file may have no line end at all


@contextmanager
def locked_store(folder: Path, fresh: bool, say: Callable[[str], None]) -> Iterator[Store]:
    """The folder's store, for this run alone. A second run waits for the first."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another --out."
        ) from None
    with _lock(folder, say):
        if fresh:
            _clear(folder)
        if not (folder / FILE).exists():
            _refuse_foreign(folder, ["results.csv", "report.html"])
        with open_store(folder, busy=True) as store:
            yield store


@contextmanager
def _lock(folder: Path, say: Callable[[str], None]) -> Iterator[None]:
    # Asked first: filelock may fall back on a lock file, which a killed run would leave behind.
    if not has_locks(folder):
        say(f"The file system of {folder} has no locks. Start no second run in that folder.")
        yield
        return
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say(f"Another run is using {folder}. Waiting for it to end.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def publish(folder: Path, store: Store, files: dict[str, bytes]) -> None:
    """Write ``files``, and remove those that an earlier report had and this one has not."""
    earlier = store.noted("files") or []
    _refuse_foreign(folder, files.keys() - set(earlier))
    store.note("files", sorted({*earlier, *files}))
    for name, content in files.items():
        if not (path := _inside(folder, name)):
            raise InputError(f"{folder / name} leads out of {folder}. Remove that link.")
        path.parent.mkdir(exist_ok=True)
        with atomic(path, follow_links=False) as partial:
            partial.write_bytes(content)
    _remove(folder, set(earlier) - files.keys())
    store.note("files", sorted(files))


def redraw(folder: Path, render: Render) -> Results:
    """Write the folder's report again from its stored results."""
    results = stored_results(folder)
    with open_store(folder) as store:
        publish(folder, store, render(results))
    return results


def stored_results(folder: Path) -> Results:
    if (folder / FILE).is_file():
        with open_store(folder) as store:
            if results := store.results():
                return results
    raise InputError(
        f"{folder} holds no results ({FILE}). Pass the folder that `robustreg suite` wrote."
    )


def _clear(folder: Path) -> None:
    if not (folder / FILE).exists():
        return
    try:
        with open_store(folder) as store:
            _remove(folder, store.noted("files") or [])
    except ForeignStore:
        raise
    except InputError:
        pass  # damaged, so its list of files is lost; the next report overwrites them
    _remove(folder, [FILE + suffix for suffix in ("-wal", "-shm", "-journal", "")])


def _remove(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if path := _inside(folder, name):
            path.unlink(missing_ok=True)
            if path.parent != folder:
                with suppress(OSError):  # only an empty folder goes
                    path.parent.rmdir()


def _inside(folder: Path, name: str) -> Path | None:
    """A folder may come from anyone, so neither its list of files nor its links are trusted."""
    path = folder / name
    return path if path.parent.resolve().is_relative_to(folder.resolve()) else None


def _refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    """Without a record, our own results.csv shows that the folder's report files are ours."""
    with suppress(OSError), (folder / "results.csv").open("rb") as file:
        if _HEADER in file.readline(_HEADER_BYTES):
            return
    for name in sorted(names):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} was not written by robustreg, and would be overwritten. Move it, "
                "or choose another --out."
            )
