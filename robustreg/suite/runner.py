"""Drives a suite: loads its data, does the steps that are not stored yet, and writes the folder."""

import platform
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib

from robustreg.data.dataset import Data
from robustreg.errors import DataUnavailable, InputError
from robustreg.output import printable, say
from robustreg.results import Results
from robustreg.suite.cluster import Cluster
from robustreg.suite.fingerprint import digest
from robustreg.suite.folder import Render, claim, publish
from robustreg.suite.local import Local
from robustreg.suite.plan import Plan, make_plan, pack
from robustreg.suite.pool import Step
from robustreg.suite.progress import progress
from robustreg.suite.spec import Entry, Suite
from robustreg.suite.store import FILE, Store, open_store
from robustreg.suite.trial import AttackStep, DefenseStep, TimedPoison
from robustreg.suite.worker import Failure

_Jobs = dict[str, tuple[AttackStep, list[DefenseStep]]]


@dataclass(frozen=True)
class Options:
    out: Path
    jobs: int | None = None
    scheduler: str | None = None
    download: bool = False
    fresh: bool = False
    quiet: bool = False

    def say(self, message: str) -> None:
        if not self.quiet:
            say(message)


def run(suite: Suite, options: Options, render: Render, **about: Any) -> Results:
    """Do what is left of ``suite``, and write what ``render`` makes of the results."""
    start = time.monotonic()
    with ExitStack() as stack:
        local = stack.enter_context(closing(_local(suite, options)))
        backend: Local | Cluster = local
        if options.scheduler:
            backend = stack.enter_context(closing(Cluster(options.scheduler, suite, options.say)))
        plan = _plan(suite, options, local)
        store = stack.enter_context(claim(options.out, options.fresh, options.say))
        store.begin(plan.rows, _about(suite, plan) | about)
        for key, failure in plan.settled.items():
            _store_failure(store, [key], failure)
        jobs, stored = _left(plan, store.finished()), store.poison_keys()
        options.say(_summary(plan, jobs, stored))
        steps = sum(len(trials) + (key not in stored) for key, (_, trials) in jobs.items())
        with progress(steps, options.quiet) as advance:
            _work(jobs, stored, plan.data, backend, store, advance)
        results = store.results()
        assert results is not None
        publish(options.out, store, render(results))
    if results.failed:
        options.say(
            f"{results.failed:,} trials failed. report.html has the tracebacks, and the same "
            "command tries them again."
        )
    options.say(f"Done in {time.monotonic() - start:.0f} s. Results are in {options.out}")
    return results


def dry_run(suite: Suite, options: Options) -> str:
    """What ``run`` would have to do. Writes nothing."""
    with closing(_local(suite, options)) as local:
        plan = _plan(suite, options, local)
    finished: set[str] = set()
    stored: set[str] = set()
    if (options.out / FILE).is_file() and not options.fresh:
        with open_store(options.out) as store:
            finished, stored = store.finished(), store.poison_keys()
    jobs = _left(plan, finished)
    left = Counter(
        row["experiment"]
        for key, row in plan.rows
        if key not in finished and key not in plan.settled
    )
    lines = [f"  {e.name}: {left[e.name]:,} of {e.size:,} left" for e in suite.experiments]
    return printable("\n".join([_summary(plan, jobs, stored), *lines]))


def _local(suite: Suite, options: Options) -> Local:
    if options.jobs is not None and options.jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {options.jobs}. Leave it out for all cores.")
    return Local(options.jobs or joblib.cpu_count(), suite)


def _plan(suite: Suite, options: Options, local: Local) -> Plan:
    entries = suite.entries("dataset")
    keys = {entry: digest(entry.name, repr(entry.parameters)) for entry in entries}
    distinct = {keys[entry]: entry for entry in entries}
    for key, entry in distinct.items() if options.download else ():
        try:
            pack(entry).create().fetch()
        except OSError as error:
            if not all(other.optional for other in entries if keys[other] == key):
                raise
            options.say(str(error))
    outcomes = dict(zip(distinct, local.load(list(map(pack, distinct.values()))), strict=True))
    loaded = {entry: outcomes[keys[entry]] for entry in entries}
    for entry, outcome in loaded.items():
        if isinstance(outcome, Failure):
            _refuse_if_required(entry, outcome)
    for outcome in outcomes.values():
        if isinstance(outcome, Failure) and outcome.status == "skipped":
            options.say(f"Skipping: {outcome.reason}")
    return make_plan(suite, loaded)


