"""What a model must offer, and the optional methods that open the fast paths."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from robustreg.data.arrays import Array
from robustreg.data.moments import Moments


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
