"""The base of the models that wrap a scikit-learn estimator."""

from abc import ABC, abstractmethod
from typing import Any, Self

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from robustreg_builtin.aliases import Array


class WrappedModel(RegressorMixin, BaseEstimator, ABC):
    """A few typed settings in front of a scikit-learn regressor.

    Attributes
    ----------
    estimator_ : regressor
        The fitted scikit-learn estimator.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the rows, each counted ``sample_weight`` times."""
        X, y = validate_data(self, X, y, y_numeric=True)
        self.estimator_ = self._fitted(X, y, sample_weight)
        return self

    def predict(self, X: Any) -> Array:
        """The predictions for these rows."""
        check_is_fitted(self)
        return self.estimator_.predict(validate_data(self, X, reset=False))

    @abstractmethod
    def _fitted(self, X: Array, y: Array, sample_weight: Any) -> Any: ...
