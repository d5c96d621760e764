"""Chooses a model's settings, such as its penalty, so that poison cannot steer the choice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from robustreg.contracts import Defended, Model, Questions
from robustreg.data.arrays import Array, Codes, Mask
from robustreg.harness import Defender, tune

# Settings that are chosen on this many rows predict as well as those chosen on all of a long table.
_LEAST_ROWS, _ROWS_A_COLUMN = 10_000, 200


def tune_past_poison(
    defender: Defender,
    X: Array,
    y: Array,
    questions: Questions | None,
    weights: Array | None,
    sources: Codes | None,
) -> Model:
    """The model with its settings chosen on the rows that a first pass of the defense keeps.

    Cross-validation on all rows would let the poison choose. The first pass needs settings too,
    and takes them from the rows with the most ordinary responses. Of a long table, a sample serves.
    """
    model = defender.model
    needs_tuning = hasattr(model, "tuned") and getattr(model, "needs_tuning", True)
    if not needs_tuning or defender.defense.row_wise:
        return model
    step = len(y) // max(_LEAST_ROWS, _ROWS_A_COLUMN * X.shape[1])
    if step > 1 and questions is None and weights is None:
        sample = np.argsort(y)[step // 2 :: step]  # spread over the responses, poison included
        X, y, sources = X[sample], y[sample], None if sources is None else sources[sample]
    counts = np.ones(len(y), dtype=bool) if weights is None else weights > 0

    def quantile(values: Array, share: float) -> float:
        """By this method, a weight of 2 gives what two copies of the row would."""
        return float(np.quantile(values, share, method="inverted_cdf", weights=weights))

    def smallest(values: Array) -> Mask:
        return values <= quantile(values, 1 - defender.rate)

    def tuned(rows: Mask) -> Model:
        rows = rows & counts
        return tune(model, X[rows], y[rows], None if weights is None else weights[rows])

    ordinary = smallest(np.abs(y - quantile(y, 0.5)))
    first = replace(defender, model=tuned(ordinary))(X, y, questions, weights, sources)
    if first.inlier_mask is None:
        return tuned(smallest(absolute_errors(first, X, y)))
    return tuned(_with_copies(first.inlier_mask, X, y))


def _with_copies(kept: Mask, X: Array, y: Array) -> Mask:
    """``kept``, and the copies of kept rows: a weighted row that is kept in part counts whole."""
    if kept.all():
        return kept
    tied = np.flatnonzero(np.isin(y, np.intersect1d(y[kept], y[~kept])))
    rows = pd.DataFrame(np.column_stack([X[tied], y[tied]]))
    hashes, result = pd.util.hash_pandas_object(rows, index=False).to_numpy(), kept.copy()
    result[tied] = np.isin(hashes, hashes[kept[tied]])
    return result


def absolute_errors(result: Defended, X: Array, y: Array) -> Array:
    return np.abs(result.predictor.predict(X) - y)