def _refuse_if_required(entry: Entry, failure: Failure) -> None:
    if failure.kind == "unavailable" and not entry.optional:
        cure = "To go on without it, set optional = true."
        raise DataUnavailable(str(entry.place.error(f"{failure.reason} {cure}")))
    if failure.kind == "input":
        raise entry.place.error(failure.reason)


def _left(plan: Plan, finished: set[str]) -> _Jobs:
    """The unfinished jobs, those of one setting together, since a worker tunes it only once."""
    by_setting: dict[str, dict[str, _Jobs]] = {}
    for key, (attack, trials) in plan.jobs.items():
        if left := [trial for trial in trials.values() if trial.key not in finished]:
            settings = by_setting.setdefault(attack.setting.data_key, {})
            settings.setdefault(attack.setting.key, {})[key] = attack, left
    groups = (jobs for settings in by_setting.values() for jobs in settings.values())
    return {key: job for jobs in groups for key, job in jobs.items()}


def _summary(plan: Plan, jobs: _Jobs, stored: set[str]) -> str:
    keys = {trial.key for _, trials in jobs.values() for trial in trials}
    left = sum(key in keys for key, _ in plan.rows)
    absent = sum(key in plan.settled for key, _ in plan.rows)
    parts = [f"{len(plan.rows) - left - absent:,} stored", f"{left:,} to do"]
    parts += [f"{absent:,} without data"] * bool(absent)
    work = f"{len(jobs.keys() - stored):,} poison sets to make, {len(keys):,} defenses to fit"
    return f"{len(plan.rows):,} trials: {', '.join(parts)} ({work})."


def _work(
    jobs: _Jobs,
    stored: set[str],
    data: dict[str, Data],
    backend: Local | Cluster,
    store: Store,
    advance: Callable[[int], None],
) -> None:
    """A poison set's trials go before the next poison set, so that few are held at once."""
    waiting: deque[Step] = deque(attack for attack, _ in jobs.values())
    running = 0

    def release(key: str, made: TimedPoison) -> None:
        waiting.extendleft(replace(trial, made=made) for trial in reversed(jobs[key][1]))

    while waiting or running:
        if waiting and running < backend.slots:
            step = waiting.popleft()
            if step.key in stored:
                release(step.key, store.poison(step.key))
            else:
                backend.submit(step, data[step.setting.data_key])
                running += 1
            continue
        step, result = backend.collect()
        running -= 1
        if isinstance(result, Failure):
            lost = jobs[step.key][1] if isinstance(step, AttackStep) else []
            _store_failure(store, [trial.key for trial in lost] or [step.key], result)
            advance(1 + len(lost))
            continue
        if isinstance(step, AttackStep):
            store.add_poison(step.key, result)
            release(step.key, result)
        else:
            store.add_outcome([step.key], "ok", result)
        advance(1)


def _store_failure(store: Store, keys: list[str], failure: Failure) -> None:
    traceback = failure.traceback if failure.status == "failed" else ""
    store.add_outcome(keys, failure.status, {"reason": failure.reason, "traceback": traceback})


def _about(suite: Suite, plan: Plan) -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    versions |= {name: version(name) for name in ("robustreg", "numpy", "scipy", "scikit-learn")}
    for entry in suite.entries("dataset", "model", "attack", "defense"):
        if (component := entry.component) and (component.version or component.source):
            versions[component.package] = component.version or f"sha256 {component.source[:12]}"
    return {
        "name": suite.name,
        "suite_text": suite.text,
        "seed": suite.seed,
        "versions": versions,
        "datasets": plan.datasets,
        "claims": suite.claims,
    }
