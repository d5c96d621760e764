"""What a model, an attack, a defense and a data set are handed, and what they return.

A component is a small class. Its typed constructor arguments are its parameters, and the first
line of its docstring is its description. To decline a combination, raise ``Unsupported``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, runtime_checkable

import numpy as np

from robustreg.data.arrays import Array, Codes, Mask
from robustreg.data.dataset import Data
from robustreg.data.domain import Domain
from robustreg.data.moments import Moments
from robustreg.errors import ContractError, InputError


class Predictor(Protocol):
    """Anything fitted: ``predict(X)`` gives one value a row."""

    def predict(self, X: Any, /) -> Any: ...


@runtime_checkable
class Model(Protocol):
    """Any scikit-learn regressor. Clone it before fitting it.

    A model that chooses its own settings may offer ``tuned(X, y)``, returning an unfitted copy
    with those settings fixed. The host calls it once, so attacks and defenses get that copy.
    """

    def fit(self, X: Any, y: Any, /) -> Any:
        """Fit the model.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            The features.
        y : ndarray of shape (rows,)
            The response.

        Returns
        -------
        self
        """

    def predict(self, X: Any, /) -> Any:
        """Predict the response.

        Parameters
        ----------
        X : ndarray of shape (rows, columns)
            The features.

        Returns
        -------
        ndarray of shape (rows,)
        """

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, as ``sklearn.base.BaseEstimator`` gives them.

        Parameters
        ----------
        deep : bool
            Add those of nested estimators.

        Returns
        -------
        dict
        """


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A fitted linear function.

    Parameters
    ----------
    coef_ : ndarray of shape (columns,)
        The slopes.
    intercept_ : float
        The value at the origin.
    """

    coef_: Array
    intercept_: float

    def predict(self, X: Any) -> Array:
        """The function at each row.

        Parameters
        ----------
        X : array-like of shape (rows, columns)
            The features.

        Returns
        -------
        ndarray of shape (rows,)
        """
        return np.asarray(X) @ self.coef_ + self.intercept_


@runtime_checkable
class MomentModel(Model, Protocol):
    """A linear model that minimises MSE + ``penalty``, and so can be refitted from moments."""

    def fit_moments(self, moments: Moments, start: LinearFit | None = None) -> LinearFit:
        """Fit to the rows that ``moments`` sum up.

        Parameters
        ----------
        moments : Moments
            The rows' count, means and centred products.
        start : LinearFit, optional
            A nearby fit, for solvers that can use one.

        Returns
        -------
        LinearFit
        """

    def penalty(self, coef: Array) -> float:
        """The term added to the MSE: λΩ(w).

        Parameters
        ----------
        coef : ndarray of shape (columns,)
            The coefficients w.

        Returns
        -------
        float
        """


@runtime_checkable
class GradientModel(MomentModel, Protocol):
    """A model whose fit can be differentiated with respect to a row, as gradient attacks need."""

    def penalty_gradient(self, coef: Array) -> Array:
        """The gradient of ``penalty``.

        Parameters
        ----------
        coef : ndarray of shape (columns,)
            The coefficients w.

        Returns
        -------
        ndarray of shape (columns,)
        """

    def solve_hessian(self, fit: LinearFit, moments: Moments, vector: Array) -> Array:
        """Solve ``(moments.xx + n/2 · penalty's Hessian) v = vector`` at ``fit``.

        Parameters
        ----------
        fit : LinearFit
            What ``fit_moments(moments)`` returned.
        moments : Moments
            Those of the training rows.
        vector : ndarray
            The right-hand side, or a matrix with one in each column.

        Returns
        -------
        ndarray
            ``v``. Coefficients that the penalty holds at zero are left out of the system, and
            their entries are 0.
        """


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
class Defended:
    """What a defense returns. Masks and scores follow the order of ``task.X``.

    Parameters
    ----------
    predictor : object
        Anything fitted that has ``predict(X)``.
    inlier_mask : ndarray of bool, optional
        The rows that were kept.
    scores : ndarray, optional
        One a row. A higher score means a more suspect row.
    info : dict
        Plain JSON values, kept with the results.
    undecided_mask : ndarray of bool, optional
        Where the data cannot decide between two fits, the rows on which they disagree.
    alternative : object, optional
        The other of those two fits, with ``predict(X)``.
    rejected_sources : sequence of int, optional
        The numbers in ``task.sources`` of the sources that were found to be bad. None means that
        sources were not judged. ``inlier_mask`` may still keep a bad source's honest rows.
    """

    predictor: Predictor
    inlier_mask: Mask | None = None
    scores: Array | None = None
    info: dict[str, Any] = field(default_factory=dict)
    undecided_mask: Mask | None = None
    alternative: Predictor | None = None
    rejected_sources: Sequence[int] | None = None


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
        self._verify, self.left = verify, limit
        self.answers = {int(row): _answer(row, each) for row, each in (answers or {}).items()}

    def ask(self, row: int) -> bool | None:
        """Ask whether a row is genuine. No row is put to ``verify`` twice.

        Parameters
        ----------
        row : int
            The row's position.

        Returns
        -------
        bool or None
            None if there is no answer.

        Raises
        ------
        ContractError
            If the row is new and no question is ``left``.
        """
        if (row := int(row)) not in self.answers:
            if self.left <= 0:
                raise ContractError("A defense asked too many questions: see task.questions.left.")
            answer = self._verify(row)
            self.left -= 1
            self.answers[row] = _answer(row, answer)
        return self.answers[row]


def _answer(row: int, answer: Any) -> bool | None:
    if answer is None:
        return None
    if not isinstance(answer, int | np.integer | np.bool_) or answer not in (0, 1):
        raise InputError(f"The answer about row {row} must be True, False or None, not {answer!r}.")
    return bool(answer)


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


@dataclass(frozen=True, eq=False)
class DefenseTask:
    """All that a defender knows. The arrays are read-only.

    Parameters
    ----------
    X, y : ndarray
        The training rows, shuffled.
    model : Model
        The model to fit, unfitted.
    rate : float
        The poisoned share to assume.
    rng : numpy.random.Generator
        The source of every random choice.
    trusted : tuple (X, y), optional
        Rows known to be clean, where the threat model grants any.
    questions : Questions, optional
        Given where the defender may ask about rows, or has answers already.
    sample_weight : ndarray, optional
        One weight a row. Given only to a defense that sets ``weighted``.
    level_names : tuple of str
        For a ``row_wise`` defense: the last columns of ``X``, one for each name, are levels of
        categories, which are there only if some row holds them.
    rate_stated : bool
        False if the user stated no rate. ``rate`` is then only the usual default, for a defense
        that needs a number, and says nothing about this table.
    sources : ndarray of int, optional
        Who sent each row, where that is known. Sources are numbered from 0 without gaps, in an
        order that means nothing. A row whose source is unknown has a number of its own.
    """

    X: Array
    y: Array
    model: Model
    rate: float
    rng: np.random.Generator
    trusted: tuple[Array, Array] | None = None
    questions: Questions | None = None
    sample_weight: Array | None = None
    level_names: tuple[str, ...] = ()
    rate_stated: bool = True
    sources: Codes | None = None

    @property
    def n_clean(self) -> int:
        """How many rows are clean if the assumed rate is right."""
        return len(self.y) - round(self.rate * len(self.y))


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


class Defense(ABC):
    """Fits a model to rows of which some may be poison.

    Attributes
    ----------
    weighted : bool
        Set it if ``fit`` honours ``task.sample_weight``. Otherwise weights are refused.
    clips_labels : bool
        Set it to have the library clip predictions of a two-valued response where the caller
        leaves ``clip`` open. Suites ignore it: there every defense is treated alike.
    spares_blanks : bool
        Set it if ``inlier_mask`` says which rows look wrong, and not just which were fitted. The
        library then takes back the rejection of a row whose blank cell can explain its response.
    row_wise : bool
        Set it if a guarantee needs each row of ``task.X``, and the model's settings, to depend on
        no other row. ``RobustRegressor`` then leaves tuning to each fit of ``task.model``, and
        encodes a frame cell by cell, with NaN for gaps. If the predictor has a method
        ``certify(X, n_poison)`` that returns ``low, high``, users and suites can call it.
    """

    weighted: ClassVar[bool] = False
    clips_labels: ClassVar[bool] = False
    spares_blanks: ClassVar[bool] = False
    row_wise: ClassVar[bool] = False

    @abstractmethod
    def fit(self, task: DefenseTask) -> Defended:
        """Fit the model despite the poison.

        Parameters
        ----------
        task : DefenseTask
            All that the defender knows.

        Returns
        -------
        Defended
        """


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
        """Read the rows, without touching the network.

        Returns
        -------
        Data

        Raises
        ------
        DataUnavailable
            If files or a package are absent.
        """

    def fetch(self) -> None:  # noqa: B027 - most data sets have nothing to download
        """Download whatever ``load`` lacks. Called only when the user asks."""
