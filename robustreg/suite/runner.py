"""Runs a suite in one pass: spec, plan, backend, store."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import joblib

from robustreg.errors import InputError
from robustreg.output import printable, say
from robustreg.results import Results
from robustreg.suite.backend import Backend
from robustreg.suite.cluster import Cluster
from robustreg.suite.datasets import load_datasets
from robustreg.suite.folder import Render, locked_store, publish
from robustreg.suite.local import Local
from robustreg.suite.plan import Plan, fingerprints_of, make_plan
from robustreg.suite.pool import Reply, Setup
from robustreg.suite.progress import progress
from robustreg.suite.remote import Needs
from robustreg.suite.schedule import Schedule
from robustreg.suite.spec import Suite
from robustreg.suite.store import FILE, Store, open_store
from robustreg.suite.trial import AttackStep, DefenseStep, Step, TimedPoison
from robustreg.suite.versions import differences, library_versions, process_versions
from robustreg.suite.worker import Failure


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
    with (
        _prepared(suite, options) as (plan, backend),
        locked_store(options.out, options.fresh, options.say) as store,
    ):
        if (earlier := store.noted("suite")) and (
            changed := differences(library_versions(), earlier["versions"])
        ):
            options.say(f"This run has {changed}. It reuses no trial of other versions.")
        store.begin(plan.rows, _about(suite, plan) | about)
        for key, failure in plan.without_data.items():
            _store_outcome(store, [key], Reply(failure, {}))
        left, stored = plan.without(store.finished()), store.poison_keys()
        options.say(_summary(left, stored))
        steps = len(left.attacks.keys() - stored) + len(left.trial_keys) + len(left.ceilings)
        with closing(backend), progress(steps, options.quiet) as advance:
            for step, count in _perform(left, stored, backend, store):
                advance(count, plan.subjects[step.setting.key])
        for reason in store.reasons(plan.ceilings):
            options.say(f"Some trials have no ceiling. {reason}")
        results = store.results()
        assert results is not None
        publish(options.out, store, render(results))
    for name, version in library_versions().items():
        if results.versions.get(name, version) != version:
            options.say(f"Trials ran with {name} {results.versions[name]}, as results.csv shows.")
    if results.failed:
        options.say(
            f"{results.failed:,} trials failed. report.html has the tracebacks, and the same "
            "command tries them again."
        )
    options.say(f"Done in {time.monotonic() - start:.0f} s. Results are in {options.out}")
    return results


def dry_run(suite: Suite, options: Options) -> str:
    """What ``run`` would have to do. Writes nothing."""
    with _prepared(suite, replace(options, scheduler=None)) as (plan, _):
        stored: set[str] = set()
    if (options.out / FILE).is_file() and not options.fresh:
        with open_store(options.out) as store:
            plan, stored = plan.without(store.finished()), store.poison_keys()
    keys = plan.trial_keys
    left = Counter(row["experiment"] for key, row in plan.rows if key in keys)
    sizes: Counter[str] = Counter()
    for experiment in suite.experiments:  # each is there once for every variant
        sizes[experiment.name] += experiment.size
    lines = [f"  {name}: {left[name]:,} of {size:,} left" for name, size in sizes.items()]
    return printable("\n".join([_summary(plan, stored), *lines]))


@contextmanager
def _prepared(suite: Suite, options: Options) -> Iterator[tuple[Plan, Backend]]:
    """The plan and its backend. All that can be bad input shows here, before a file is written."""
    if options.jobs is not None and options.jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {options.jobs}. Leave it out for all cores.")
    for note in suite.notes:
        options.say(note)
    fingerprints = fingerprints_of(suite)
    installed = [component for component in fingerprints if component.is_installed]
    packages = {component.package for component in installed}
    packages |= {library for each in fingerprints.values() for library in each.libraries}
    modules = sorted({component.cls.__module__ for component in installed})
    setup = Setup(suite.files, suite.time_limit, modules, sorted(packages))
    with ExitStack() as stack:
        local = stack.enter_context(closing(Local(options.jobs or joblib.cpu_count(), setup)))
        loaded = load_datasets(suite, local.load, options.download, options.say)
        plan = make_plan(suite, loaded, fingerprints)
        if options.scheduler:
            local.close()
            cluster = Cluster(options.scheduler, setup, Needs.of(fingerprints), options.say)
            yield plan, stack.enter_context(closing(cluster))
        else:
            yield plan, local


def _perform(
    plan: Plan, stored: set[str], backend: Backend, store: Store
) -> Iterator[tuple[Step, int]]:
    """Run the plan's steps and store each result. Yields each with how many steps it settles."""
    schedule = Schedule(plan.first_steps, backend.has_affinity)

    def trials(attack: Step, made: TimedPoison) -> list[DefenseStep]:
        return [replace(trial, made=made) for trial in plan.defenses[attack.key].values()]

    while True:
        while schedule.running < backend.slots and (step := schedule.take()):
            if step.key in stored:
                schedule.finish(step, trials(step, store.poison(step.key)))
            else:
                backend.submit(step, plan.data[step.setting.split.data_key])
        if not schedule.running:
            return
        step, reply = backend.collect()
        if isinstance(reply.result, TimedPoison):
            store.add_poison(step.key, reply.result)
            schedule.finish(step, trials(step, reply.result))
            yield step, 1
        else:  # if an attack fails, so do all its trials
            lost = list(plan.defenses[step.key]) if isinstance(step, AttackStep) else []
            _store_outcome(store, lost or [step.key], reply)
            schedule.finish(step)
            yield step, 1 + len(lost)


def _store_outcome(store: Store, keys: list[str], reply: Reply) -> None:
    status, measures = "ok", reply.result
    if isinstance(failure := reply.result, Failure):
        status = failure.status
        traceback = failure.traceback if status == "failed" else ""
        measures = {"reason": failure.reason, "traceback": traceback}
    store.add_outcome(keys, status, measures | {"versions": reply.versions or None})


def _summary(left: Plan, stored: set[str]) -> str:
    keys = left.trial_keys
    to_do = sum(key in keys for key, _ in left.rows)
    absent = sum(key in left.without_data for key, _ in left.rows)
    parts = [f"{len(left.rows) - to_do - absent:,} stored", f"{to_do:,} to do"]
    if absent:
        parts.append(f"{absent:,} without data")
    attacks = len(left.attacks.keys() - stored)
    work = f"{attacks:,} poison sets to make, {len(keys):,} defenses to fit"
    if left.ceilings:
        work += f", {len(left.ceilings):,} ceilings to compute"
    return f"{len(left.rows):,} trials: {', '.join(parts)} ({work})."


def _about(suite: Suite, plan: Plan) -> dict[str, Any]:
    versions = process_versions([])
    for entry in suite.entries("dataset", "model", "attack", "defense"):
        if (component := entry.component) and component.version:
            versions[component.package] = component.version
    return {
        "name": suite.name,
        "suite_text": suite.text,
        "seed": suite.seed,
        "versions": versions | {file.path.name: file.version for file in suite.files},
        "datasets": plan.datasets,
        "claims": suite.claims,
        "variants": list(dict.fromkeys(each.variant for each in suite.experiments)),
        "remarks": suite.remarks,
    }
