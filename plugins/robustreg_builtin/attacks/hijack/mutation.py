"""Random search over ``SlicePoison``: fresh draws, and small changes to good ones."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from robustreg import AttackTask
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.hijack.search import Candidate
from robustreg_builtin.attacks.slices import Sampling, SlicePoison

_RANKED_CHANCE = 0.7  # of a slice from the ranking, not one along the fit or a component
_LEAST_SIGMAS = 2.0  # a smaller shift is lost in the noise
_SIZES = 0.3, 1.3  # from a slice outnumbered three times to one that just outnumbers the poison
# Listed with repeats, so that the plain value is the likeliest.
_STRETCHES, _SLOPES = (1.0, 1.0, 2.0), (1.0, 1.0, 0.0, -0.5)
_STEP = 0.35  # the standard deviation of a mutation, relative to the value


def random_slice(task: AttackTask, fit: CleanFit) -> Candidate:
    """A slice drawn at random, the more harmful ones more often."""
    return _candidate(_draw(task.rng, fit), task, fit)


def mutated(parent: SlicePoison, task: AttackTask, fit: CleanFit) -> Candidate:
    """``parent`` with one setting changed."""
    rng, other = task.rng, _draw(task.rng, fit)
    step = _STEP * rng.normal()
    shift = {"shift": parent.shift + step * (abs(parent.shift) + fit.noise)}
    changes: list[dict[str, Any]] = [
        shift,
        shift,  # twice as often: it decides whether the rows pass a threshold
        {"slope": parent.slope + step},
        {"size": parent.size * np.exp(step)},
        {"stretch": parent.stretch * np.exp(step)},
        {"sampling": rng.choice([s for s in get_args(Sampling) if s != parent.sampling])},
        {"axis": other.axis, "end": other.end},
        {"scatter": 0.0 if parent.scatter else 1.0},
    ]
    return _candidate(replace(parent, **changes[rng.integers(len(changes))]), task, fit)


def _draw(rng: np.random.Generator, fit: CleanFit) -> SlicePoison:
    if rng.random() < _RANKED_CHANCE:
        axis, end, sign = fit.slices[int(rng.random() ** 2 * len(fit.slices))]
    else:
        axis, end, sign = int(rng.integers(fit.fit_axis, fit.n_axes)), *rng.choice([-1, 1], 2)
    # Log-uniform, from just above the noise to the whole range.
    least = min(_LEAST_SIGMAS * fit.noise, fit.y_range)
    power = rng.random()
    return SlicePoison(
        axis,
        shift=sign * least ** (1 - power) * fit.y_range**power,
        end=end,
        size=rng.uniform(*_SIZES),
        sampling=rng.choice(get_args(Sampling)),
        stretch=rng.choice(_STRETCHES),
        slope=rng.choice(_SLOPES),
    )


def _candidate(sliced: SlicePoison, task: AttackTask, fit: CleanFit) -> Candidate:
    poison = sliced.poison_from(task, fit)
    return Candidate(poison.X, poison.y, "shift" if sliced.axis is None else "takeover", sliced)
