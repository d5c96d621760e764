from typing import Annotated, Any, Literal

from annotated_types import Ge
from sklearn.ensemble import HistGradientBoostingRegressor

from robustreg_builtin.aliases import Array, Count, Positive
from robustreg_builtin.models.wrapped import WrappedModel


class Boosting(WrappedModel):
    """Gradient-boosted trees: scikit-learn's HistGradientBoostingRegressor, never stopped early.

    Parameters
    ----------
    loss : {"squared_error", "absolute_error"}
        With the absolute error, a leaf holds a median and not a mean.
    max_iter : int
        The number of trees.
    learning_rate : float
        What each tree's values are multiplied by.
    max_leaf_nodes, min_samples_leaf : int
        The most leaves of a tree, and the fewest rows of a leaf.
    random_state : int, optional
        The seed. Suites and the library's functions set it where it is left open.
    """

    def __init__(
        self,
        loss: Literal["squared_error", "absolute_error"] = "squared_error",
        max_iter: Count = 100,
        learning_rate: Positive = 0.1,
        max_leaf_nodes: Annotated[int, Ge(2)] = 31,
        min_samples_leaf: Count = 20,
        random_state: int | None = None,
    ) -> None:
        self.loss, self.max_iter, self.learning_rate = loss, max_iter, learning_rate
        self.max_leaf_nodes, self.min_samples_leaf = max_leaf_nodes, min_samples_leaf
        self.random_state = random_state

    def _fitted(self, X: Array, y: Array, sample_weight: Any) -> Any:
        # Above 10,000 rows, scikit-learn would hold rows back and build fewer than max_iter trees.
        model = HistGradientBoostingRegressor(**self.get_params(), early_stopping=False)
        return model.fit(X, y, sample_weight)
