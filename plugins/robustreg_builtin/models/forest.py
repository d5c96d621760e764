from typing import Annotated, Any

from annotated_types import Gt, Le
from sklearn.ensemble import RandomForestRegressor

from robustreg_builtin.aliases import Array, Count
from robustreg_builtin.models.wrapped import WrappedModel


class Forest(WrappedModel):
    """A random forest: scikit-learn's RandomForestRegressor.

    Parameters
    ----------
    n_estimators : int
        The number of trees.
    max_features : float
        The share of the columns that a split chooses from.
    min_samples_leaf : int
        The fewest rows of a leaf.
    random_state : int, optional
        The seed. Suites and the library's functions set it where it is left open.
    """

    def __init__(
        self,
        n_estimators: Count = 50,
        max_features: Annotated[float, Gt(0), Le(1)] = 0.5,
        min_samples_leaf: Count = 2,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators, self.max_features = n_estimators, max_features
        self.min_samples_leaf, self.random_state = min_samples_leaf, random_state

    def _fitted(self, X: Array, y: Array, sample_weight: Any) -> Any:
        return RandomForestRegressor(**self.get_params()).fit(X, y, sample_weight)
