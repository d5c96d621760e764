"""Decides what a report holds, from what the results support."""

import re
from dataclasses import dataclass, field, replace

from robustreg.report import (
    comparisons,
    guarantees,
    ranking_plots,
    ranking_tables,
    studies,
    transfer,
)
from robustreg.report.audit import audit_findings, audit_plots, audit_tables
from robustreg.report.claims import check, claim_tables
from robustreg.report.findings import Finding, claims_finding, findings_of
from robustreg.report.frames import PANEL, groups, planned, quick_to_slice, succeeded
from robustreg.report.leaderboard import Leaderboard
from robustreg.report.plots import Plot
from robustreg.report.soundness import warnings_about
from robustreg.report.table import ReportTable
from robustreg.results import Results

LEADING_FINDINGS = 5
_MANY_PANELS = 8  # from here on, a heat map says more than a panel of marks for each data set
_MANY_ATTACKS = 4  # more columns of means and deviations do not fit a terminal
_SECTION_LETTERS, _TABLE_LETTERS = 40, 80  # of a file name, well within any system's 255 bytes


@dataclass
class Section:
    """``summaries`` stand in for ``tables`` on a terminal that has no room for those."""

    title: str
    tables: list[ReportTable]
    figures: list[Plot] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    summaries: list[ReportTable] = field(default_factory=list)
    slug: str = ""

    @property
    def all_tables(self) -> list[ReportTable]:
        """The essential ones first, then the summaries."""
        return sorted([*self.summaries, *self.tables], key=lambda table: not table.essential)


@dataclass
class Contents:
    findings: list[str]
    warnings: list[str]
    sections: list[Section]
    tally: str


def contents(results: Results) -> Contents:
    results = replace(results, frame=quick_to_slice(results.frame))
    ok = results.ok
    if results.screening:
        tables = [replace(table, essential=True) for table in audit_tables(results)]
        findings = audit_findings(results)
        sections = [Section("audit", tables, audit_plots(results))]
    else:
        findings, sections = _suite(results)
    runs = [studies.time_table(ok), studies.trouble_table(results.frame)]
    sections.append(Section("runs", list(filter(None, runs))))
    sections = [section for section in sections if section.tables]
    _name_files(sections)
    return Contents(findings, warnings_about(ok), sections, tally(results))


def tally(results: Results) -> str:
    counts = results.frame.status.value_counts()
    parts = [f"{counts.get(status, 0):,} {status}" for status in ("ok", "skipped", "failed")]
    text = f"Trials: {', '.join(parts)}."
    if results.pending:
        text += f" Incomplete: {results.pending:,} more have not run. Run the suite again."
    return text


def _suite(results: Results) -> tuple[list[str], list[Section]]:
    """The leading findings, each on a topic of its own. The others go to their sections."""
    frame, sections = planned(results), []
    found: list[tuple[Finding, Section]] = []
    for (name,), trials in groups(frame, ["experiment"]):
        board = Leaderboard.of(trials)
        sections.append(_experiment(name, board, results))
        found += [(finding, sections[-1]) for finding in findings_of(board, results.ok)]
    several = len(sections) > 1
    if results.claims:
        claims = [check(claim, frame) for claim in results.claims]
        remarks = [
            f"Claim {place} {claim.verdict} (ours should be {claim.test}). {claim.if_not}".strip()
            for place, claim in enumerate(claims, 1)
            if not all(claim.outcomes)
        ]
        sections.append(Section("claims", claim_tables(claims), remarks=remarks))
        found.append((claims_finding(claims), sections[-1]))
    leading: dict[int, str] = {}
    for finding, section in sorted(found, key=lambda pair: (pair[0].topic, -pair[0].evidence)):
        if finding.topic in leading or len(leading) == LEADING_FINDINGS:
            section.remarks.append(finding.text)
        else:
            leading[finding.topic] = f"{section.title}: " * several + finding.text
    return list(leading.values()), sections


def _experiment(name: str, board: Leaderboard, results: Results) -> Section:
    trials, ok = board.frame, succeeded(board.frame)
    ablations = list(studies.ablation_tables(ok))
    attacks = comparisons.attack_table(trials)
    if attacks and ablations and trials.attack.nunique() > _MANY_ATTACKS:
        attacks = replace(attacks, shown=[])  # the same numbers, laid out worse
    tables = [
        *(ranking_tables.tables_of(board) if board.is_contest else []),
        transfer.model_table(ok),
        guarantees.certified_table(ok),
        attacks,
        comparisons.defense_table(trials),
        guarantees.ceiling_table(ok),
        *ablations,
        *studies.configuration_tables(ok),
        transfer.black_box_table(ok, results.ok),
        studies.change_table(ok, results),
    ]
    figures = ranking_plots.plots_of(board) if board.is_contest else []
    figures += transfer.model_plots(ok)
    if not (figures and ok.rate.nunique() == 1 and groups(ok, PANEL).ngroups > _MANY_PANELS):
        figures += comparisons.curves_of(ok, results.frame)
    figures += [*guarantees.ceiling_plots(ok, results.frame), *guarantees.certified_plots(ok)]
    section = Section(name, list(filter(None, tables)), figures)
    if not any(table.essential for table in section.tables):
        section.summaries = comparisons.summary_tables(trials)
    return section


def _name_files(sections: list[Section]) -> None:
    """File names that any file system takes, whatever experiments and models are called."""
    taken = {""}
    for place, section in enumerate(sections, 1):
        slug = re.sub(r"[^a-z0-9]+", "_", section.title.lower())
        section.slug = slug[:_SECTION_LETTERS].strip("_")
        while section.slug in taken:
            section.slug += str(place)
        taken.add(section.slug)
        tables: set[str] = set()
        section.tables = [_renamed(table, section, tables) for table in section.tables]
        section.summaries = [_renamed(table, section, tables) for table in section.summaries]
        section.figures = [replace(f, slug=f"{section.slug}-{f.slug}") for f in section.figures]


def _renamed(table: ReportTable, section: Section, taken: set[str]) -> ReportTable:
    slug = re.sub(r"[^a-z0-9-]+", "_", table.slug.lower())[:_TABLE_LETTERS]
    while slug in taken:
        slug += f"-{len(taken)}"
    taken.add(slug)
    return replace(table, slug=f"{section.slug}-{slug}")
