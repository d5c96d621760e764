"""Shows a suite's claims: tables of published numbers beside ours, their count, and a figure."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robustreg.report.claims import ABOUT, Case, Claim, Verdict, check
from robustreg.report.plots import HeatMap, Plot
from robustreg.report.selection import planned
from robustreg.report.table import Cell, ReportTable, counted, number, words
from robustreg.results import Results

_SIDE_BY_SIDE = 2  # variants in the overview. More are an ablation, with a row for each.
_ANSWERS = {True: "yes", False: "no", None: "–"}


@dataclass(frozen=True)
class Judged:
    """The claims under each variant, by its name. The first variant is the reference."""

    variants: dict[str, list[Claim]]

    @classmethod
    def of(cls, results: Results) -> "Judged":
        frame, variants = planned(results), {}
        for name in results.variants or [""]:
            trials = frame[frame.variant == name]
            variants[name or "ours"] = [check(claim, trials) for claim in results.claims]
        return cls(variants)

    @property
    def reference(self) -> list[Claim]:
        return next(iter(self.variants.values()))

    @property
    def is_ablation(self) -> bool:
        return len(self.variants) > _SIDE_BY_SIDE

    @property
    def shown(self) -> dict[str, list[Claim]]:
        """The variants that get verdicts."""
        return dict(list(self.variants.items())[: 1 if self.is_ablation else None])

    def count(self) -> str:
        """How many claims have each verdict."""
        total = counted(len(self.reference), "published claim")
        if len(self.variants) == 1:
            return f"Of {total}: {_tally(self.reference)}."
        first, *rest = (f"{name}: {_tally(claims)}." for name, claims in self.shown.items())
        return " With ".join([f"Of {total}, with {first}", *rest])

    def remarks(self) -> list[str]:
        """The suite's explanation of each claim that is not simply reproduced."""
        return [
            f"Claim {n}, {claim.verdict} (ours should be {claim.test}). {claim.if_not}".strip()
            for n, claim in enumerate(self.reference, 1)
            if claim.outcome not in (Verdict.REPRODUCED, Verdict.NOT_MEASURED)
        ]

    def tables(self) -> list[ReportTable]:
        """An overview, any ablation, and a table for each claim that has several cases."""
        tables = [self._overview(), self._ablation()] if self.is_ablation else [self._overview()]
        several = [at for at, claim in enumerate(self.reference) if len(claim.cases) > 1]
        return tables + [self._cases(at) for at in several]

    def plots(self) -> list[Plot]:
        if not self.is_ablation:
            return []
        names = [f"{place}. {claim.text}" for place, claim in enumerate(self.reference, 1)]
        misses = [[claim.miss for claim in claims] for claims in self.variants.values()]
        caption = (
            "The factor between ours and the published number, as a geometric mean over a claim's "
            "cases. 1 means that ours equals the number, or meets it where it is a bound. "
            "A rise in MSE is compared as an MSE."
        )
        values = pd.DataFrame(misses, list(self.variants), names)
        return [HeatMap("ablation", "How far each claim is missed", caption, values, [1])]

    def _overview(self) -> ReportTable:
        rows = []
        for at, claim in enumerate(self.reference):
            # A verdict that rests on the suite's own bound must not pass for the published number.
            text = claim.text if claim.bound is None else f"{claim.text} (tested: {claim.test})"
            row = [Cell(str(at + 1), at + 1), Cell(text), _published(claim.cases, claim.sign)]
            for claims in self.shown.values():
                row += [_ours(claims[at].cases, claim.sign), Cell(claims[at].verdict)]
            rows.append(row)
        header = ["", "claim", "published", *self._headings("verdict")]
        caption = (
            "Ours come from means over runs, and a range spans several cases. A claim that holds "
            f"is reproduced within {ABOUT}× of the published number, and exceeded beyond that."
        )
        minor = tuple(self.shown)[1:]  # a terminal has room for the second verdict, not its number
        keys = len(header) - len(minor) - 1  # so that a terminal never cuts the table in two
        return ReportTable("all", "Overview", caption, header, rows, keys, None, True, minor)

    def _headings(self, judgement: str) -> list[str]:
        if len(self.shown) == 1:
            return [*self.shown, judgement]
        first, second = self.shown
        return [first, judgement, second, f"{judgement} with {second}"]

    def _ablation(self) -> ReportTable:
        def cell(claim: Claim) -> Cell:
            if len(claim.cases) == 1 or claim.outcome == Verdict.NOT_MEASURED:
                return _ours(claim.cases, claim.sign)
            return Cell(claim.count)

        published = [
            _published(claim.cases, claim.sign) if len(claim.cases) == 1 else Cell("")
            for claim in self.reference
        ]
        rows = [[Cell("published"), *published]]
        rows += [[Cell(name), *map(cell, claims)] for name, claims in self.variants.items()]
        header = ["claim", *(str(at + 1) for at in range(len(self.reference)))]
        caption = "Our number or, where a claim has several cases, how many of them hold."
        title = "Each claim under each variant"
        return ReportTable("ablation", title, caption, header, rows, 1, essential=True)

    def _cases(self, at: int) -> ReportTable:
        claim, rows = self.reference[at], []
        for place, case in enumerate(claim.cases):
            row = [*words(case.name), _published([case], claim.sign)]
            for claims in self.variants.values():
                own = claims[at].cases[place]
                row.append(_ours([own], claim.sign))
                if not self.is_ablation:
                    row.append(Cell(_ANSWERS[own.holds]))
            rows.append(row)
        names = list(self.variants) if self.is_ablation else self._headings("holds")
        title, caption = f"{at + 1}. {claim.text}", f"A case holds if ours is {claim.test}."
        return ReportTable(str(at + 1), title, caption, ["case", "published", *names], rows, 1, [])


def _tally(claims: list[Claim]) -> str:
    counts = Counter(claim.outcome for claim in claims)
    return ", ".join(
        f"{counts[verdict]} {_counted_as(verdict)}" for verdict in Verdict if counts[verdict]
    )


def _counted_as(verdict: Verdict) -> str:
    is_qualifier = verdict in (Verdict.IN_DIRECTION, Verdict.IN_PART)
    return f"reproduced {verdict}" if is_qualifier else verdict


def _published(cases: list[Case], sign: str) -> Cell:
    """With all the digits that were published."""
    return _range([each.published for each in cases], "{:g}".format, sign)


def _ours(cases: list[Case], sign: str) -> Cell:
    return _range([each.ours for each in cases], number, sign)


def _range(values: list[float], form: Callable[[float], str], sign: str) -> Cell:
    if not (known := sorted({value for value in values if not np.isnan(value)})):
        return Cell("–")
    if len(known) == 1:
        return Cell(f"{form(known[0])}{sign}", known[0])
    return Cell(f"{form(known[0])} to {form(known[-1])}{sign}")
