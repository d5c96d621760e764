"""The public function, and what it returns."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from robustreg.contracts import Model, Poison
from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.fitting.inputs import threat
from robustreg.fitting.wrappers import unwrapped
from robustreg.influence.question import CAUTION, Question


@dataclass(frozen=True, eq=False)
class Overturned:
    """What ``overturn`` found and proved. ``print`` gives it in words.

    Parameters
    ----------
    rows : ndarray of int or None
        The positions of the rows to remove or edit. Rows to add are numbered on from the end of
        the table. None if no rows were found that overturn the result.
    at_least : int or float
        Proved: fewer rows neither overturn the result nor leave it undetermined. It is infinite
        if no number of rows does either.
    before, after : float
        The coefficient, its t statistic or the prediction: on the table as it is, and from a
        refit to the changed table. ``after`` is NaN if ``rows`` is None.
    new_X : ndarray, DataFrame or None
        The features of the rows to add.
    new_y : ndarray or None
        The responses of the rows to add, or the new responses of the rows to edit.
    undetermined_by : ndarray of int or None
        Rows, fewer than ``rows``, without which the table cannot estimate the result at all.
    impossible : bool
        Whether it is proved that no number of rows overturns the result.
    summary : str
        All of this in sentences.
    """

    rows: Any
    at_least: float
    before: float
    after: float
    new_X: Any
    new_y: Array | None
    undetermined_by: Any
    impossible: bool
    summary: str = field(repr=False)

    def __str__(self) -> str:
        return self.summary


def overturn(
    X: Any,
    y: Any,
    coefficient: str | int | None = None,
    *,
    significance: float | None = None,
    robust: bool = False,
    prediction: Any = None,
    within: float | None = None,
    change: Literal["remove", "edit", "add"] = "remove",
    model: str | Model = "ols",
    response_range: tuple[float, float] | None = None,
) -> Overturned:
    """Find the fewest rows that overturn a result, and prove a lower bound on their number.

    Parameters
    ----------
    X : array-like or DataFrame of shape (rows, columns)
        The features, as for ``poison``. Give fixed effects the dtype ``category``.
    y : array-like of shape (rows,)
        The response.
    coefficient : str or int, optional
        The result is the sign of this column's coefficient. Name an array's column by position,
        and a level of a category as ``"column:level"``. It is compared with the first level.
    significance : float, optional
        A level such as 0.05. The result is then whether the coefficient is significant in a
        two-sided t test.
    robust : bool
        Use heteroskedasticity-robust standard errors (HC1) in that test.
    prediction : array-like or DataFrame, optional
        In place of ``coefficient``: the result is the mean prediction for these rows. Pass one or
        more rows with the columns of ``X``, or a boolean mask over the rows of ``X``.
    within : float, optional
        How far that prediction may move, up or down, in the units of ``y``.
    change : {"remove", "edit", "add"}
        Remove rows, edit their responses, or add rows within each column's range.
    model : str or Model
        ``"ols"`` or ``"ridge"``, or scikit-learn's ``LinearRegression`` or ``Ridge``. A ``lam``
        of ``"cv"`` is chosen on the table as it is, and then held.
    response_range : tuple (low, high), optional
        The responses that an edited or added row may have. Default: the range of ``y``.

    Returns
    -------
    Overturned

    Examples
    --------
    >>> treated = [[0], [0], [0], [0], [1], [1], [1], [1]]
    >>> result = overturn(treated, [3, 4, 5, 4, 2, 3, 4, 19], coefficient=0)
    >>> result.rows.tolist(), result.at_least, round(result.before), round(result.after)
    ([7], 1, 3, -1)
    """
    given = threat(X, y, model)
    domain, width = given.domain, given.known[0].shape[1]
    if response_range is not None:
        try:
            low, high = map(float, response_range)
        except (TypeError, ValueError):
            raise InputError(
                f"response_range must be two numbers, not {response_range!r}."
            ) from None
        domain = replace(domain, y_lower=low, y_upper=high, y_binary=False)
    names = given.encoding.names if given.encoding else [str(at) for at in range(width)]
    rows = None if prediction is None else given.features(prediction, "prediction")
    question = Question(coefficient, significance, robust, rows, within, change)
    finding = question.answered(given.known, names, domain, unwrapped(given.model))
    answer, changes = finding.answer, finding.answer.changes
    new_X = None
    if changes and changes.X is not None:
        new_X = given.decoded(Poison(changes.X, changes.y), seed=0).X
    notes = given.encoding.notes if given.encoding else []
    return Overturned(
        changes.rows if changes else None,
        answer.at_least,
        finding.problem.fit.statistic,
        answer.after.statistic if answer.after else np.nan,
        new_X,
        changes.y if changes else None,
        answer.undetermined_by,
        answer.impossible,
        "\n".join([*finding.sentences, *notes, *([CAUTION] if changes else [])]),
    )
