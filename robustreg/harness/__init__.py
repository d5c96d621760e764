"""Runs one attack or one defense: hands over what its threat model allows, checks the result."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone
from threadpoolctl import ThreadpoolController

from robustreg.contracts import (
    Attack,
    AttackTask,
    Defended,
    Defense,
    DefenseTask,
    Goal,
    Model,
    Poison,
    Questions,
)
from robustreg.data.arrays import Array, Codes, Mask, Rows, read_only
from robustreg.data.dataset import Data
from robustreg.data.domain import Domain
from robustreg.data.sources import Sources
from robustreg.errors import ContractError, InputError

USUAL_RATE = 0.2  # for a defense that needs a rate when none is stated: the paper's highest
SEED_LIMIT = 2**31  # seeds below it suit scikit-learn and the libraries behind it
_SMALL_TABLE_CELLS = 5_000_000  # up to here, threads cost more in waiting than they save
_ROUNDING = 1e-9  # how far outside [0, 1] a data set's own scaling may leave a value


def check_rate(rate: Any) -> float:
    """``rate`` as a float, if honest rows would be the majority."""
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 <= float(rate) < 0.5:
        raise InputError(
            f"rate must be at least 0 and below 0.5, not {rate!r}. It is the poisoned share of "
            "the final training set: write 0.2 for 20%."
        )
    return float(rate)


def poison_count(n_clean: int, rate: float) -> int:
    """How many rows to add to ``n_clean`` so that they are ``rate`` of the total."""
    return round(n_clean * rate / (1 - rate))


def seeded(model: Model, seed: int) -> Model:
    """An unfitted copy of ``model`` with every ``random_state`` that was left open set."""
    open_seeds = {
        name: seed % SEED_LIMIT
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    }
    return clone(model).set_params(**open_seeds)


def tune(model: Model, X: Array, y: Array, sample_weight: Array | None = None) -> Model:
    """An unfitted copy of ``model``, with the settings that it chooses on these rows held."""
    if not hasattr(model, "tuned"):
        return clone(model)
    with few_threads(X):
        if sample_weight is not None and "sample_weight" in signature(model.tuned).parameters:
            return model.tuned(X, y, sample_weight=sample_weight)
        return model.tuned(X, y)


def few_threads(X: Array) -> AbstractContextManager[Any]:
    """One BLAS thread for a small table, where more threads only wait for each other."""
    if X.size > _SMALL_TABLE_CELLS:
        return nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@dataclass(frozen=True, eq=False)
class Clipped:
    """Keeps predictions in a range. Other attributes, such as ``coef_``, are the predictor's."""

    predictor: Any
    low: float
    high: float

    def predict(self, X: Any) -> Array:
        return np.clip(self.predictor.predict(X), self.low, self.high)

    def __getattr__(self, name: str) -> Any:
        if name == "predictor" or name.startswith("__"):  # as pickle asks, before any is set
            raise AttributeError(name)
        if name == "certify":  # the predictor's certificate does not know of the clipping
            raise AttributeError(name)
        return getattr(self.predictor, name)


@dataclass(frozen=True, eq=False)
class _CertifiedClipped(Clipped):
    """Clips to the range of ``responses``, which are sorted. Poison moves that range too."""

    responses: Array

    def certify(self, X: Array, n_poison: int) -> tuple[Array, Array]:
        low, high = self.predictor.certify(X, n_poison)
        if not n_poison:
            return np.clip(low, self.low, self.high), np.clip(high, self.low, self.high)
        if n_poison >= len(self.responses):
            return np.full_like(low, -np.inf), np.full_like(high, np.inf)
        lowest_top, highest_bottom = self.responses[[-1 - n_poison, n_poison]]
        return np.minimum(low, lowest_top), np.maximum(high, highest_bottom)


