"""Loads a suite's data sets, each once, and decides what the absence of one means."""

from collections.abc import Callable
from dataclasses import replace

from robustreg.data.dataset import Data
from robustreg.errors import DataUnavailable
from robustreg.suite.fingerprint import digest
from robustreg.suite.plan import pack
from robustreg.suite.spec import Entry, Suite
from robustreg.suite.trial import Packed
from robustreg.suite.worker import Failure

Load = Callable[[list[Packed]], list[Data | Failure]]


def load_datasets(
    suite: Suite, load: Load, download: bool, say: Callable[[str], None]
) -> dict[Entry, Data | Failure]:
    """Each entry's data, or why its trials are skipped or fail. Bad input is raised."""
    alike: dict[str, list[Entry]] = {}
    for entry in suite.entries("dataset"):
        alike.setdefault(digest(entry.name, repr(entry.parameters)), []).append(entry)
    for entries in alike.values() if download else ():
        try:
            pack(entries[0]).create().fetch()
        except OSError as error:
            if not all(entry.optional for entry in entries):
                raise
            say(str(error))
    outcomes = load([pack(entries[0]) for entries in alike.values()])
    pairs = zip(alike.values(), outcomes, strict=True)
    loaded = {
        entry: _with_domain(entry, outcome) for entries, outcome in pairs for entry in entries
    }
    skipped: dict[str, set[str]] = {}
    for entry, outcome in loaded.items():
        if isinstance(outcome, Failure):
            _refuse_if_required(entry, outcome)
            if outcome.status == "skipped":
                skipped.setdefault(outcome.reason, set()).add(entry.label)
    for reason, labels in skipped.items():
        heading = f"Skipping {len(labels)} data sets" if len(labels) > 1 else "Skipping"
        say(f"{heading}: {reason}")
    return loaded


def _with_domain(entry: Entry, data: Data | Failure) -> Data | Failure:
    """With ``fractional``, poison may hold any share of a category or a flag."""
    if isinstance(data, Failure) or not entry.keys.fractional:
        return data
    return replace(data, domain=replace(data.domain, flags=(), groups=()))


def _refuse_if_required(entry: Entry, failure: Failure) -> None:
    if failure.kind == "unavailable" and not entry.optional:
        advice = "To go on without it, set optional = true."
        raise DataUnavailable(str(entry.place.error(f"{failure.reason} {advice}")))
    if failure.kind == "input":
        raise entry.place.error(failure.reason)
