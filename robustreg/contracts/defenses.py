"""What a defense is handed, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from robustreg.contracts.models import Model, Predictor
from robustreg.data.arrays import Array, Codes, Mask
from robustreg.errors import ContractError, InputError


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
