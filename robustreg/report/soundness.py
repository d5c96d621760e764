"""Warnings that an evaluation may make a defense look better than it is."""

import json
from collections.abc import Iterator

import pandas as pd

from robustreg.report.guarantees import bounded
from robustreg.report.selection import (
    CELL,
    ORACLE,
    PANEL,
    UNDEFENDED,
    defenses_of,
    distinct,
    groups,
    has_validation,
    poisoned,
)
from robustreg.report.table import counted, listed, rate_text, times

_MARGIN = 1.25  # the runs of one attack differ by about this much
_ROUNDING = 1 + 1e-6  # an attack may reach the ceiling, and solvers stop at about this precision


def warnings_about(frame: pd.DataFrame) -> list[str]:
    """For the trials that succeeded, of all experiments."""
    attacked = poisoned(frame)
    # Attacks aim at the validation rows, so they are compared on those rows.
    attacked = attacked.assign(harm=attacked.validation_mse.fillna(attacked.mse))
    checks = (
        _ceiling_passed,
        _untested,
        _blind_beat_informed,
        _more_poison_did_less,
        _mixed_clip,
        _chosen_on_test,
        _mixed_versions,
    )
    return [warning for check in checks for warning in check(attacked)]


def _ceiling_passed(frame: pd.DataFrame) -> Iterator[str]:
    rows = bounded(frame)
    on_test = rows.mse > _ROUNDING * rows.test_ceiling
    if len(passed := rows[on_test | (rows.validation_mse > _ROUNDING * rows.ceiling)]):
        first = passed.iloc[0]
        yield (
            f"An attack passed the ceiling in {counted(len(passed), 'trial')}, first "
            f"{first.attack} ({first.dataset}, {first.model}, {rate_text(first.rate)}). That "
            "should be impossible: do not rely on these ceilings, and report it as a bug."
        )


def _untested(frame: pd.DataFrame) -> Iterator[str]:
    tested = set(frame[frame.adaptive].defense)
    if untested := [defense for defense in defenses_of(frame) if defense not in tested]:
        yield (
            f"No adaptive attack ran against {listed(untested)}. An attacker who knows the "
            "defense can do far worse than these results show: add an attack that knows it."
        )


def _paired_means(pairs: pd.DataFrame, keys: list[str], other: str) -> pd.DataFrame:
    """``gain`` is the mean ``harm`` over the mean of ``other``, in the runs that have both."""
    means = groups(pairs, keys)[["harm", other]].mean().reset_index()
    return means.assign(gain=means.harm / means[other])


def _blind_beat_informed(frame: pd.DataFrame) -> Iterator[str]:
    where = ["experiment", *(key for key in CELL if key != "attack")]
    # Poison that was made for another model is not meant to be the strongest.
    frame = frame[(frame.made_for == "") | (frame.made_for == frame.model)]
    bare = frame[frame.defense_name == UNDEFENDED]
    comparisons = {
        "does not know the defense": (frame, frame.adaptive, where),
        "does not know the training rows": (
            bare,
            bare.knowledge == "white-box",
            [*where, "attack_name", "attack_params"],
        ),
    }
    for limitation, (rows, knows, same) in comparisons.items():
        informed = rows[knows].sort_values("harm").drop_duplicates([*same, "run"], keep="last")
        pairs = rows[~knows].merge(informed, on=[*same, "run"], suffixes=("", "_informed"))
        pairs["informed"] = groups(pairs, same).attack_informed.transform("first")
        pairs = _paired_means(pairs, [*same, "attack", "informed"], "harm_informed")
        if len(beaten := pairs[pairs.gain > _MARGIN]):
            most = beaten.loc[beaten.gain.idxmax()]
            yield (
                f"A blind attack beat an informed one in {len(beaten)} of {len(pairs)} "
                f"comparisons: {most.attack}, which {limitation}, did {times(most.gain)} the harm "
                f"of {most.informed} ({most.dataset}, {most.model}, defense {most.defense}, "
                f"{rate_text(most.rate)}). The true worst case may be higher."
            )


def _more_poison_did_less(frame: pd.DataFrame) -> Iterator[str]:
    """More of a blind attack's poison may well be easier to detect, so that is no fault."""
    rows = frame[
        (frame.defense_name == UNDEFENDED) | (frame.adaptive & (frame.defense_name != ORACLE))
    ]
    curve = ["experiment", *PANEL, "attack", "defense"]
    rows = rows[[*curve, "run", "rate", "harm"]]
    pairs = rows.merge(rows, on=[*curve, "run"], suffixes=("", "_more"))
    pairs = pairs[pairs.rate < pairs.rate_more]
    pairs = _paired_means(pairs, [*curve, "rate", "rate_more"], "harm_more")
    if len(fallen := pairs[pairs.gain > _MARGIN]):
        most = fallen.loc[fallen.gain.idxmax()]
        yield (
            f"More poison did less harm on {groups(fallen, curve).ngroups} of "
            f"{groups(pairs, curve).ngroups} curves: under {most.attack}, the "
            f"{'validation' if has_validation(frame) else 'test'} MSE falls {times(most.gain)} "
            f"from {rate_text(most.rate)} to {rate_text(most.rate_more)} ({most.dataset}, "
            f"{most.model}, defense {most.defense}). The true worst case may be higher."
        )


def _mixed_clip(frame: pd.DataFrame) -> Iterator[str]:
    for (name,), trials in groups(frame[frame.defense_name != ORACLE], ["experiment"]):
        if trials["clip"].nunique() > 1:
            clipped, others = (distinct(trials[trials["clip"] == c].defense) for c in (True, False))
            yield (
                f"In {name}, predictions are clipped for {listed(clipped)} but not for "
                f"{listed(others)}. Clipping alone can decide a ranking: set clip for all or none."
            )


def _chosen_on_test(frame: pd.DataFrame) -> Iterator[str]:
    if not has_validation(frame) and (groups(frame, ["experiment"]).attack.nunique() > 1).any():
        yield (
            "These results were stored without validation MSEs, so each worst case is chosen on "
            "test rows, which overstates it. Run the suite again to choose on validation rows."
        )


def _mixed_versions(frame: pd.DataFrame) -> Iterator[str]:
    versions = pd.DataFrame([json.loads(text) for text in distinct(frame.versions) if text])
    if mixed := [name for name in versions if versions[name].nunique() > 1]:
        yield (
            f"The trials ran under different versions of {listed(mixed)}. The column versions of "
            "results.csv has each trial's, and --fresh runs them all again."
        )
