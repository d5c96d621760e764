"""Runs one defense on shuffled rows, and checks what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from robustreg.contracts import (
    Defended,
    Defense,
    DefenseTask,
    Model,
    Questions,
)
from robustreg.data.arrays import Array, Codes, Mask, Rows, read_only
from robustreg.data.sources import Sources
from robustreg.errors import ContractError, InputError
from robustreg.harness.clipping import Clipped, _CertifiedClipped
from robustreg.harness.models import (
    few_threads,
)
from robustreg.harness.sources import (
    checked_rejections,
    renumbered,
    sources_of,
)


@dataclass(frozen=True, eq=False)
class Defender:
    """A defense with all that it is given but the rows. The same rows get the same result.

    ``clip`` keeps predictions in the range of the responses; None follows the defense's
    ``clips_labels``. ``n_questions`` is how many rows it may ask about in ``as_simulated``. Without
    ``rate_stated``, ``rate`` is only a default for the defenses that need a number. Without
    ``sees_sources``, the rows' sources are withheld from the defense.
    """

    defense: Defense
    model: Model
    rate: float
    seed: int
    trusted: Rows | None = None
    clip: bool | None = None
    n_questions: int = 0
    level_names: tuple[str, ...] = ()
    rate_stated: bool = True
    sees_sources: bool = True

    def __call__(
        self,
        X: Array,
        y: Array,
        questions: Questions | None = None,
        sample_weight: Array | None = None,
        sources: Codes | None = None,
    ) -> Defended:
        """The defended fit. Its masks and scores, and the questions, are in the order of ``X``."""
        X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
        name = type(self.defense).__name__
        if sample_weight is not None and not self.defense.weighted:
            raise InputError(f"The defense {name} cannot honour sample_weight. Leave it out.")
        rng = np.random.default_rng(self.seed)
        order = rng.permutation(len(y))
        numbers = originals = None
        if sources is not None and self.sees_sources:
            numbers, originals = renumbered(sources[order])
        task = DefenseTask(
            read_only(X.take(order, axis=0)),
            read_only(y[order]),
            clone(self.model),
            self.rate,
            rng,
            self.trusted and (read_only(self.trusted[0]), read_only(self.trusted[1])),
            questions and _shuffled(questions, order),
            None if sample_weight is None else read_only(sample_weight[order]),
            self.level_names,
            self.rate_stated,
            numbers,
        )
        with few_threads(X):
            result = self.defense.fit(task)
        if not isinstance(result, Defended) or not hasattr(result.predictor, "predict"):
            raise ContractError(f"{name}.fit must return robustreg.Defended(fitted_predictor).")
        kept = _unshuffle(result.inlier_mask, order, f"{name}'s inlier_mask", np.bool_)
        limits = self._limits(y, kept)
        predictor = Clipped(result.predictor, *limits) if limits else result.predictor
        if self.clip and hasattr(result.predictor, "certify"):
            predictor = _CertifiedClipped(result.predictor, y.min(), y.max(), np.sort(y))
        return Defended(
            predictor,
            kept,
            _unshuffle(result.scores, order, f"{name}'s scores", np.float64),
            result.info,
            _unshuffle(result.undecided_mask, order, f"{name}'s undecided_mask", np.bool_),
            Clipped(result.alternative, *limits)
            if limits and result.alternative is not None
            else result.alternative,
            checked_rejections(result.rejected_sources, originals, name),
        )

    def as_simulated(self, clean: Rows, sources: Sources | None = None) -> Callable[..., Defended]:
        """The defender as an attacker simulates it: a row is genuine if it is one of ``clean``."""

        def fit(X: Array, y: Array, chosen: Any = None) -> Defended:
            def verify(row: int) -> bool:
                return bool((clean[0][clean[1] == y[row]] == X[row]).all(axis=1).any())

            questions = Questions(verify, self.n_questions) if self.n_questions else None
            if sources is None:
                return self(X, y, questions)
            return self(X, y, questions, sources=sources_of((X, y), clean, sources, chosen))

        return fit

    def _limits(self, y: Array, kept: Mask | None) -> tuple[float, float] | None:
        if self.clip is None and self.defense.clips_labels:
            values = np.unique(y if kept is None else y[kept])
            return (values[0], values[1]) if len(values) == 2 else None
        return (y.min(), y.max()) if self.clip else None


def _shuffled(questions: Questions, order: np.ndarray) -> Questions:
    """The same questions, for a defense that knows the rows by their shuffled positions."""

    def verify(row: int) -> bool | None:
        if not 0 <= row < len(order):
            raise ContractError(f"A defense asked about row {row}, of {len(order)} rows.")
        return questions.ask(order[row])

    position = np.argsort(order)
    answers = {int(position[row]): answer for row, answer in questions.answers.items()}
    return Questions(verify, questions.left, answers)


def _unshuffle(values: Any, order: np.ndarray, what: str, dtype: type) -> Any:
    if values is None:
        return None
    values = np.asarray(values)
    if values.shape != order.shape or not np.can_cast(values.dtype, dtype, "same_kind"):
        raise ContractError(
            f"{what} must hold one {np.dtype(dtype)} for each of the {len(order)} rows, "
            f"not {values.dtype} of shape {values.shape}."
        )
    if np.isnan(values).any():
        raise ContractError(f"{what} must not hold NaN.")
    restored: np.ndarray = np.empty(len(order), dtype=dtype)
    restored[order] = values
    return restored
