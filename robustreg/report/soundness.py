"""Warnings that an evaluation may make a defense look better than it is."""

from collections.abc import Iterator

import pandas as pd

from robustreg.report.frames import CELL, UNDEFENDED, defenses_of, distinct, groups, poisoned
from robustreg.report.table import rate_text, times

_MARGIN = 1.25  # the runs of one attack differ by about this much


def warnings_about(frame: pd.DataFrame) -> list[str]:
    """For the trials that went well, of all experiments."""
    attacked = poisoned(frame)
    return [*_untested(attacked), *_blind_beat_informed(attacked)]


def _untested(frame: pd.DataFrame) -> Iterator[str]:
    tested = set(frame[frame.adaptive].defense)
    if untested := [defense for defense in defenses_of(frame) if defense not in tested]:
        yield (
            f"No adaptive attack ran against {', '.join(untested)}. An attacker who knows the "
            "defense can do far worse than these results show: add an attack such as hijack."
        )


def _blind_beat_informed(frame: pd.DataFrame) -> Iterator[str]:
    keys = ["experiment", *CELL, "adaptive", "knowledge", "attack_name", "attack_params"]
    means = groups(frame, keys).mse.mean().reset_index()
    where = ["experiment", *(key for key in CELL if key != "attack")]
    bare = means[means.defense.isin(distinct(frame[frame.defense_name == UNDEFENDED].defense))]
    contests = {
        "does not know the defense": (means, means.adaptive, where),
        "does not know the training rows": (
            bare,
            bare.knowledge == "white-box",
            [*where, "attack_name", "attack_params"],
        ),
    }
    for ignorance, (rows, knows, same) in contests.items():
        informed = rows[knows].sort_values("mse").drop_duplicates(same, keep="last")
        pairs = rows[~knows].merge(informed, on=same, suffixes=("", "_informed"))
        pairs = pairs.assign(gain=pairs.mse / pairs.mse_informed)
        if len(beaten := pairs[pairs.gain > _MARGIN]):
            most = beaten.loc[beaten.gain.idxmax()]
            yield (
                f"A blind attack beat an informed one in {len(beaten)} of {len(pairs)} "
                f"comparisons: {most.attack}, which {ignorance}, did {times(most.gain)} the harm "
                f"of {most.attack_informed} ({most.dataset}, {most.model}, defense {most.defense}, "
                f"{rate_text(most.rate)}). The informed attack fell short there, so the true worst "
                "case may be higher."
            )
