"""Shows a summary of the suspect rows above scikit-learn's diagram of a fitted estimator."""

from collections.abc import Callable
from typing import Any

from robustreg.suspects.verdicts import summary_html


class NotebookSummary:
    """A mixin for ``RobustRegressor``. It must come before ``BaseEstimator``."""

    @property
    def _repr_html_(self) -> Callable[[], str]:
        # This raises AttributeError where diagrams are switched off.
        diagram = super()._repr_html_  # type: ignore[misc]
        return lambda: self._summary() + diagram()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)  # type: ignore[misc]
        if "text/html" in bundle:
            bundle["text/html"] = self._summary() + bundle["text/html"]
        return bundle

    def _summary(self: Any) -> str:
        return summary_html(self, self._name("defense")) if hasattr(self, "estimator_") else ""
