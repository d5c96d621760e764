"""What runs on a Dask worker. A function that returns a text thereby refuses the run."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

from robustreg.components.registry import Component, Registry
from robustreg.data.dataset import Data
from robustreg.suite.fingerprint import Fingerprint, fingerprint
from robustreg.suite.pool import Pool, Reply, Setup
from robustreg.suite.source import Sources
from robustreg.suite.trial import METHOD, Step

# A client that is killed cannot say that its run is over. One that lives sends steps sooner.
_IDLE_SECONDS = 5


class Needs(NamedTuple):
    """The package and the fingerprint of each installed component, by kind and name."""

    method: int
    components: dict[tuple[str, str], tuple[str, str]]

    @classmethod
    def of(cls, fingerprints: dict[Component, Fingerprint]) -> "Needs":
        installed = [c for c in fingerprints if c.is_installed]
        return cls(METHOD, {(c.kind, c.name): (c.package, fingerprints[c].own) for c in installed})


class Run(NamedTuple):
    name: str
    setup: Setup
    needs: Needs


@dataclass
class _OpenPool:
    pool: Pool
    steps: int = 0
    timer: threading.Timer | None = None


_pools: dict[str, _OpenPool] = {}
_checked: set[str] = set()
_lock = threading.Lock()
# A check parses source code, and ast.parse fails at random when several threads run it at once
# (https://github.com/python/cpython/issues/106905).
_one_check = threading.RLock()


def check(needs: Needs) -> str | None:
    if needs.method != METHOD:
        return "it has another version of robustreg. Install the same one on every worker."
    with _one_check:
        return _mismatch(needs)


def _mismatch(needs: Needs) -> str | None:
    registry, sources = Registry(), Sources()
    registry.load_entry_points()
    found = {(c.kind, c.name): c for c in registry.components()}
    for (kind, name), (package, wanted) in needs.components.items():
        if (kind, name) not in found or fingerprint(found[kind, name], sources).own != wanted:
            state = "differs" if (kind, name) in found else "is missing"
            return (
                f"the {kind} {name!r} {state} on a Dask worker. Install the same version of "
                f"{package} on every worker, and restart them."
            )
    return None


def keep(data: Data) -> Data:
    return data


def perform(run: Run, step: Step, data: Data) -> Reply | str:
    with _one_check:
        if run.name not in _checked and (refusal := check(run.needs)):  # it may have joined late
            return refusal
        _checked.add(run.name)
    with _lock:
        held = _pools.setdefault(run.name, _OpenPool(Pool(run.setup)))
        held.steps += 1
        if held.timer:
            held.timer.cancel()
    try:
        return held.pool.perform(step, data)
    finally:
        with _lock:
            held.steps -= 1
            if not held.steps:
                held.timer = threading.Timer(_IDLE_SECONDS, close, (run.name, True))
                held.timer.daemon = True
                held.timer.start()


def close(run: str, only_if_idle: bool = False) -> None:
    with _lock:
        if run in _pools and not (only_if_idle and _pools[run].steps):
            _pools.pop(run).pool.close()
