"""Random search over settings: fresh draws, and small changes to good ones."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from robustreg import AttackTask
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.greedy import GreedyPoison
from robustreg_builtin.attacks.hijack.aimed import aimed_candidate
from robustreg_builtin.attacks.hijack.leverage import LeveragePoison
from robustreg_builtin.attacks.hijack.search import Candidate, Settings
from robustreg_builtin.attacks.slices import Sampling, SlicePoison
from robustreg_builtin.attacks.subpopulation import Subpopulation
from robustreg_builtin.attacks.surrogate import Kernel

_GREEDY_CHANCE = 0.5  # on a model that is not linear, neither family is the better against all
_NOISES = 0.2, 20.0  # from rows spread singly to one or two clusters
_RANKED_CHANCE = 0.7  # of a slice from the ranking, not one along the fit or a component
_LEAST_SIGMAS = 2.0  # a smaller shift is lost in the noise
_SIZES = 0.3, 1.3  # from a slice outnumbered three times to one that just outnumbers the poison
# Listed with repeats, so that the plain value is the likeliest.
_STRETCHES, _SLOPES = (1.0, 1.0, 2.0, 4.0), (1.0, 1.0, 0.0, -0.5)
_RAMPS, _SCATTERS = (0.0, 0.0, 0.5, 1.0), (0.0, 0.0, 1.0, 2.0)
_SITES = 1, 2, 3, 5, 10
_STEP = 0.35  # the standard deviation of a mutation, relative to the value


def random_candidate(task: AttackTask, fit: CleanFit) -> Candidate:
    """Poison from settings drawn at random."""
    if task.goal:
        return aimed_candidate(None, task, fit)
    draw = _draw_slice if fit.is_linear or task.rng.random() > _GREEDY_CHANCE else _draw_greedy
    return _candidate(draw(task.rng, fit), task, fit)


def mutated(parent: Settings, task: AttackTask, fit: CleanFit) -> Candidate:
    """Poison from ``parent`` with one setting changed."""
    if isinstance(parent, Subpopulation):
        return aimed_candidate(parent, task, fit)
    rng = task.rng
    step = _STEP * rng.normal()
    if isinstance(parent, LeveragePoison):
        return _candidate(_mutated_leverage(parent, step, rng), task, fit)
    shift = np.clip(parent.shift, -fit.y_range, fit.y_range)
    # Twice as often as any other: the shift decides whether the rows pass a threshold.
    changes: list[dict[str, Any]] = 2 * [{"shift": shift + step * (abs(shift) + fit.noise)}]
    if isinstance(parent, GreedyPoison):
        other = _draw_greedy(rng, fit)
        changes += [{"kernel": other.kernel}, {"noise": other.noise}]
        if not fit.is_linear:
            changes.append({"error_weight": rng.uniform()})
    else:
        elsewhere = _draw_slice(rng, fit)
        changes += [
            {"slope": parent.slope + step},
            {"size": parent.size * np.exp(step)},
            {"stretch": parent.stretch * np.exp(step)},
            {"sampling": _another(rng, get_args(Sampling), parent.sampling)},
            {"axis": elsewhere.axis, "end": elsewhere.end},
            {"scatter": _another(rng, _SCATTERS, parent.scatter)},
            {"ramp": _another(rng, _RAMPS, parent.ramp)},
        ]
    return _candidate(replace(parent, **changes[rng.integers(len(changes))]), task, fit)


def _mutated_leverage(parent: LeveragePoison, step: float, rng: np.random.Generator) -> Settings:
    """The residual always changes, since the defense's threshold is what is least known."""
    changes: list[dict[str, Any]] = [
        {},
        {"sites": _another(rng, _SITES, parent.sites)},
        {"distance": rng.uniform()},
        {"scatter": 1 - parent.scatter},
    ]
    return replace(
        parent, sigmas=parent.sigmas * np.exp(step), **changes[rng.integers(len(changes))]
    )


def _draw_slice(rng: np.random.Generator, fit: CleanFit) -> SlicePoison:
    if rng.random() < _RANKED_CHANCE:
        axis, end, sign = fit.slices[int(rng.random() ** 2 * len(fit.slices))]
    else:
        axis, end, sign = int(rng.integers(fit.fit_axis, fit.n_axes)), *rng.choice([-1, 1], 2)
    return SlicePoison(
        axis,
        shift=sign * _draw_shift(rng, fit),
        end=end,
        size=rng.uniform(*_SIZES),
        sampling=rng.choice(get_args(Sampling)),
        stretch=rng.choice(_STRETCHES),
        slope=rng.choice(_SLOPES),
        ramp=rng.choice(_RAMPS),
    )


def _draw_greedy(rng: np.random.Generator, fit: CleanFit) -> GreedyPoison:
    kernel = rng.choice(get_args(Kernel))
    return GreedyPoison(kernel, _log_uniform(rng, *_NOISES), _draw_shift(rng, fit))


def _draw_shift(rng: np.random.Generator, fit: CleanFit) -> float:
    return _log_uniform(rng, min(_LEAST_SIGMAS * fit.noise, fit.y_range), fit.y_range)


def _another(rng: np.random.Generator, values: tuple[Any, ...], current: Any) -> Any:
    return rng.choice([value for value in values if value != current])


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    power = rng.random()
    return low ** (1 - power) * high**power


def _candidate(settings: Settings, task: AttackTask, fit: CleanFit) -> Candidate:
    poison = settings.poison_from(task, fit)
    if isinstance(settings, GreedyPoison):
        return Candidate(poison.X, poison.y, "greedy", settings)
    if isinstance(settings, LeveragePoison):
        return Candidate(poison.X, poison.y, "leverage", settings)
    assert isinstance(settings, SlicePoison)  # settings with a goal are varied in aimed.py
    return Candidate(poison.X, poison.y, "shift" if settings.axis is None else "takeover", settings)
