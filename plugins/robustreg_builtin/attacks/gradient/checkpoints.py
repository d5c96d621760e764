"""Keeps finished ascents, so that the attack at a higher rate need not repeat their stages.

A suite attacks one training set at several rates, lowest first. The poison is the same, bit for
bit, whether an ascent is resumed or not.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable, Hashable
from copy import deepcopy
from dataclasses import replace

from robustreg import AttackTask
from robustreg_builtin.attacks.gradient.continuation import Continuation, Outcome
from robustreg_builtin.models.base import LinearModel

_MOST_KEPT = 12  # the paper's ablation has eight attacks at each rate
# An ascent holds copies of the rows, and a few matrices of columns by columns.
_MOST_CELLS = 1_000_000
_kept: dict[tuple[Hashable, type, str], Continuation] = {}
_lock = threading.Lock()


def run_resumed(
    task: AttackTask, settings: Hashable, begin: Callable[[AttackTask], Continuation]
) -> Outcome:
    """What ``begin(task).run`` gives. ``settings`` are all else that ``begin`` depends on."""
    cells = task.X.size + task.X_val.size + task.X.shape[1] ** 2
    if not isinstance(task.model, LinearModel) or cells > _MOST_CELLS:
        return begin(task).run(task.n_poison)
    known = task.X, task.y, task.X_val, task.y_val, task.domain, task.rng.bit_generator.state
    content = pickle.dumps((*known, task.model.get_params()), pickle.HIGHEST_PROTOCOL)
    key = settings, type(task.model), hashlib.sha256(content).hexdigest()
    with _lock:
        continuation = _kept.pop(key, None)
    if continuation is None or not continuation.precedes(task.n_poison):
        # On a copy, since the caller may change its rows or draw from its generator meanwhile.
        continuation = begin(deepcopy(replace(task, defense=None)))
    outcome = continuation.run(task.n_poison)
    task.rng.bit_generator.state = continuation.rng.bit_generator.state
    with _lock:
        _kept[key] = continuation
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
    return outcome
