"""What an attack is handed, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from robustreg.contracts.defenses import Defended
from robustreg.contracts.models import Model
from robustreg.data.arrays import Array, Codes
from robustreg.data.domain import Domain
from robustreg.errors import InputError


@dataclass(frozen=True, eq=False)
class Poison:
    """The poison rows alone.

    Parameters
    ----------
    X : ndarray or DataFrame of shape (rows, columns)
        The features. An attack returns arrays, and ``poison`` turns them into the user's frame.
    y : ndarray or Series of shape (rows,)
        The responses.
    info : dict
        Plain JSON values, kept with the results.
    sources : ndarray of int, optional
        Where rows have sources: which of the attacker's sources sends each row, from 0 to
        ``task.n_sources - 1``. By default they take turns.
    """

    X: Any
    y: Any
    info: dict[str, Any] = field(default_factory=dict)
    sources: Codes | None = None


@dataclass(frozen=True, eq=False)
class Goal:
    """What a targeted attack is after: the mean prediction for some rows is to move one way.

    Parameters
    ----------
    X : array-like or DataFrame of shape (rows, columns)
        The target rows: one row, the rows of a slice, or rows that carry a trigger. ``poison``
        also takes a boolean mask over the training rows. An attack gets an encoded array.
    direction : {"up", "down"}
        The way in which their predictions are to move.
    """

    X: Any
    direction: Literal["up", "down"] = "up"

    def __post_init__(self) -> None:
        if self.direction not in ("up", "down"):
            raise InputError(f"A goal's direction is 'up' or 'down', not {self.direction!r}.")

    @property
    def sign(self) -> int:
        """1 for up, and -1 for down."""
        return 1 if self.direction == "up" else -1


@dataclass(frozen=True, eq=False)
class AttackTask:
    """All that an attacker knows. The arrays are read-only.

    Parameters
    ----------
    X, y : ndarray
        The training rows or, in a black-box attack, a substitute for them.
    X_val, y_val : ndarray
        Clean rows on which to measure damage. Where the caller has none, ``X`` and ``y``.
    model : Model
        The victim's model, unfitted.
    domain : Domain
        The rows that could be submitted.
    n_poison : int
        How many rows to make.
    rng : numpy.random.Generator
        The source of every random choice.
    defense : callable, optional
        Given to adaptive attacks only. ``defense(X, y)`` runs the defender on those rows and
        returns its ``Defended``. Where rows have sources, the rows of this task keep theirs, and
        ``defense(X, y, sources)`` gives the source of each other row, as ``Poison.sources`` does.
    sources : ndarray of int, optional
        The source of each row of ``X``, where the threat model has sources.
    n_sources : int
        How many sources the attacker holds. They are numbered from 0.
    goal : Goal, optional
        If given, the attack should move these rows' predictions, and not raise the overall error.
    """

    X: Array
    y: Array
    X_val: Array
    y_val: Array
    model: Model
    domain: Domain
    n_poison: int
    rng: np.random.Generator
    defense: Callable[..., Defended] | None = None
    sources: Codes | None = None
    n_sources: int = 0
    goal: Goal | None = None


class Attack(ABC):
    """Makes poison rows.

    Attributes
    ----------
    adaptive : bool
        Set it to be handed the defense.
    """

    adaptive: ClassVar[bool] = False

    @abstractmethod
    def poison(self, task: AttackTask) -> Poison:
        """Make the rows.

        Parameters
        ----------
        task : AttackTask
            All that the attacker knows.

        Returns
        -------
        Poison
            ``task.n_poison`` rows inside ``task.domain``, or no rows at all.
        """