@dataclass(frozen=True, eq=False)
class Defender:
    """A defense with all that it is given but the rows. The same rows get the same result.

    ``clip`` keeps predictions in the range of the responses; None follows the defense's
    ``clips_labels``. ``n_questions`` is how many rows it may ask about in ``knowing``. Without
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
            numbers, originals = _renumbered(sources[order])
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
            _rejected_sources(result.rejected_sources, originals, name),
        )

    def knowing(self, clean: Rows, sources: Sources | None = None) -> Callable[..., Defended]:
        """The defender as an attacker simulates it: a row is genuine if it is one of ``clean``."""

        def fit(X: Array, y: Array, chosen: Any = None) -> Defended:
            def verify(row: int) -> bool:
                return bool((clean[0][clean[1] == y[row]] == X[row]).all(axis=1).any())

            questions = Questions(verify, self.n_questions) if self.n_questions else None
            if sources is None:
                return self(X, y, questions)
            return self(X, y, questions, sources=_sources_of((X, y), clean, sources, chosen))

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


def _renumbered(sources: Codes) -> tuple[Codes, Codes]:
    """Numbers in the order of first appearance, and the original number of each.

    The original numbers would show a defense which sources are the attacker's.
    """
    originals, first, positions = np.unique(sources, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return read_only(np.argsort(order)[positions]), originals[order]


def _rejected_sources(rejected: Any, originals: Codes | None, name: str) -> list[int] | None:
    if rejected is None or originals is None:
        return None
    if not _are_codes(numbers := np.asarray(rejected), len(originals)):
        raise ContractError(
            f"{name}'s rejected_sources must be a list of numbers that occur in task.sources."
        )
    return sorted(set(originals[numbers.astype(np.intp)].tolist()))


def _are_codes(values: np.ndarray, count: int) -> bool:
    """Whether ``values`` is a list of whole numbers from 0 to ``count - 1``."""
    if values.ndim != 1 or (len(values) and values.dtype.kind not in "iu"):
        return False
    return bool(((values >= 0) & (values < count)).all())


def _sources_of(rows: Rows, clean: Rows, sources: Sources, chosen: Any) -> Codes:
    """The source of each of ``rows``. A second copy of a clean row is the attacker's."""
    unclaimed: dict[bytes, list[int]] = {}
    for row, source in zip(np.column_stack(clean), sources.clean, strict=True):
        unclaimed.setdefault(row.tobytes(), []).append(source)
    found = np.full(len(rows[1]), -1)
    for at, row in enumerate(np.column_stack(rows).astype(np.float64)):
        if owners := unclaimed.get(row.tobytes()):
            found[at] = owners.pop(0)
    count = np.count_nonzero(found < 0)
    found[found < 0] = _poison_sources(chosen, int(count), sources, "The attack")
    return found


def _poison_sources(chosen: Any, count: int, sources: Sources, name: str) -> Codes:
    if chosen is None:
        return sources.of_poison(count)
    if not _are_codes(chosen := np.asarray(chosen), sources.n_forged) or len(chosen) != count:
        raise ContractError(
            f"{name} must give each of its {count} rows a source from 0 to {sources.n_forged - 1}."
        )
    return chosen.astype(np.intp)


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


def run_attack(
    attack: Attack,
    known: Rows,
    validation: Rows | None,
    model: Model,
    domain: Domain,
    n_poison: int,
    seed: int,
    defender: Defender | None = None,
    sources: Sources | None = None,
    goal: Goal | None = None,
) -> Poison:
    """The attack's rows, checked. ``known`` is the training set or the attacker's substitute."""
    if n_poison == 0:
        return Poison(known[0][:0].copy(), known[1][:0].copy())
    X, y = map(read_only, known)
    X_val, y_val = (X, y) if validation is None else map(read_only, validation)
    rng = np.random.default_rng(seed)
    defense = defender.knowing((X, y), sources) if defender and attack.adaptive else None
    task = AttackTask(X, y, X_val, y_val, clone(model), domain, n_poison, rng, defense)
    if sources is not None:
        task = replace(task, sources=read_only(sources.clean), n_sources=sources.n_forged)
    if goal is not None:
        task = replace(task, goal=replace(goal, X=read_only(goal.X)))
    with few_threads(X):
        result = attack.poison(task)
    name = type(attack).__name__
    poison = checked_poison(result, name, domain, n_poison)
    if sources is None:
        return poison
    return replace(poison, sources=_poison_sources(result.sources, len(poison.y), sources, name))


def checked_data(data: Data, name: str) -> Data:
    """``data``, if it is what the data set ``name`` must return."""
    if not isinstance(data, Data):
        raise ContractError(f"{name}.load must return robustreg.Data: see Data.from_arrays.")
    X, y = np.asarray(data.X, dtype=np.float64), np.asarray(data.y, dtype=np.float64)
    if y.ndim != 1 or not X.shape == (len(y), len(data.feature_names)) == (
        len(y),
        len(data.domain.lower),
    ):
        raise ContractError(f"{name}'s X, y, feature_names and domain do not agree in size.")
    if not all(((part >= -_ROUNDING) & (part <= 1 + _ROUNDING)).all() for part in (X, y)):
        raise ContractError(f"{name}'s X and y must be finite and in [0, 1]: see Data.from_arrays.")
    return replace(data, X=X, y=y)


def checked_poison(result: Poison, name: str, domain: Domain, n_poison: int) -> Poison:
    if not isinstance(result, Poison):
        raise ContractError(f"{name}.poison must return robustreg.Poison(X, y).")
    X, y = np.array(result.X, dtype=np.float64), np.array(result.y, dtype=np.float64)
    width = len(domain.lower)
    if (X.shape, y.shape) not in (((n_poison, width), (n_poison,)), ((0, width), (0,))):
        raise ContractError(
            f"{name} returned X of shape {X.shape} and y of shape {y.shape}, but its budget "
            f"is {n_poison} rows of {width} columns."
        )
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        raise ContractError(f"{name} returned poison that is not finite (NaN or infinity).")
    if violation := domain.violation(X, y):
        raise ContractError(
            f"{name} returned poison outside the domain: {violation}. "
            "task.domain.project(X, y) gives the nearest feasible rows."
        )
    return Poison(X, y, result.info)
