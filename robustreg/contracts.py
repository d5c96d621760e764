"""What a model, an attack, a defense and a data set are handed, and what they return.

A component is a small class. Its typed constructor arguments are its parameters, and the first
line of its docstring is its description. To decline a combination, raise ``Unsupported``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from robustreg.data.arrays import Array, Mask
from robustreg.data.dataset import Data
from robustreg.data.domain import Domain
from robustreg.data.moments import Moments
from robustreg.errors import ContractError


class Predictor(Protocol):
    def predict(self, X: Any, /) -> Any: ...


@runtime_checkable
class Model(Protocol):
    """Any scikit-learn regressor. Clone it before fitting it.

    A model that chooses its own settings may offer ``tuned(X, y)``, returning an unfitted copy
    with those settings fixed. The host calls it once, so attacks and defenses get that copy.
    """

    def fit(self, X: Any, y: Any, /) -> Any: ...
    def predict(self, X: Any, /) -> Any: ...
    def get_params(self, deep: bool = True) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A fitted linear function."""

    coef_: Array
    intercept_: float

    def predict(self, X: Any) -> Array:
        return np.asarray(X) @ self.coef_ + self.intercept_


@runtime_checkable
class MomentModel(Model, Protocol):
    """A linear model that minimises MSE + ``penalty``, and so can be refitted from moments."""

    def fit_moments(self, moments: Moments, start: LinearFit | None = None) -> LinearFit:
        """The fit to those rows. ``start`` is a nearby fit, for solvers that can use one."""

    def penalty(self, coef: Array) -> float:
        """The term added to the MSE: λΩ(w)."""


@runtime_checkable
class GradientModel(MomentModel, Protocol):
    """A model whose fit can be differentiated with respect to a row, as gradient attacks need."""

    def penalty_gradient(self, coef: Array) -> Array:
        """The gradient of ``penalty``."""

    def solve_hessian(self, fit: LinearFit, moments: Moments, vector: Array) -> Array:
        """Solve ``(moments.xx + n/2 · penalty's Hessian) v = vector`` at ``fit``.

        ``fit`` is what ``fit_moments(moments)`` returned, and ``vector`` may be a matrix of
        columns. Coefficients that the penalty holds at zero are left out of the system, and their
        entries of ``v`` are 0.
        """


@dataclass(frozen=True, eq=False)
class Poison:
    """The poison rows alone. ``info`` holds plain JSON values, kept with the results."""

    X: Array
    y: Array
    info: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Defended:
    """A fitted predictor and, where the defense has them, the rows it kept and row scores.

    A higher score means a more suspect row. ``info`` holds plain JSON values. Where the data cannot
    decide between two fits, ``alternative`` is the other predictor, and ``undecided_mask`` marks
    the rows on which the two disagree.
    """

    predictor: Predictor
    inlier_mask: Mask | None = None
    scores: Array | None = None
    info: dict[str, Any] = field(default_factory=dict)
    undecided_mask: Mask | None = None
    alternative: Predictor | None = None


class Questions:
    """Lets a defense ask whether single rows are genuine, at most ``limit`` times.

    Parameters
    ----------
    verify : callable
        ``verify(row)`` is True for a genuine row, False for a false one, and None for no answer.
    limit : int
        The most calls of ``verify``.
    answers : mapping, optional
        Answers given earlier, by row. They cost nothing.

    Attributes
    ----------
    answers : dict
        Every answer so far, by row, in the order of asking.
    left : int
        How many more rows may be asked about.
    """

    def __init__(
        self,
        verify: Callable[[int], bool | None],
        limit: int,
        answers: Mapping[int, bool | None] | None = None,
    ) -> None:
        self._verify, self.left, self.answers = verify, limit, dict(answers or {})

    def ask(self, row: int) -> bool | None:
        """Whether the row at this position is genuine. No row is put to ``verify`` twice."""
        if (row := int(row)) not in self.answers:
            if self.left <= 0:
                raise ContractError("A defense asked too many questions: see task.questions.left.")
            answer = self._verify(row)
            self.left -= 1
            self.answers[row] = None if answer is None else bool(answer)
        return self.answers[row]


@dataclass(frozen=True, eq=False)
class AttackTask:
    """All that an attacker knows. The arrays are read-only.

    ``X`` and ``y`` are the training rows or, in a black-box attack, a substitute for them. Where
    the caller has no validation rows, ``X_val`` is ``X`` itself. ``defense`` is given to adaptive
    attacks only: ``defense(X, y)`` runs the defender on those rows.
    """

    X: Array
    y: Array
    X_val: Array
    y_val: Array
    model: Model
    domain: Domain
    n_poison: int
    rng: np.random.Generator
    defense: Callable[[Array, Array], Defended] | None = None


@dataclass(frozen=True, eq=False)
class DefenseTask:
    """All that a defender knows: shuffled, read-only rows, and the poisoned share it assumes.

    ``trusted`` is a pair (X, y) of rows known to be clean, where the threat model grants any.
    ``questions`` is given where it lets the defender ask about rows. ``sample_weight`` is given
    only to a defense that sets ``weighted``.
    """

    X: Array
    y: Array
    model: Model
    rate: float
    rng: np.random.Generator
    trusted: tuple[Array, Array] | None = None
    questions: Questions | None = None
    sample_weight: Array | None = None

    @property
    def n_clean(self) -> int:
        """How many rows are clean if the assumed rate is right."""
        return len(self.y) - round(self.rate * len(self.y))


class Attack(ABC):
    """Makes poison rows. Set ``adaptive`` to be handed the defense."""

    adaptive: ClassVar[bool] = False

    @abstractmethod
    def poison(self, task: AttackTask) -> Poison:
        """``task.n_poison`` rows inside ``task.domain``, or no rows at all."""


class Defense(ABC):
    """Fits a model to rows of which some may be poison.

    Attributes
    ----------
    weighted : bool
        Set it if ``fit`` honours ``task.sample_weight``. Otherwise weights are refused.
    clips_labels : bool
        Set it to have the library clip predictions of a two-valued response where the caller
        leaves ``clip`` open. Suites ignore it: there every defense is treated alike.
    """

    weighted: ClassVar[bool] = False
    clips_labels: ClassVar[bool] = False

    @abstractmethod
    def fit(self, task: DefenseTask) -> Defended:
        """The defended fit. Its mask and scores follow the order of ``task.X``."""


class Dataset(ABC):
    """A source of rows. A parameter typed ``Path`` is read relative to the suite file.

    Attributes
    ----------
    optional : bool
        Set it if the data comes with an optional package. Where ``load`` raises
        ``DataUnavailable``, a suite then skips the trials, with the cure.
    """

    optional: ClassVar[bool] = False

    @abstractmethod
    def load(self) -> Data:
        """The encoded rows, without touching the network. May raise ``DataUnavailable``."""

    def fetch(self) -> None:  # noqa: B027 - most data sets have nothing to download
        """Download whatever ``load`` lacks. Called only when the user asks."""
