"""What an experiment shows, in plain words."""

import pandas as pd

from robustreg.report.frames import (
    PANEL,
    defenses_of,
    geomean,
    groups,
    poisoned,
    top_rate,
    undefended,
)
from robustreg.report.leaderboard import Standing, standings, threat_models
from robustreg.report.table import rate_text, times


def findings_of(frame: pd.DataFrame) -> list[str]:
    ok = frame[frame.status == "ok"]
    found = [_harm(top_rate(poisoned(undefended(ok))))]
    for trusted, trials in threat_models(frame):
        ranked = [s for s in standings(trials) if s.complete and s.defense in defenses_of(trials)]
        if ranked:
            start = f"With {trusted} trusted rows and" if trusted else "With"
            found.append(f"{start} {rate_text(ok.rate.max())} poison, {_protection(ranked)}")
    return [sentence for sentence in found if sentence]


def _harm(frame: pd.DataFrame) -> str:
    means = groups(frame, ["attack", *PANEL]).mse_ratio.mean().dropna()
    if means.empty:
        return ""
    typical = means.groupby("attack", sort=False).agg(geomean)
    attack = typical.idxmax()
    ratios, rivals = (
        means[attack],
        f", the strongest of {len(typical)} attacks," * (len(typical) > 1),
    )
    text = (
        f"Undefended, {rate_text(frame.rate.max())} poison from {attack}{rivals} "
        f"{'typically ' * (len(ratios) > 1)}leaves {times(typical[attack])} the clean test error"
    )
    if len(ratios) == 1:
        return f"{text}."
    low, high = (
        f"{times(ratios[at])} ({', '.join(at)})" for at in (ratios.idxmin(), ratios.idxmax())
    )
    return f"{text}: from {low} to {high}."


def _protection(ranked: list[Standing]) -> str:
    best, last = ranked[0], ranked[-1]
    several = len(best.panels) > 1
    text = f"{best.defense} holds best. It" if len(ranked) > 1 else best.defense
    text += (
        f" {'typically ' * several}leaves {times(best.typical)} the clean test error under the "
        "worst attack tried"
    )
    worst = best.worst
    text += (
        f", and at most {times(worst.ratio)} ({worst.attack} on {worst.dataset}, {worst.model})."
        if several
        else f" ({worst.attack})."
    )
    if best.price == best.price:
        text += f" With no poison its error is {times(best.price)} the plain model's."
    if last is not best:
        text += f" Last is {last.defense}, at {times(last.typical)}."
    return text
