"""A plot of the suspect rows, in the manner of scikit-learn's ``Display`` classes."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from robustreg.errors import InputError
from robustreg.estimator.regressor import RobustRegressor

_MANY_ROWS = 2_000  # more marks than this are drawn smaller, and saved as an image
_KEPT = {"color": "#0072B2", "alpha": 0.5, "linewidths": 0}
_SUSPECT = {"color": "#D55E00", "marker": "x", "linewidths": 1.2}
_UNDECIDED = {"facecolors": "none", "edgecolors": "#333333", "linewidths": 0.7}


class SuspectsDisplay:
    """Actual against predicted responses, with the suspect rows marked.

    Most users make one with ``from_estimator``.

    Parameters
    ----------
    y_true, y_pred : ndarray of shape (rows,)
        The actual and the predicted responses.
    suspect_mask : ndarray of bool
        The rows to mark as suspect.
    undecided_mask : ndarray of bool, optional
        The rows to circle, since two equally plausible fits disagree on them.
    target : str
        The response's name, for the axes.

    Attributes
    ----------
    figure_, ax_ : matplotlib Figure and Axes
        Where it was drawn.
    kept_, suspects_, undecided_ : matplotlib PathCollection
        The marks of each kind of row. ``undecided_`` is None if no row is undecided.
    line_ : matplotlib Line2D
        The line on which actual equals predicted.
    """

    def __init__(
        self,
        *,
        y_true: Any,
        y_pred: Any,
        suspect_mask: Any,
        undecided_mask: Any = None,
        target: str = "y",
    ) -> None:
        self.y_true, self.y_pred, self.target = y_true, y_pred, target
        self.suspect_mask, self.undecided_mask = suspect_mask, undecided_mask

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, y: Any, *, ax: Any = None) -> "SuspectsDisplay":
        """Plot the training rows of a fitted estimator.

        Parameters
        ----------
        estimator : RobustRegressor or Pipeline
            Fitted. A pipeline's last step must be a ``RobustRegressor``.
        X : array-like or DataFrame of shape (rows, columns)
            The rows that it was fitted to, in the same order.
        y : array-like of shape (rows,)
            Their responses.
        ax : matplotlib Axes, optional
            Where to draw. Default: a new figure.

        Returns
        -------
        SuspectsDisplay
        """
        while isinstance(estimator, Pipeline):
            X, estimator = estimator[:-1].transform(X) if len(estimator) > 1 else X, estimator[-1]
        if not isinstance(estimator, RobustRegressor):
            raise InputError(
                "estimator must be a fitted RobustRegressor, or a Pipeline that ends in one, not "
                f"{type(estimator).__name__}."
            )
        found = estimator._verdicts(X, y)
        return cls(
            y_true=found.y,
            y_pred=found.predictions,
            suspect_mask=found.suspect,
            undecided_mask=estimator.undecided_mask_,
            target=found.target,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "SuspectsDisplay":
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. Default: a new figure.

        Returns
        -------
        self
        """
        if ax is None:
            from matplotlib import pyplot  # it chooses a backend, so only those who plot import it

            ax = pyplot.subplots(layout="constrained")[1]
        actual, predicted = np.asarray(self.y_true), np.asarray(self.y_pred)

        def marks(rows: Any, name: str, size: float, style: dict[str, Any]) -> Any:
            count = np.count_nonzero(rows)
            more = {"label": f"{name} ({count:,})", "rasterized": count > _MANY_ROWS}
            size = size / 4 if count > _MANY_ROWS else size
            return ax.scatter(predicted[rows], actual[rows], size, **style, **more)

        suspect = np.asarray(self.suspect_mask, dtype=bool)
        self.kept_ = marks(~suspect, "kept", 16, _KEPT)
        self.suspects_, self.undecided_ = marks(suspect, "suspect", 28, _SUSPECT), None
        if self.undecided_mask is not None and np.any(self.undecided_mask):
            undecided = np.asarray(self.undecided_mask, dtype=bool)
            self.undecided_ = marks(undecided, "undecided", 70, _UNDECIDED)
        ends = [predicted.min(), predicted.max()]
        (self.line_,) = ax.plot(ends, ends, "--", color="#555555", label="actual = predicted")
        ax.set_xlabel(f"Predicted {self.target}", parse_math=False)
        ax.set_ylabel(f"Actual {self.target}", parse_math=False)
        ax.legend(loc="best")
        self.ax_, self.figure_ = ax, ax.figure
        return self
