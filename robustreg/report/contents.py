"""Decides what a report holds, from what the results support."""

import re
from dataclasses import dataclass, field, replace

import pandas as pd

from robustreg.report import (
    comparisons,
    guarantees,
    optional_tables,
    paired,
    ranking_plots,
    ranking_tables,
    transfer,
)
from robustreg.report.audit import audit_command, audit_findings
from robustreg.report.audit_tables import audit_plots, audit_tables
from robustreg.report.claim_tables import Judged
from robustreg.report.findings import Finding, Topic, findings_of
from robustreg.report.leaderboard import Leaderboard
from robustreg.report.plots import Plot, styles_of
from robustreg.report.selection import PANEL, groups, planned, quick_to_slice, succeeded
from robustreg.report.soundness import warnings_about
from robustreg.report.table import ReportTable
from robustreg.report.targeted import Shifts
from robustreg.results import Results

LEADING_FINDINGS = 5
_MANY_PANELS = 8  # from here on, a heat map says more than a panel of marks for each data set
_CURVE_RATES = 3  # with fewer rates, a heat map for each says as much as curves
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
    """With a ``command``, a terminal gives the findings before the tables."""

    findings: list[str]
    warnings: list[str]
    sections: list[Section]
    tally: str
    command: str = ""  # what the first finding tells the reader to run


def contents(results: Results) -> Contents:
    results = replace(results, frame=quick_to_slice(results.frame))
    everything, results = results, _first_variant(results)
    ok, command = results.ok, ""
    untargeted = _having(results, "goal", "")  # a targeted attack is not judged by the MSE
    if results.screening:
        findings, command = audit_findings(results), audit_command(results)
        sections = [Section("audit", audit_tables(results), audit_plots(results))]
    else:
        findings, sections = _suite(untargeted, everything)
        for (name,), trials in groups(ok[ok.goal != ""], ["experiment"]):
            if trials.n_poison.any():
                shifts = Shifts(trials)
                sections.append(Section(name, [shifts.table()], [shifts.plot()]))
                findings.append(f"{name}: {shifts.finding()}")
    runs = [optional_tables.time_table(ok), optional_tables.trouble_table(everything.frame)]
    sections.append(Section("runs", list(filter(None, runs))))
    sections = [section for section in sections if section.tables]
    _name_files(sections)
    return Contents(findings, warnings_about(untargeted.ok), sections, tally(everything), command)


def _first_variant(results: Results) -> Results:
    """A suite's other variants appear only in its claims."""
    return _having(results, "variant", next(iter(results.variants), ""))


def _having(results: Results, column: str, value: str) -> Results:
    frame, waiting = (part[part[column] == value] for part in (results.frame, results.waiting))
    return replace(results, frame=frame, waiting=waiting)


def tally(results: Results) -> str:
    counts = results.frame.status.value_counts()
    parts = [f"{counts.get(status, 0):,} {status}" for status in ("ok", "skipped", "failed")]
    text = f"Trials: {', '.join(parts)}."
    if results.pending:
        text += f" Incomplete: {results.pending:,} more have not run. Run the suite again."
    return text


def _suite(results: Results, everything: Results) -> tuple[list[str], list[Section]]:
    """The leading findings, each on a topic of its own. The others go to their sections."""
    frame, sections = planned(results), []
    found: list[tuple[Finding, Section]] = []
    boards = {name: Leaderboard.of(trials) for (name,), trials in groups(frame, ["experiment"])}
    for name, board in boards.items():
        sections.append(_experiment(name, board, results, frame))
        others = [other for other in boards.values() if other is not board]
        found += [(finding, sections[-1]) for finding in findings_of(board, others, results.ok)]
    several = len(sections) > 1
    if results.claims:
        judged = Judged.of(everything)
        remarks = [*judged.remarks(), *results.remarks]
        sections.insert(0, Section("claims", judged.tables(), judged.plots(), remarks))
        found.append((Finding(Topic.CLAIMS, judged.count(), len(results.claims)), sections[0]))
    elif results.remarks and sections:
        sections[0].remarks += results.remarks
    leading: dict[int, str] = {}
    for finding, section in sorted(found, key=lambda pair: pair[0].order):
        if finding.topic in leading or len(leading) == LEADING_FINDINGS:
            if finding.topic != Topic.BROKEN:  # the section's ranking says it too
                section.remarks.append(finding.text)
        elif several and finding.topic != Topic.BROKEN:  # which names its experiments itself
            leading[finding.topic] = f"{section.title}: {finding.text}"
        else:
            leading[finding.topic] = finding.text
    return list(leading.values()), sections


def _experiment(
    name: str, board: Leaderboard, results: Results, everything: pd.DataFrame
) -> Section:
    """``everything`` has the trials of all experiments, which fix each defense's colour."""
    trials, ok = board.frame, succeeded(board.frame)
    ablations = list(optional_tables.ablation_tables(ok))
    attacks = comparisons.attack_table(trials)
    if attacks and ablations and trials.attack.nunique() > _MANY_ATTACKS:
        attacks = replace(attacks, shown=[])  # the same numbers, laid out worse
    rankings, figures = _rankings(board, everything)
    tables = [
        *rankings,
        transfer.model_table(ok),
        guarantees.certified_table(ok),
        attacks,
        comparisons.defense_table(trials),
        guarantees.ceiling_table(ok),
        *ablations,
        *optional_tables.configuration_tables(ok),
        transfer.black_box_table(ok, results.ok),
        optional_tables.change_table(ok, results),
    ]
    figures += transfer.model_plots(ok)
    if not (
        figures and ok.rate.nunique() < _CURVE_RATES and groups(ok, PANEL).ngroups > _MANY_PANELS
    ):
        figures += comparisons.curves_of(ok, everything)
    figures += guarantees.ceiling_plots(ok, everything)
    figures += guarantees.certified_plots(ok, everything)
    section = Section(name, list(filter(None, tables)), figures)
    if not any(table.essential for table in section.tables):
        section.summaries = comparisons.summary_tables(trials)
    return section


def _rankings(board: Leaderboard, everything: pd.DataFrame) -> tuple[list[ReportTable], list[Plot]]:
    """The leaderboard at the highest rate and, under an adaptive attack, at each other rate."""
    styles = styles_of(everything, "defense")
    tables: list[ReportTable] = []
    figures: list[Plot] = []
    for each in *(board.at_lower_rates if board.frame.adaptive.any() else []), board:
        suffix = "" if each is board else f"-at-{100 * each.rate:g}"
        found = [*(ranking_tables.tables_of(each) if each.is_contest else [])]
        found += filter(None, [paired.pairs_table(each)])
        drawn = ranking_plots.plots_of(each, styles) if each.is_contest else []
        tables += [replace(table, slug=table.slug + suffix) for table in found]
        figures += [replace(plot, slug=plot.slug + suffix.replace(".", "_")) for plot in drawn]
    return tables, figures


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
