"""What an experiment shows, in plain words: at most one finding on each topic."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np
import pandas as pd

from robustreg.guarantees import CERTIFIED_TOLERANCE
from robustreg.report import guarantees, transfer
from robustreg.report.claims import Claim
from robustreg.report.frames import (
    PANEL,
    UNDEFENDED,
    defenses_of,
    distinct,
    geomean,
    groups,
    is_singular,
    poisoned,
    regular,
    succeeded,
    top_rate,
    undefended,
    unfinished,
)
from robustreg.report.leaderboard import Leaderboard
from robustreg.report.standings import INTERVAL, Standing, interval
from robustreg.report.table import counted, listed, number, percent, rate_text, times


class Topic(IntEnum):
    """In the order in which a report gives them."""

    HARM = auto()
    DEFENSE = auto()
    QUESTIONS = auto()
    TRUSTED = auto()
    SINGULAR = auto()
    CLAIMS = auto()
    OTHER_MODEL = auto()
    OTHER_ROWS = auto()
    CEILING = auto()
    CERTIFIED = auto()


@dataclass(frozen=True)
class Finding:
    """Of several on one topic, a report leads with the one that has most ``evidence``."""

    topic: Topic
    text: str
    evidence: int


def findings_of(board: Leaderboard, everything: pd.DataFrame) -> list[Finding]:
    ok = succeeded(board.frame)
    bare = top_rate(poisoned(undefended(ok)))
    lost = " Some trials are missing." * bool(len(unfinished(undefended(board.frame))))
    return [
        *_harm(regular(bare), lost),
        *_protection(board),
        *_singular(bare),
        *_other_model(ok),
        *_other_rows(ok, everything),
        *_ceiling(ok),
        *_certified(ok),
    ]


def _strongest(frame: pd.DataFrame) -> tuple[str, pd.Series]:
    """The attack with the highest geometric mean, and its ratio on each panel."""
    means = groups(frame, ["attack", *PANEL]).mse_ratio.mean().dropna()
    if means.empty:
        return "", means
    attack = means.groupby("attack", sort=False).agg(geomean).idxmax()
    return attack, means[attack]


def _extremes(ratios: pd.Series) -> str:
    if len(ratios) == 1:
        return ""
    low, high = (
        f"{times(ratios[at])} ({', '.join(at)})" for at in (ratios.idxmin(), ratios.idxmax())
    )
    return f": from {low} to {high}"


def _harm(frame: pd.DataFrame, lost: str) -> Iterator[Finding]:
    attack, ratios = _strongest(frame)
    if len(ratios):
        count = frame.attack.nunique()
        text = (
            f"Undefended, {rate_text(frame.rate.max())} poison from {attack}"
            f"{f', the strongest of {count} attacks,' * (count > 1)} "
            f"{'typically ' * (len(ratios) > 1)}leaves {times(geomean(ratios))} the clean test "
            f"error{_extremes(ratios)}.{lost}"
        )
        yield Finding(Topic.HARM, text, len(ratios) * count)


def _singular(frame: pd.DataFrame) -> Iterator[Finding]:
    apart = frame[is_singular(frame)]
    attack, ratios = _strongest(apart)
    if len(ratios):
        text = (
            f"{listed(distinct(apart.model))} is singular on {listed(distinct(apart.dataset))}: "
            "the rows leave some coefficients free, for poison to set."
        )
        if len(apart) < len(frame):
            text += f" {attack} takes it up to {times(ratios.max())}, so no mean here includes it."
        yield Finding(Topic.SINGULAR, text, len(ratios))


def _protection(board: Leaderboard) -> Iterator[Finding]:
    proper = defenses_of(board.frame)
    for threat, everyone in board.rankings.items():
        if not (entered := [each for each in everyone if each.defense in proper]):
            continue
        aids = [f"{threat.trusted} trusted rows"] * bool(threat.trusted)
        aids += [counted(threat.questions, "question")] * bool(threat.questions)
        start = f"With {listed([f'{rate_text(board.rate)} poison', *aids])},"
        if ranked := [each for each in entered if each.complete]:
            text = f"{start} {_best(ranked)}{_worse_than_nothing(ranked, everyone)}"
            if len(ranked) < len(entered) or board.rate < board.frame.rate.max():
                text += " The ranking is partial."
        else:
            text = f"{start} no defense has all its trials, so none is ranked."
        topic = Topic.TRUSTED if threat.trusted else Topic.DEFENSE
        evidence = sum(len(each.panels) for each in ranked) + threat.questions
        yield Finding(Topic.QUESTIONS if threat.questions else topic, text, evidence)


def _best(ranked: list[Standing]) -> str:
    best, worst = ranked[0], ranked[0].worst
    several, attacks = len(best.panels) > 1, poisoned(best.trials).attack.nunique()
    text = f"{best.defense} holds best. It" if len(ranked) > 1 else best.defense
    text += (
        f" {'typically ' * several}leaves {times(best.typical)} the clean test error under "
        f"{'the worst attack tried' if attacks > 1 else worst.attack}"
    )
    if several:
        text += f", and at most {times(worst.ratio)} ({worst.dataset}, {worst.model})"
    if not np.isnan(best.price):
        text += f", at a price of {times(best.price)} with no poison"
    if len(ranked) == 1:
        return f"{text}."
    second = ranked[1]
    text += f". Next is {second.defense}, at {times(second.typical)}"
    # Both met the same data sets, so their ratio is known better than their own intervals suggest.
    low, high = interval(second.by_dataset / best.by_dataset)
    if low <= 1:
        return f"{text}: too close to tell apart on these data sets."
    if low > 1:
        return f"{text}: {number(low)} to {number(high)} times as much ({INTERVAL})."
    return f"{text}."


def _worse_than_nothing(ranked: list[Standing], everyone: list[Standing]) -> str:
    for bare in everyone:
        if bare.complete and bare.trials.defense_name.iloc[0] == UNDEFENDED:
            worse = [each.defense for each in reversed(ranked) if each.typical > bare.typical]
            return f" Worse than no defense: {listed(worse)}." * bool(worse)
    return ""


def _other_model(frame: pd.DataFrame) -> Iterator[Finding]:
    cells = transfer.model_matrix(frame).stack().dropna()
    own = [ratio for (made_for, fitted), ratio in cells.items() if made_for == fitted]
    others = [ratio for (made_for, fitted), ratio in cells.items() if made_for != fitted]
    if others:
        text = f"Poison made for another model typically leaves {times(geomean(others))}"
        text += " the clean test error"
        text += f", and poison made for the fitted one {times(geomean(own))}." if own else "."
        yield Finding(Topic.OTHER_MODEL, text, len(cells))


def _other_rows(frame: pd.DataFrame, everything: pd.DataFrame) -> Iterator[Finding]:
    if len(ratios := transfer.black_box_ratios(frame, everything)):
        typical = ratios.groupby("attack", sort=False).agg(geomean)
        parts = [f"{times(ratio)} for {attack}" for attack, ratio in typical.items()]
        text = (
            "Made without the training rows, poison leaves this multiple of the error that it "
            f"would with them: {listed(parts)}."
        )
        yield Finding(Topic.OTHER_ROWS, text, len(ratios))


def _ceiling(frame: pd.DataFrame) -> Iterator[Finding]:
    gaps = top_rate(guarantees.ceiling_gaps(frame))
    if len(finite := gaps[np.isfinite(gaps.gap)].set_index(PANEL).gap):
        text = (
            f"At {rate_text(gaps.rate.max())}, the ceiling that no poison can pass is "
            f"{'typically ' * (len(finite) > 1)}{times(geomean(finite))} the best attack's "
            f"validation error{_extremes(finite)}."
        )
        yield Finding(Topic.CEILING, text, len(finite) * frame.rate.nunique())


def _certified(frame: pd.DataFrame) -> Iterator[Finding]:
    if not (shares := guarantees.certified_shares(frame)).empty:
        defense = shares.index[0][0]
        means = (own := shares.loc[defense]).mean()
        shown = means[(means.index > 0) & (means > 0)]
        ends = distinct([*shown.index[:1], *shown.index[-1:]])
        parts = [f"{percent(shown[rate])} at {rate_text(rate)} poison" for rate in ends]
        text = (
            f"{defense} certifies {'on average ' * (len(own) > 1)}this share of predictions to "
            f"within {CERTIFIED_TOLERANCE:.0%} of the response's range: {listed(parts) or 'none'}."
        )
        yield Finding(Topic.CERTIFIED, text, len(own))


def claims_finding(claims: list[Claim]) -> Finding:
    measured = [claim for claim in claims if claim.outcomes]
    whole = sum(claim.holds for claim in measured)
    partly = sum(any(claim.outcomes) for claim in measured) - whole
    text = (
        f"Of {counted(len(measured), 'published claim')} measured here: {whole} reproduced, "
        f"{partly} in part and {len(measured) - whole - partly} not."
    )
    return Finding(Topic.CLAIMS, text, len(measured))
