"""Any defense around any regressor, as a scikit-learn estimator."""

import warnings
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from robustreg.components.registry import default_registry
from robustreg.contracts import Defended, Defense, Model
from robustreg.data.arrays import Array
from robustreg.errors import InputError, Unsupported
from robustreg.estimator.nested_parameters import ComponentsByName
from robustreg.estimator.notebook import NotebookSummary
from robustreg.estimator.versions import naming_its_version, own_version
from robustreg.fitting.inputs import (
    Seed,
    as_questions,
    as_response,
    as_seed,
    as_trusted,
    as_weights,
    is_count,
)
from robustreg.fitting.repeats import Repeating
from robustreg.fitting.source_labels import REJECTED, SourceLabels
from robustreg.fitting.tuning import absolute_errors, tune_past_poison
from robustreg.fitting.wrappers import (
    FramePredictor,
    encoded,
    handles_nan,
    own_name,
    unwrapped,
    weight_keyword,
)
from robustreg.harness import USUAL_RATE, Defender, check_rate, seeded
from robustreg.harness.guarantees import certified
from robustreg.suspects.blanks import Blanks, explained_by_blanks
from robustreg.suspects.undecided import rows_to_check
from robustreg.suspects.verdicts import TrainingVerdicts
from robustreg.tables.frames.containers import as_table
from robustreg.tables.frames.encoding import Encoding


