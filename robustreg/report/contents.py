"""Decides what a report holds, from what the results support."""

import re
from dataclasses import dataclass, field, replace

import pandas as pd

from robustreg.report import studies
from robustreg.report.audit import audit_findings, audit_tables
from robustreg.report.claims import check, claim_tables
from robustreg.report.comparisons import attack_table, defense_table
from robustreg.report.findings import findings_of
from robustreg.report.frames import groups
from robustreg.report.leaderboard import leaderboard_tables
from robustreg.report.plots import Plot, plots_of
from robustreg.report.soundness import warnings_about
from robustreg.report.table import ReportTable
from robustreg.results import Results


@dataclass
class Section:
    title: str
    tables: list[ReportTable]
    figures: list[Plot] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    slug: str = ""


@dataclass
class Contents:
    findings: list[str]
    warnings: list[str]
    sections: list[Section]


def contents(results: Results) -> Contents:
    frame, ok = results.frame, results.ok
    report = Contents([], warnings_about(ok), [])
    if results.screening:
        report.findings += audit_findings(results)
        report.sections.append(Section("audit", audit_tables(results), plots_of(ok, frame)))
    else:
        for (name,), trials in groups(frame, ["experiment"]):
            label = f"{name}: " if frame.experiment.nunique() > 1 else ""
            report.findings += [label + finding for finding in findings_of(trials)]
            report.sections.append(_experiment(name, trials, results))
    if results.claims:
        _add_claims(report, results)
    runs = [studies.time_table(ok), studies.trouble_table(frame)]
    report.sections.append(Section("runs", list(filter(None, runs))))
    report.findings.append(tally(results))
    report.sections = [section for section in report.sections if section.tables]
    _name_files(report.sections)
    return report


def tally(results: Results) -> str:
    counts = results.frame.status.value_counts()
    parts = [f"{counts.get(status, 0):,} {status}" for status in ("ok", "skipped", "failed")]
    text = f"Trials: {', '.join(parts)}."
    if results.pending:
        text += f" Incomplete: {results.pending:,} more have not run. Run the suite again."
    return text


def _experiment(name: str, trials: pd.DataFrame, results: Results) -> Section:
    ok = trials[trials.status == "ok"]
    ranking, ablation = leaderboard_tables(trials), studies.ablation_table(ok)
    attacks, defenses = attack_table(trials), defense_table(trials)
    if attacks and ablation and trials.attack.nunique() > 4:
        attacks = replace(attacks, shown=[])  # the same numbers, laid out worse
    tables = [
        *ranking,
        attacks,
        defenses,
        ablation,
        studies.configuration_table(ok),
        studies.transfer_table(ok, results.ok),
        studies.change_table(ok, results),
    ]
    return Section(name, list(filter(None, tables)), plots_of(ok, results.frame))


def _add_claims(report: Contents, results: Results) -> None:
    claims = [check(claim, results.ok) for claim in results.claims]
    measured = [claim for claim in claims if claim.outcomes]
    whole = sum(all(claim.outcomes) for claim in measured)
    partly = sum(any(claim.outcomes) for claim in measured) - whole
    report.findings.append(
        f"Of {len(measured)} published claims measured here, {whole} hold, {partly} hold in part "
        f"and {len(measured) - whole - partly} do not."
    )
    remarks = [
        f"Claim {place} {claim.verdict} (ours should be {claim.test}). {claim.if_not}".strip()
        for place, claim in enumerate(claims, 1)
        if not all(claim.outcomes)
    ]
    report.sections.append(Section("claims", claim_tables(claims), remarks=remarks))


def _name_files(sections: list[Section]) -> None:
    """File names that any file system takes, whatever the experiments are called."""
    taken = {""}
    for place, section in enumerate(sections, 1):
        section.slug = re.sub(r"[^a-z0-9]+", "_", section.title.lower())[:40].strip("_")
        while section.slug in taken:
            section.slug += str(place)
        taken.add(section.slug)
        section.tables = [replace(t, slug=f"{section.slug}-{t.slug}") for t in section.tables]
        section.figures = [replace(f, slug=f"{section.slug}-{f.slug}") for f in section.figures]
