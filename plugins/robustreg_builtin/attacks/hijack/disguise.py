"""Moves against a defense that judges sources: who sends which rows, and what hides them."""

from dataclasses import replace

import numpy as np

from robustreg import AttackTask
from robustreg_builtin.attacks.clean_fit import CleanFit
from robustreg_builtin.attacks.hijack.search import Candidate, Outcome

_COVER = 0.2, 0.9  # the range of the share of the rows that become honest-looking
_COVER_NOISES = 1.0, 1.0, 0.0  # without noise, cover makes its source look the most careful


def disguised(outcome: Outcome, task: AttackTask, fit: CleanFit) -> Candidate:
    """The same poison with honest-looking rows mixed in, or assigned to other sources."""
    moves = _covered, _covered, _assigned_by_place, _assigned_unevenly
    child = moves[task.rng.integers(len(moves))](outcome.candidate, task, fit)
    return replace(child, settings=None, refined=True)


def _covered(parent: Candidate, task: AttackTask, fit: CleanFit) -> Candidate:
    """Some rows become real rows' features, with the clean prediction plus a real residual."""
    rng, count = task.rng, len(parent.y)
    X = task.X[rng.integers(len(task.y), size=count)]
    residuals = rng.choice(task.y - fit.predict(task.X), count)
    X, y = task.domain.project(X, fit.predict(X) + rng.choice(_COVER_NOISES) * residuals)
    is_cover = rng.random(count) < rng.uniform(*_COVER)
    X, y = np.where(is_cover[:, None], X, parent.X), np.where(is_cover, y, parent.y)
    return replace(parent, X=X, y=y)


def _assigned_by_place(parent: Candidate, task: AttackTask, fit: CleanFit) -> Candidate:
    """Each source sends one stretch of an axis, as a specialised honest source would."""
    places = fit.along(int(task.rng.integers(fit.n_axes)), parent.X)
    ranks = np.argsort(np.argsort(places, kind="stable"))
    return replace(parent, sources=ranks * task.n_sources // len(ranks))


def _assigned_unevenly(parent: Candidate, task: AttackTask, fit: CleanFit) -> Candidate:
    """A random number of the sources send the rows, in random shares."""
    shares = task.rng.dirichlet(np.ones(task.rng.integers(task.n_sources) + 1))
    return replace(parent, sources=task.rng.choice(len(shares), len(parent.y), p=shares))
