"""The poisoning rate: the poisoned share of the final training set."""

from numbers import Real
from typing import Any

from robustreg.errors import InputError

USUAL_RATE = 0.2  # for a defense that needs a rate when none is stated: the paper's highest


def check_rate(rate: Any) -> float:
    """``rate`` as a float, if honest rows would be the majority."""
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 <= float(rate) < 0.5:
        raise InputError(
            f"rate must be at least 0 and below 0.5, not {rate!r}. It is the poisoned share of "
            "the final training set: write 0.2 for 20%."
        )
    return float(rate)


def poison_count(n_clean: int, rate: float) -> int:
    """How many rows to add to ``n_clean`` so that they are ``rate`` of the total."""
    return round(n_clean * rate / (1 - rate))
