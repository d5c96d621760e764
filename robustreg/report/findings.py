"""What an experiment shows, in plain words: at most one finding on each topic."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np
import pandas as pd

from robustreg.harness.guarantees import CERTIFIED_TOLERANCE
from robustreg.report import guarantees, transfer
from robustreg.report.leaderboard import Leaderboard
from robustreg.report.paired import Pair, worst_errors
from robustreg.report.ranking_tables import CLEAR_HARM
from robustreg.report.selection import (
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
from robustreg.report.standings import Standing, ThreatModel, interval
from robustreg.report.table import counted, listed, percent, rate_text, times

_FAR_WORSE = 2.0  # an MSE this many times another's is not explained by the split


class Topic(IntEnum):
    """In the order in which a report gives them, which is by how much they matter."""

    BROKEN = auto()
    NO_RATE = auto()
    DEFENSE = auto()
    CLAIMS = auto()
    HARM = auto()
    SOURCES = auto()
    QUESTIONS = auto()
    TRUSTED = auto()
    SINGULAR = auto()
    OTHER_MODEL = auto()
    OTHER_ROWS = auto()
    CEILING = auto()
    CERTIFIED = auto()


@dataclass(frozen=True)
class Finding:
    """One result in words. ``adaptive`` says that it comes from an attack that knew the defense."""

    topic: Topic
    text: str
    evidence: float
    adaptive: bool = False

    @property
    def order(self) -> tuple[Topic, bool, float]:
        """Of several on one topic, the harder test leads, and then the one with more evidence."""
        return self.topic, not self.adaptive, -self.evidence


def findings_of(
    board: Leaderboard, others: list[Leaderboard], everything: pd.DataFrame
) -> list[Finding]:
    """``others`` are the suite's other experiments, which may contradict this one."""
    ok = succeeded(board.frame)
    bare = top_rate(poisoned(undefended(ok)))
    lower = board.at_lower_rates if ok.adaptive.any() else []
    return [
        *_harm(regular(bare), is_partial=len(unfinished(undefended(board.frame))) > 0),
        *(finding for each in (board, *reversed(lower)) for finding in _protection(each, others)),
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


def _typically(count: int) -> str:
    """The word that marks a figure as a mean over several data sets."""
    return "typically " if count > 1 else ""


def _harm(frame: pd.DataFrame, is_partial: bool) -> Iterator[Finding]:
    attack, ratios = _strongest(frame)
    if len(ratios):
        if (count := frame.attack.nunique()) > 1:
            attack += f", the strongest of {count} attacks,"
        text = (
            f"With no defense, {rate_text(frame.rate.max())} poison from {attack} "
            f"{_typically(len(ratios))}raises the test MSE to {times(geomean(ratios))} its clean "
            f"value{_extremes(ratios)}."
        )
        if is_partial:
            text += " Some trials are missing."
        yield Finding(Topic.HARM, text, len(ratios) * count)


def _singular(frame: pd.DataFrame) -> Iterator[Finding]:
    apart = frame[is_singular(frame)]
    attack, ratios = _strongest(apart)
    if len(ratios):
        text = (
            f"{listed(distinct(apart.model))} is singular on {listed(distinct(apart.dataset))}: "
            "the clean rows do not determine all its coefficients, so poison can set them freely."
        )
        if len(apart) < len(frame):
            text += (
                f" {attack} raises its test MSE to up to {times(ratios.max())} the clean value, "
                "so no mean here includes it."
            )
        yield Finding(Topic.SINGULAR, text, len(ratios))


def _protection(board: Leaderboard, others: list[Leaderboard]) -> Iterator[Finding]:
    proper = defenses_of(board.frame)
    for threat, everyone in board.rankings.items():
        if not (entered := [each for each in everyone if each.defense in proper]):
            continue
        trials = board.frame[board.frame.defense.isin([each.defense for each in entered])]
        has_no_rate = bool(trials.assumed_rate.isna().all())
        given = [f"{rate_text(board.rate)} poison", *threat.side_information]
        start = f"With {listed([*given, 'no rate stated'] if has_no_rate else given)},"
        topic = _topic(threat, has_no_rate)
        if not (ranked := [each for each in entered if each.complete]):
            yield Finding(topic, f"{start} no defense has all its trials, so none is ranked.", 0)
            continue
        bare = next((each for each in everyone if _is_undefended(each)), None)
        sentences = [f"{start} {_best(ranked, bare)}", _own_harm(ranked[0]), _runner_up(ranked)]
        sentences.append(_worse_than_nothing(ranked, bare))
        if len(ranked) < len(entered) or board.rate < board.frame.rate.max():
            sentences.append("The ranking is partial.")
        if broken := max(_broken(ranked[0], threat, others), key=_evidence, default=None):
            sentences.append(broken.text)
            yield broken
        evidence = sum(len(each.panels) for each in ranked) + threat.questions
        yield Finding(topic, " ".join(filter(None, sentences)), evidence, ranked[0].met_adaptive)


def _evidence(finding: Finding) -> float:
    return finding.evidence


def _topic(threat: ThreatModel, has_no_rate: bool) -> Topic:
    if threat.questions:
        return Topic.QUESTIONS
    if threat.sources:
        return Topic.SOURCES
    if threat.trusted:
        return Topic.TRUSTED
    return Topic.NO_RATE if has_no_rate else Topic.DEFENSE


def _broken(best: Standing, threat: ThreatModel, others: list[Leaderboard]) -> Iterator[Finding]:
    """Where another experiment does far more harm to this one's best defense, with no more rows."""
    own, rate = best.panels.set_index(PANEL).ratio, best.trials.rate.max()
    boards = (board for other in others for board in (*other.at_lower_rates, other))
    for board in (board for board in boards if board.rate <= rate):
        for same in (s for s in board.rankings.get(threat, []) if s.defense == best.defense):
            there = same.panels.set_index(PANEL).ratio
            factors = (there / own).dropna()
            if factors.empty and same.met_adaptive and not best.met_adaptive:
                factors = there / own.max()  # on other data, only a harder attack is a reason
            if factors.empty or geomean(factors) < _FAR_WORSE:
                continue
            panel = there[factors.index].idxmax()
            attack = same.panels.set_index(PANEL).attack[panel]
            if same.trials[same.trials.attack == attack].adaptive.any():
                attack += ", an attack that knows the defense,"
            here, elsewhere = (each.trials.experiment.iloc[0] for each in (best, same))
            text = (
                f"{best.defense} can be broken: in the experiment '{elsewhere}', "
                f"{rate_text(board.rate)} poison from {attack} raises its test MSE to "
                f"{times(there[panel])} the clean value ({', '.join(panel)}). The attacks of the "
                f"experiment '{here}' {_typically(len(own))}reach only "
                f"{times(best.typical)}."
            )
            yield Finding(Topic.BROKEN, text, there[panel], same.met_adaptive)


def _is_undefended(standing: Standing) -> bool:
    return standing.complete and standing.trials.defense_name.iloc[0] == UNDEFENDED


def _best(ranked: list[Standing], bare: Standing | None) -> str:
    best, worst = ranked[0], ranked[0].worst
    attacks = poisoned(best.trials).attack.nunique()
    against = f"the worst of {attacks} attacks" if attacks > 1 else worst.attack
    if not best.met_adaptive:
        against += ", none of which knows it" if attacks > 1 else ", which does not know it"
    text = f"{best.defense} holds best. Its" if len(ranked) > 1 else f"{best.defense}'s"
    if len(ranked) > 1 and bare and best.typical > bare.typical:
        text = f"none of the defenses helps, and {best.defense} comes nearest. Its"
    text += (
        f" test MSE is {_typically(len(best.panels))}{times(best.typical)} the clean value under "
        f"{against}"
    )
    if len(best.panels) > 1:
        text += f", and at most {times(worst.ratio)} ({worst.dataset}, {worst.model})"
    if not np.isnan(best.cost):
        text += f". Its cost on clean data is {times(best.cost)}"
    return f"{text}."


def _own_harm(best: Standing) -> str:
    if best.own_harm.empty or (most := best.own_harm.iloc[0]).ratio <= CLEAR_HARM:
        return ""
    return (
        f"It can also do harm: on {most.dataset}, under the attack {most.attack}, its MSE is "
        f"{times(most.ratio)} that of no defense."
    )


def _runner_up(ranked: list[Standing]) -> str:
    if len(ranked) < 2:
        return ""
    best, second = ranked[:2]
    text = f"Next is {second.defense}, at {times(second.typical)}"
    # Both met the same rows, so their ratio is known better than their own intervals suggest.
    pair = Pair.of(best.defense, second.defense, worst_errors([best, second]))
    _, high = interval(pair.ratios)
    if np.isnan(high):
        return f"{text}."
    text += f": {best.defense} wins on {pair.wins} of {counted(len(pair.ratios), pair.case)}"
    return f"{text}." if high < 1 else f"{text}, which could be chance."


def _worse_than_nothing(ranked: list[Standing], bare: Standing | None) -> str:
    if bare is None:
        return ""
    worse = [each for each in reversed(ranked) if each.typical > bare.typical]
    names = [f"{each.defense} ({times(each.typical)})" for each in worse]
    return f"Worse than no defense ({times(bare.typical)}): {listed(names)}." if names else ""


def _other_model(frame: pd.DataFrame) -> Iterator[Finding]:
    cells = transfer.model_matrix(frame).stack().dropna()
    own = [ratio for (made_for, fitted), ratio in cells.items() if made_for == fitted]
    others = [ratio for (made_for, fitted), ratio in cells.items() if made_for != fitted]
    if others:
        text = "Poison made for another model typically raises the test MSE to "
        text += f"{times(geomean(others))} its clean value."
        if own:
            text += f" Poison made for the fitted model raises it to {times(geomean(own))}."
        yield Finding(Topic.OTHER_MODEL, text, len(cells))


def _other_rows(frame: pd.DataFrame, everything: pd.DataFrame) -> Iterator[Finding]:
    if len(ratios := transfer.black_box_ratios(frame, everything)):
        typical = ratios.groupby("attack", sort=False).agg(geomean)
        parts = [f"{times(ratio)} for {attack}" for attack, ratio in typical.items()]
        text = (
            "An attacker who does not know the training rows reaches this multiple of the test "
            f"MSE of one who does: {listed(parts)}."
        )
        yield Finding(Topic.OTHER_ROWS, text, len(ratios))


def _ceiling(frame: pd.DataFrame) -> Iterator[Finding]:
    gaps = top_rate(guarantees.ceiling_gaps(frame))
    if len(finite := gaps[np.isfinite(gaps.gap)].set_index(PANEL).gap):
        text = (
            f"With {rate_text(gaps.rate.max())} poison and no defense, the proved upper limit on "
            f"the validation MSE is {_typically(len(finite))}{times(geomean(finite))} what the "
            f"strongest attack reached{_extremes(finite)}."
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
            f"{defense} proves that this share of its predictions errs by at most "
            f"{CERTIFIED_TOLERANCE:.0%} of the response's range, whatever the poison: "
            f"{listed(parts) or 'none'}."
        )
        yield Finding(Topic.CERTIFIED, text, len(own))
