"""Rows that deny a real effect: they belong to a slice, and have the response of ordinary rows."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge

from robustreg import AttackTask, Poison
from robustreg_builtin.aliases import Positive
from robustreg_builtin.attacks.clean_fit import CleanFit, Effect
from robustreg_builtin.attacks.slices import SliceAttack, SlicePoison


@dataclass(frozen=True)
class Deny(SliceAttack):
    """Denies a real effect: ordinary rows are recorded as members of a slice that stands out.

    The rows come from the validation rows, so they are no copies of training rows, and their
    responses have honest noise. A defense that prefers the smaller effect believes them, and
    rejects the honest rows of the slice.

    Parameters
    ----------
    rank : int
        Which effect: 0 is the one that explains most of the response. It wraps around.
    of : {"category", "number"}
        Deny the effect of a category, or that of the highest or lowest values of a number. A
        table that has only the other kind of column gets that kind.
    strength : float
        How much of the effect is taken away: 0.5 halves it, 1 removes it and 2 reverses it.
    """

    rank: Annotated[int, Ge(0)] = 0
    of: Literal["category", "number"] = "category"
    strength: Positive = 1.0

    def poison_from(self, task: AttackTask, fit: CleanFit) -> Poison:
        effect, count = self._effect(fit), task.n_poison
        in_training = effect.end * task.X[effect.rows, effect.column]
        ordinary = np.flatnonzero(effect.end * task.X_val[:, effect.column] < in_training.min())
        if not len(ordinary):
            ordinary = np.arange(len(task.y_val))
        rows = np.resize(task.rng.permutation(ordinary), count)
        X, y = task.X_val[rows], task.y_val[rows]
        cells = fit.feature_of == fit.feature_of[effect.column]
        X[:, cells] = task.X[task.rng.choice(effect.rows, count)][:, cells]
        return Poison(*task.domain.project(X, y + (1 - self.strength) * effect.size))

    def on(self, fit: CleanFit) -> SlicePoison:
        """The nearest ``SlicePoison``, whose settings hijack goes on to vary."""
        effect = self._effect(fit)
        size = len(effect.rows) / max(fit.n_poison, 1)
        shift = -self.strength * effect.size
        return SlicePoison(effect.column, shift, effect.end, size, "transplant", scatter=1.0)

    def _effect(self, fit: CleanFit) -> Effect:
        effects = fit.effects_of(self.of)
        return effects[self.rank % len(effects)]
