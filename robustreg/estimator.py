"""Any defense around any regressor, as a scikit-learn estimator."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from robustreg.api import Seed, as_seed, matching_rows, resolve
from robustreg.contracts import Defended, Defense, Model, Questions
from robustreg.data.arrays import Array
from robustreg.errors import InputError
from robustreg.harness import Defender, check_rate, seeded, tune


class RobustRegressor(RegressorMixin, BaseEstimator):
    """A regressor fitted through a defense against poisoned rows.

    Parameters
    ----------
    defense : a registered name, or an instance such as ``make_defense`` returns.
    model : a registered name, or any scikit-learn regressor.
    rate : the poisoned share to assume. The default defense needs only an upper bound.
    random_state : a seed or generator.

    Attributes
    ----------
    inlier_mask_ : True for each training row that the defense kept.
    row_scores_ : how suspect each training row is. The absolute residual, where the defense has
        no score of its own.
    rejected_share_ : the share of the training rows that was not kept.
    model_ : the unfitted model, with the settings (such as ``lam``) that were chosen.
    estimator_ : the fitted predictor. ``coef_`` and ``intercept_`` are its own.
    info_ : what else the defense reported.

    References
    ----------
    Jagielski et al., "Manipulating Machine Learning", IEEE S&P 2018.

    Examples
    --------
    >>> X = np.linspace(0, 1, 50)[:, None]
    >>> y = 2 * X[:, 0]
    >>> y[10] = 100
    >>> np.flatnonzero(~RobustRegressor(model="ols").fit(X, y).inlier_mask_).tolist()
    [10]
    """

    def __init__(
        self,
        defense: str | Defense = "sieve",
        model: str | Model = "ridge",
        rate: float = 0.2,
        random_state: Seed = None,
        questions: int = 0,
        clip: bool | None = None,
    ) -> None:
        self.defense = defense
        self.model = model
        self.rate = rate
        self.random_state = random_state
        self.questions = questions
        self.clip = clip

    def fit(
        self,
        X: Any,
        y: Any,
        trusted: tuple[Any, Any] | None = None,
        verify: Callable[[int], bool | None] | None = None,
        answers: dict[int, bool | None] | None = None,
    ) -> "RobustRegressor":
        """Fit to rows that may hold poison. ``trusted`` is a few rows (X, y) known to be clean."""
        names = list(X.columns) if hasattr(X, "columns") else None
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        y = y.astype(np.float64, copy=False)
        seed = as_seed(self.random_state)
        defender = Defender(
            resolve("defense", self.defense),
            seeded(resolve("model", self.model), seed),
            check_rate(self.rate),
            seed,
            matching_rows(trusted, "trusted", X.shape[1], names),
            self.clip,
        )
        if verify is not None and not self.questions:
            raise InputError("verify would never be called. Allow some: questions=20.")
        asked = Questions(verify or (lambda row: None), self.questions if verify else 0, answers)
        questions = asked if asked.left or asked.answers else None
        self.model_ = _tune_past_poison(defender, X, y, questions)
        result = replace(defender, model=self.model_)(X, y, questions)
        self.answers_, self.alternative_ = asked.answers, result.alternative
        undecided = result.undecided_mask
        self.undecided_mask_ = np.zeros(len(y), dtype=bool) if undecided is None else undecided
        self.estimator_, self.info_ = result.predictor, result.info
        kept, scores = result.inlier_mask, result.scores
        self.has_inlier_mask_ = kept is not None
        self.inlier_mask_ = np.ones(len(y), dtype=bool) if kept is None else kept
        self.row_scores_ = _errors(result, X, y) if scores is None else scores
        self.rejected_share_ = float(np.mean(~self.inlier_mask_))
        return self

    def predict(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return np.asarray(self.estimator_.predict(X))

    @property
    def coef_(self) -> Array:
        return self.estimator_.coef_  # type: ignore[attr-defined]

    @property
    def intercept_(self) -> float:
        return self.estimator_.intercept_  # type: ignore[attr-defined]


def _tune_past_poison(defender: Defender, X: Array, y: Array, questions: Questions | None) -> Model:
    """The model with its settings chosen on the rows that a first pass of the defense keeps.

    Cross-validation on all rows would let the poison choose. The first pass needs settings too,
    and takes them from the rows with the most ordinary responses.
    """
    model = defender.model
    if not hasattr(model, "tuned") or not getattr(model, "needs_tuning", True):
        return model
    rows = _smallest(np.abs(y - np.median(y)), defender.rate)
    first = replace(defender, model=tune(model, X[rows], y[rows]))(X, y, questions)
    rows = first.inlier_mask
    if rows is None:
        rows = _smallest(_errors(first, X, y), defender.rate)
    return tune(model, X[rows], y[rows])


def _errors(result: Defended, X: Array, y: Array) -> Array:
    return np.abs(result.predictor.predict(X) - y)


def _smallest(values: Array, rate: float) -> Any:
    return values <= np.quantile(values, 1 - rate, method="higher")