class RobustRegressor(NotebookSummary, RegressorMixin, ComponentsByName):
    """A regressor fitted through a defense against poisoned rows.

    Parameters
    ----------
    defense : str or Defense
        A registered name, or an instance such as ``make_defense`` returns. Either way, its
        parameters can be set and searched as ``defense__NAME``.
    model : str or Model
        A registered name, or any scikit-learn regressor. Its parameters are ``model__NAME``.
    rate : float, optional
        The largest share of the rows that may be forged. Leave it out if you expect only a few
        bad rows: the default defense then believes the account of the table that needs the fewest
        bad rows. State it to guard against a flood of forged rows. Other defenses assume 0.2 if
        it is left out.
    random_state : int or generator, optional
        Seeds the defense, and the model where its own seed is open.
    questions : int
        The most calls of ``verify`` in one ``fit``.
    clip : bool, optional
        Whether to keep predictions within the range of the training responses. By default they
        are clipped only for a two-valued response, under a defense that sets ``clips_labels``.

    Attributes
    ----------
    inlier_mask_ : ndarray of bool
        True for each training row that the defense kept. Like every mask and score, by position.
    has_inlier_mask_ : bool
        False if the defense scores rows and rejects none. ``inlier_mask_`` is then all True.
    row_scores_ : ndarray
        How suspect each training row is: the absolute residual, if the defense has no score.
    rejected_share_ : float
        The share of the training rows that was not kept.
    undecided_mask_ : ndarray of bool
        The training rows on which two equally plausible fits disagree.
    alternative_ : object or None
        The other of those fits. Its ``predict`` takes what this estimator's does.
    rows_to_check_ : list of int
        The positions of a few rows whose checking would settle which of those fits is right.
    answers_ : dict
        Every answer, by row position: those passed to ``fit``, then those of ``verify``.
    rejected_sources_ : list
        The labels of the sources that were found to be bad. Empty if ``fit`` got no ``sources``.
    source_report_ : DataFrame or None
        One line for each source, with the columns ``rows``, ``suspects``, ``lean`` (the mean of
        its responses minus their predictions) and ``verdict``. None if ``fit`` got no ``sources``.
    model_ : Model
        The unfitted model, with the settings (such as ``lam``) that were chosen.
    estimator_ : object
        The fitted predictor.
    info_ : dict
        What else the defense reported.
    encoded_names_ : list of str
        The name of each encoded column, and so of each entry of ``coef_``.
    notes_ : list of str
        Which of a frame's columns were dropped, and which had gaps filled.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of str
        Their names, if ``X`` was a frame whose names are all text.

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

    _usual_rate: ClassVar[float] = USUAL_RATE
    _warns: ClassVar[bool] = True

    def __init__(
        self,
        defense: str | Defense = "sieve",
        model: str | Model = "ridge",
        rate: float | None = None,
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
        trusted: Any = None,
        verify: Callable[[int], bool | None] | None = None,
        answers: Mapping[int, bool | None] | None = None,
        sources: Any = None,
        *,
        sample_weight: Any = None,
    ) -> "RobustRegressor":
        """Fit to rows that may hold poison.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, columns)
            A pandas or polars frame may have text, categorical, boolean and date columns, and
            gaps. An array may hold NaN if the model handles it. A sparse matrix is made dense.
        y : array-like of shape (rows,)
            The response.
        trusted : tuple (X, y) or array-like of bool, optional
            A few rows known to be clean, or a mask of the training rows that are. In a Pipeline
            pass the mask, since the earlier steps do not transform a pair.
        verify : callable, optional
            ``verify(i)`` is True if the training row at position ``i`` is genuine, False if it is
            not, and None for no answer. It is called at most ``questions`` times, and never twice
            for a row. A defense that asks no questions never calls it.
        answers : dict, optional
            Earlier answers by position, such as ``answers_``. They cost no question.
        sources : array-like of shape (rows,), optional
            Who sent each row, such as a supplier, an account or a sensor: any labels, in the
            order of the rows. They are no feature of the model. A row with a blank label is
            judged on its own.
        sample_weight : array-like of shape (rows,), optional
            How much each row counts. If the defense or the model takes no weights, they must be
            whole numbers, and each row is then repeated that many times.

        Returns
        -------
        self
        """
        defense, seed = self._component("defense"), as_seed(self.random_state)
        model, is_stated = seeded(self._component("model"), seed), self.rate is not None
        rate = check_rate(self.rate) if is_stated else self._usual_rate
        if self.clip is not None and not isinstance(self.clip, bool | np.bool_):
            raise InputError(f"clip must be True, False or None, not {self.clip!r}.")
        table, y = self._checked(as_table(X), y, handles_nan(model))
        weights = None if sample_weight is None else as_weights(sample_weight, len(y))
        defense = self._accepting_weights(weights, defense, model)
        asked = as_questions(verify, self.questions, answers, len(y))
        labels = None if sources is None else SourceLabels.of(sources, len(y))
        codes = None if labels is None else labels.codes
        # From here on, X is an array of numbers.
        X, encoding, model, levels = encoded(table, y, model, defense.row_wise)
        trusted = as_trusted(trusted, (X, y), encoding)
        defender = Defender(
            defense,
            model,
            rate,
            seed,
            trusted,
            self.clip,
            level_names=levels,
            rate_stated=is_stated,
        )
        questions = asked if asked.left or asked.answers else None
        with own_name(model):
            model = tune_past_poison(defender, X, y, questions, weights, codes)
            result = replace(defender, model=model)(X, y, questions, weights, codes)
        if defense.spares_blanks and encoding is not None and result.inlier_mask is not None:
            unanswered = ~result.inlier_mask
            unanswered[[row for row, answer in asked.answers.items() if answer is False]] = False
            result = _sparing_blanks(result, X, y, encoding.blanks(table, unanswered))
        self._keep_verdicts(result, X, y)
        self._keep_undecided(result, X, y, asked.answers)
        self._keep_source_verdicts(result, labels, X, y)
        self._keep_predictors(result, model, encoding)
        self.answers_, self._fitted_by, self._checksum = asked.answers, own_version(), _checksum(y)
        # One added row with a large weight would count as many, so weights rule out certificates.
        self._is_row_wise = defense.row_wise and weights is None
        return self

    def predict(self, X: Any) -> Array:
        """Predict the response.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, columns)
            The training set's columns. A frame may hold gaps and levels that training did not.

        Returns
        -------
        ndarray of shape (rows,)
        """
        with naming_its_version(self):
            X = self._checked_rows(X)
            return np.asarray(self._predictor.predict(X))

    def suspects(self, X: Any, y: Any) -> Any:
        """List the suspect training rows, with the reasons that ``robustreg defend`` gives.

        Under a defense that only scores rows, they are those that lie more than five robust
        standard deviations from the fit. An answer about a row overrules the defense.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, columns)
            The rows that ``fit`` was given, in the same order. The estimator keeps no copy.
        y : array-like of shape (rows,)
            Their responses.

        Returns
        -------
        DataFrame
            The suspect rows of ``X``, most suspect first, under their own index. Added are the
            response, ``prediction``, ``score``, ``reason`` and ``position``. It is a pandas frame,
            unless ``X`` is a frame of another library.

        Examples
        --------
        >>> X = np.arange(50.0)[:, None]
        >>> y = np.where(X[:, 0] == 10, 100, 2 * X[:, 0])
        >>> RobustRegressor(model="ols").fit(X, y).suspects(X, y).reason[10][:29]
        'y is 100 where 20 is expected'
        """
        return self._verdicts(X, y).frame(X)

    def certify(self, X: Any, n_poison: int) -> tuple[Array, Array]:
        """Give an interval that holds each prediction, had some training rows been otherwise.

        The interval holds what this estimator would predict, with the same parameters and seed,
        had up to ``n_poison`` rows of any content been added or removed. It does not say that the
        true response lies inside. It needs a defense that certifies, such as ``partition``,
        and a fit without ``sample_weight``.

        Parameters
        ----------
        X : array-like or DataFrame of shape (rows, columns)
            As for ``predict``.
        n_poison : int
            How many rows may be added or removed, in all. An edited row counts twice.

        Returns
        -------
        low, high : ndarray of shape (rows,)
            Infinite where ``n_poison`` is too large to certify anything.

        Examples
        --------
        >>> X = np.linspace(0, 1, 400)[:, None]
        >>> fitted = RobustRegressor("partition", "ridge", 0.02, 0).fit(X, 2 * X[:, 0])
        >>> np.round(fitted.certify([[0.5]], n_poison=3), 2).tolist()
        [[1.0], [1.0]]
        """
        check_is_fitted(self)
        if not is_count(n_poison):
            raise InputError(f"n_poison must be a whole number from 0 up, not {n_poison!r}.")
        with naming_its_version(self):
            if not self._is_row_wise or not hasattr(self.estimator_, "certify"):
                raise Unsupported(self._why_no_certificate())
            return certified(self.estimator_, self._encoded(X), int(n_poison))

    @property
    def coef_(self) -> Array:
        """A linear ``estimator_``'s coefficients, in the units of ``X``: see ``encoded_names_``."""
        return self.estimator_.coef_

    @property
    def intercept_(self) -> float:
        """A linear ``estimator_``'s intercept."""
        return self.estimator_.intercept_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        with suppress(InputError):  # a bad name is for fit to report
            tags.input_tags.allow_nan = handles_nan(self._component("model"))
        return tags

    def _verdicts(self, X: Any, y: Any) -> TrainingVerdicts:
        table, count = self._checked_rows(X), len(self.inlier_mask_)
        responses = as_response(y, len(table), "The training set")
        # Estimators from release 0.2 have no checksum.
        checksum = getattr(self, "_checksum", None)
        if len(table) != count or checksum not in (None, _checksum(responses)):
            raise InputError(
                f"X and y are not the {count:,} rows that fit was given, in the same order. Only "
                "those were judged. To judge new rows, use robustreg.screen."
            )
        return TrainingVerdicts(
            table,
            responses,
            str(getattr(y, "name", None) or "y"),
            self.encoded_names_,
            self._encoding,
            ~self.inlier_mask_ if self.has_inlier_mask_ else None,
            self.row_scores_,
            np.ravel(self._predictor.predict(table)),
            self.answers_,
            self._predict_encoded,
        )

    def _predict_encoded(self, X: Array) -> Array:
        return np.ravel(self.estimator_.predict(X))

    def _checked(self, X: Any, y: Any, allow_nan: bool) -> tuple[Any, Array]:
        """The training rows as a finite array, or as a frame that is yet to be encoded."""
        if isinstance(X, pd.DataFrame):
            validate_data(self, X, y, skip_check_array=True)
            return X, as_response(y, len(X), "The training set")
        finite = "allow-nan" if allow_nan else True
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_all_finite=finite)
        return pd.DataFrame(X) if allow_nan else X, y.astype(np.float64, copy=False)

    def _checked_rows(self, X: Any) -> Any:
        check_is_fitted(self)
        X = as_table(X)
        if self._encoding is None:
            return validate_data(self, X, dtype=np.float64, reset=False)
        if self._encoding.is_numeric and not isinstance(X, pd.DataFrame):
            return validate_data(
                self, X, dtype=np.float64, reset=False, ensure_all_finite="allow-nan"
            )
        validate_data(self, X, reset=False, skip_check_array=True)
        if isinstance(X, pd.DataFrame) and not hasattr(self, "feature_names_in_"):
            return X.set_axis(
                self._encoding.labels, axis=1
            )  # scikit-learn then matches by position
        return X

    def _encoded(self, X: Any) -> Array:
        """Rows as the defense saw the training rows."""
        X = self._checked_rows(X)
        return self._encoding.encode(self._encoding.aligned(X, "X")) if self._encoding else X

    def _name(self, kind: str) -> str:
        """What the user calls their defense or model."""
        component = getattr(self, kind)
        return component if isinstance(component, str) else type(component).__name__

    def _accepting_weights(self, weights: Array | None, defense: Defense, model: Model) -> Defense:
        """``defense``, or if it or the model takes no weights, one that repeats rows for it."""
        if weights is None or (defense.weighted and weight_keyword(model)):
            return defense
        if not (weights % 1).any():
            return Repeating(defense)
        kind = "model" if defense.weighted else "defense"
        raise InputError(
            f"The {kind} {self._name(kind)} takes no weights, so sample_weight must hold whole "
            f"numbers, by which rows are repeated. Round the weights, or choose another {kind}."
        )

    def _why_no_certificate(self) -> str:
        if self._component("defense").row_wise and hasattr(self.estimator_, "certify"):
            return "A fit with sample_weight certifies nothing. Fit again without the weights."
        defenses = [each for each in default_registry().components() if each.kind == "defense"]
        able = [f"defense={each.name!r}" for each in defenses if each.cls.row_wise]  # type: ignore[attr-defined]
        advice = f" Use {' or '.join(able)}." if able else ""
        return f"The defense {self._name('defense')} certifies nothing.{advice}"

    def _keep_verdicts(self, result: Defended, X: Array, y: Array) -> None:
        kept, undecided = result.inlier_mask, result.undecided_mask
        self.has_inlier_mask_ = kept is not None
        self.inlier_mask_ = np.ones(len(y), dtype=bool) if kept is None else kept
        self.undecided_mask_ = np.zeros(len(y), dtype=bool) if undecided is None else undecided
        self.row_scores_ = absolute_errors(result, X, y) if result.scores is None else result.scores
        self.rejected_share_, self.info_ = float(np.mean(~self.inlier_mask_)), result.info

    def _keep_undecided(
        self, result: Defended, X: Array, y: Array, answers: Mapping[int, Any]
    ) -> None:
        self.rows_to_check_: list[int] = []
        if result.alternative is None or not len(rows := np.flatnonzero(self.undecided_mask_)):
            return
        fits = np.full((2, len(y)), np.nan)
        fits[:, rows] = [
            np.ravel(it.predict(X[rows])) for it in (result.predictor, result.alternative)
        ]
        self.rows_to_check_ = rows_to_check(y, fits[0], fits[1], answers)
        if self._warns and 2 * (rejected := np.sum(~self.inlier_mask_[rows])) > len(rows):
            warnings.warn(
                f"{self._name('defense')} rejected {rejected:,} of a group of {len(rows):,} rows, "
                "but the data cannot show that they are forged. See undecided_mask_ and "
                f"alternative_. To settle it, check the rows at positions {self.rows_to_check_}.",
                stacklevel=3,
            )

    def _keep_source_verdicts(
        self, result: Defended, labels: SourceLabels | None, X: Array, y: Array
    ) -> None:
        self.rejected_sources_: list[Any] = []
        self.source_report_: pd.DataFrame | None = None
        if labels is not None:
            report = labels.report(result, y - np.ravel(result.predictor.predict(X)))
            self.rejected_sources_ = list(report.index[report.verdict == REJECTED])
            self.source_report_ = report

    def _keep_predictors(self, result: Defended, model: Model, encoding: Encoding | None) -> None:
        self._encoding, self._predictor = encoding, result.predictor
        self.estimator_: Any = result.predictor
        self.alternative_, self.model_ = result.alternative, unwrapped(model)
        names = getattr(self, "feature_names_in_", [f"x{at}" for at in range(self.n_features_in_)])
        self.encoded_names_, self.notes_ = list(names), []
        if encoding is not None:
            self._predictor = FramePredictor.of(result.predictor, encoding, model)
            self.estimator_ = self._predictor.predictor
            if result.alternative is not None:
                self.alternative_ = FramePredictor.of(result.alternative, encoding, model)
            self.encoded_names_, self.notes_ = encoding.names, encoding.notes


def _sparing_blanks(result: Defended, X: Array, y: Array, blanks: Blanks) -> Defended:
    assert result.inlier_mask is not None
    spared = explained_by_blanks(X, y, ~result.inlier_mask, blanks, result.predictor.predict)
    return replace(result, inlier_mask=result.inlier_mask | spared)


def _checksum(y: Array) -> int:
    """A checksum, by which ``suspects`` recognises the training rows."""
    return zlib.crc32(y.tobytes())
