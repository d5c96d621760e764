"""The steps of a trial, as they run in a worker: fit the clean model, poison, defend, measure."""

import json
import pickle
import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from sklearn.base import clone

from robustreg.contracts import Defended, Defense, DefenseTask, Goal, Model, Poison, Questions
from robustreg.data.arrays import Array, Rows, read_only
from robustreg.data.dataset import Data
from robustreg.data.goals import GoalThreat
from robustreg.data.sources import Sources, SourceThreat
from robustreg.data.split import Sizes, Split
from robustreg.errors import ContractError, Unsupported
from robustreg.harness import (
    USUAL_RATE,
    Clipped,
    Defender,
    checked_data,
    poison_count,
    run_attack,
    seeded,
    tune,
)
from robustreg.harness.guarantees import certified, certified_shares, run_ceiling
from robustreg.results import QUANTILES

# Part of every stored key. Raise it when a change in the host changes what a trial measures.
METHOD = 2
_LARGEST_PREDICTION = 1e150  # a larger one cannot be squared
_LEAST_SIZE = 1e-9  # of the response's span: stands in for a prediction of 0 as a divisor
_QUANTILE_DIGITS = 6  # more would only make the store larger


@dataclass(frozen=True, eq=False)
class Packed:
    """A class and its parameters, opened only in the worker. Never stored."""

    content: bytes

    def create(self) -> Any:
        cls, parameters = pickle.loads(self.content)
        return cls(**parameters)


class SplitKey(NamedTuple):
    """Names one split of one data set."""

    data_key: str
    sizes: Sizes
    seed: int


@dataclass(frozen=True)
class Setting:
    """One split of one data set, and one model: what all attacks and defenses of a run share."""

    key: str
    split: SplitKey
    model: Packed = field(compare=False)
    model_seed: int
    threat: SourceThreat | None = None
    goal: GoalThreat | None = None

    def sources(
        self, baseline: "Baseline", n_poison: int, black_box: bool = False
    ) -> Sources | None:
        """The sources of the training rows or, for a black-box attacker, of its substitute."""
        if self.threat is None:
            return None
        train, validation, _, spare = baseline.split.positions
        rows, data = train, baseline.data
        if black_box:
            rows = spare if baseline.split.spare else validation
        column = None if data.sources is None else np.asarray(data.sources)[rows]
        # The split's own seed would repeat the numbers that shuffled the rows.
        return self.threat.assign(data.X[rows], column, n_poison, self.split.seed + 1)


class _Aim:
    """A setting's target rows, and the clean fit that their shifts are measured from."""

    def __init__(self, threat: GoalThreat, data: Data, split: Split, seed: int, clean: Any) -> None:
        self._targets, self._clean = threat.choose(data, split, seed), clean
        self.goal = Goal(self._targets.known, threat.direction)
        self._rest = split.test[0][self._targets.rest], split.test[1][self._targets.rest]
        self._unit = self.goal.sign * (float(split.train[1].std()) or 1.0)

    def measures(self, predictor: Any, owner: str) -> dict[str, Any]:
        def shift(X: Array) -> float:
            after, before = (_predict(fit, (X, X[:, 0]), owner) for fit in (predictor, self._clean))
            return float(np.mean(after - before)) / self._unit

        clean_mse = _mse(self._clean, self._rest, owner)
        return {
            "target_shift": shift(self._targets.held_out),
            "validation_shift": shift(self._targets.known),
            "rest_mse_ratio": _mse(predictor, self._rest, owner) / clean_mse if clean_mse else None,
        }

    def certified_shift(self, predictor: Any, n_poison: int) -> float | None:
        if not hasattr(predictor, "certify"):
            return None
        X = self._targets.held_out
        try:
            low, high = certified(predictor, X, n_poison)
        except Unsupported:
            return None
        ends = high if self.goal.sign > 0 else low
        return float(np.mean(ends - np.ravel(predictor.predict(X)))) / self._unit


@dataclass(frozen=True, eq=False)
class Baseline:
    """A setting made ready: the model is tuned on the clean training rows, and then held."""

    data: Data
    split: Split
    untuned: Model
    model: Model
    predictions: Array
    measures: dict[str, Any]
    aim: _Aim | None = None

    @classmethod
    def of(cls, setting: Setting, data: Data, split: Split) -> "Baseline":
        untuned = seeded(setting.model.create(), setting.model_seed)
        model = tune(untuned, *map(read_only, split.train))
        fitted = clone(model).fit(*map(np.copy, split.train))
        owner = type(model).__name__
        predictions = _predict(fitted, split.test, owner)
        lam = getattr(model, "lam", None)
        measures = {
            "lam": lam if isinstance(lam, int | float) else None,
            "clean_mse": float(np.mean((predictions - split.test[1]) ** 2)),
            "clean_validation_mse": _mse(fitted, split.validation, owner),
            "singular": bool(lam == 0 and _is_rank_deficient(split.train[0])),
            "clean_quantiles": _quantiles(data.original_y(predictions)),
        }
        aim = None
        if setting.goal:  # with a seed that neither the split nor the sources use
            aim = _Aim(setting.goal, data, split, setting.split.seed + 2, fitted)
        return cls(data, split, untuned, model, predictions, measures, aim)

    @property
    def substitute(self) -> Rows:
        """The rows that a black-box attacker knows in place of the training rows."""
        return self.split.spare or self.split.validation

    @cached_property
    def substitute_model(self) -> Model:
        """The defender's λ was chosen on rows that a black-box attacker does not know."""
        return tune(self.untuned, *map(read_only, self.substitute))


class _PlainFit(Defense):
    def fit(self, task: DefenseTask) -> Defended:
        return Defended(task.model.fit(task.X, task.y))


@dataclass(frozen=True, eq=False)
class DefenseSetup:
    """A defense, not yet created, with its threat model. It may be told no rate."""

    defense: Packed
    assumed_rate: float | None
    seed: int
    n_trusted: int | Literal["oracle"] = 0
    clip: bool = False
    n_questions: int = 0
    sees_sources: bool = True

    @classmethod
    def undefended(cls) -> "DefenseSetup":
        """What an adaptive attack aims at in the oracle's row, since nothing gets past that."""
        return cls(Packed(pickle.dumps((_PlainFit, {}))), 0.0, 0)

    def _trusted(self, split: Split) -> Rows | None:
        if self.n_trusted == "oracle":
            return split.train
        X, y = (part[: self.n_trusted] for part in split.validation)
        if len(y) < self.n_trusted:
            raise Unsupported(f"There are only {len(y)} validation rows to trust.")
        return (X, y) if self.n_trusted else None

    def defender(self, baseline: Baseline) -> Defender:
        options = self._trusted(baseline.split), self.clip, self.n_questions
        return Defender(
            self.defense.create(),
            baseline.model,
            USUAL_RATE if self.assumed_rate is None else self.assumed_rate,
            self.seed,
            *options,
            rate_stated=self.assumed_rate is not None,
            sees_sources=self.sees_sources,
        )


@dataclass(frozen=True, eq=False)
class TimedPoison:
    poison: Poison
    seconds: float
    adaptive: bool = False


@dataclass(frozen=True, eq=False)
class AttackStep:
    """Makes one poison set. ``target`` is the defense that an adaptive attack aims at."""

    key: str
    setting: Setting
    attack: Packed
    rate: float
    black_box: bool
    seed: int
    target: DefenseSetup | None

    def __call__(self, baseline: Baseline) -> TimedPoison:
        split, attack = baseline.split, self.attack.create()
        known = baseline.substitute if self.black_box else split.train
        validation = None if known is split.validation else split.validation
        if self.black_box:
            baseline = replace(baseline, model=baseline.substitute_model)
        defender = self.target.defender(baseline) if self.target else None
        model, domain = baseline.model, baseline.data.domain
        count, start = poison_count(len(split.train[1]), self.rate), time.perf_counter()
        sources = self.setting.sources(baseline, count, self.black_box)
        goal = baseline.aim.goal if baseline.aim else None
        poison = run_attack(
            attack, known, validation, model, domain, count, self.seed, defender, sources, goal
        )
        seconds = time.perf_counter() - start
        return TimedPoison(
            replace(poison, info=_plain(poison.info, attack)), seconds, bool(defender)
        )


@dataclass(frozen=True, eq=False)
class DefenseStep:
    """Fits one defense and measures it. With no ``defense`` it is the oracle."""

    key: str
    setting: Setting
    rate: float
    defense: DefenseSetup | None
    clip: bool
    made: TimedPoison | None = None

    def __call__(self, baseline: Baseline) -> dict[str, Any]:
        assert self.made is not None
        (X, y), poison = baseline.split.train, self.made.poison
        is_poison = np.arange(len(y) + len(poison.y)) >= len(y)
        defender = self.defense.defender(baseline) if self.defense else None
        questions = Questions(
            lambda row: not is_poison[row], defender.n_questions if defender else 0
        )
        codes = None
        if sources := self.setting.sources(baseline, poison_count(len(y), self.rate)):
            codes = np.append(sources.clean, sources.of_poison(len(poison.y), poison.sources))
        start = time.perf_counter()
        if defender:
            rows = np.vstack([X, poison.X]), np.append(y, poison.y)
            result = defender(*rows, questions if questions.left else None, sources=codes)
        else:
            fit = clone(baseline.model).fit(X.copy(), y.copy())
            result = Defended(Clipped(fit, y.min(), y.max()) if self.clip else fit, ~is_poison)
        seconds, owner = time.perf_counter() - start, defender.defense if defender else self
        name = type(owner).__name__
        aimed = baseline.aim.measures(result.predictor, name) if baseline.aim else {}
        if baseline.aim and not len(poison.y):
            count = poison_count(len(y), self.rate)
            aimed["certified_shift"] = baseline.aim.certified_shift(result.predictor, count)
        return {
            **baseline.measures,
            **aimed,
            **_damage(baseline, _predict(result.predictor, baseline.split.test, name)),
            "validation_mse": _mse(result.predictor, baseline.split.validation, name),
            "questions_asked": len(questions.answers),
            **_detection(result, is_poison),
            "certified_shares": None if len(poison.y) else _certified(result, baseline.split),
            "n_poison": len(poison.y),
            "attack_seconds": self.made.seconds,
            "defense_seconds": seconds,
            "attack_info": poison.info,
            "defense_info": _plain(result.info, owner),
            "undefended_mse": _undefended_mse(baseline, poison) if self.made.adaptive else None,
        }


@dataclass(frozen=True, eq=False)
class CeilingStep:
    """Bounds the undefended validation MSE, or test MSE, under any poison of this rate."""

    key: str
    setting: Setting
    rate: float
    on_test: bool = False

    def __call__(self, baseline: Baseline) -> dict[str, Any]:
        split, domain = baseline.split, baseline.data.domain
        count = poison_count(len(split.train[1]), self.rate)
        rows = split.test if self.on_test else split.validation
        ceiling, _ = run_ceiling(split.train, rows, baseline.model, domain, count)
        return {"ceiling": ceiling}


Step = AttackStep | DefenseStep | CeilingStep


def load(dataset: Packed) -> Data:
    source = dataset.create()
    return checked_data(source.load(), type(source).__name__)


def _predict(predictor: Any, rows: Rows, owner: str) -> Array:
    X, y = rows
    predictions = np.asarray(predictor.predict(X.copy()), dtype=np.float64)
    if predictions.shape not in (y.shape, (len(y), 1)):
        raise ContractError(f"{owner} predicted shape {predictions.shape} for {len(y)} rows.")
    if not (np.abs(predictions) < _LARGEST_PREDICTION).all():
        raise ContractError(f"{owner} made predictions that are not finite (NaN or infinity).")
    return predictions.ravel()


def _is_rank_deficient(X: Array) -> bool:
    return bool(np.linalg.matrix_rank(X - X.mean(axis=0)) < X.shape[1])


def _mse(predictor: Any, rows: Rows, owner: str) -> float:
    return float(np.mean((_predict(predictor, rows, owner) - rows[1]) ** 2))


def _undefended_mse(baseline: Baseline, poison: Poison) -> float | None:
    """Poison that is aimed at one defense meets no other, so no other trial measures this."""
    X, y = baseline.split.train
    fit = clone(baseline.model).fit(np.vstack([X, poison.X]), np.append(y, poison.y))
    try:
        return _mse(fit, baseline.split.test, type(fit).__name__)
    except ContractError:  # the defended fit counts, even if the plain one is not finite
        return None


def _damage(baseline: Baseline, predictions: Array) -> dict[str, Any]:
    data, clean_mse = baseline.data, baseline.measures["clean_mse"]
    mse = float(np.mean((predictions - baseline.split.test[1]) ** 2))
    change = np.abs(predictions - baseline.predictions) * abs(data.y_span)
    size = np.abs(data.original_y(baseline.predictions)).clip(_LEAST_SIZE * abs(data.y_span))
    return {
        "mse": mse,
        "mse_ratio": mse / clean_mse if clean_mse else None,
        "change_quantiles": _quantiles(change),
        "relative_change_quantiles": _quantiles(change / size),
    }


def _detection(result: Defended, is_poison: Any) -> dict[str, Any]:
    if result.inlier_mask is None:
        return {}
    rejected = ~result.inlier_mask
    return {
        "rejected_share": float(rejected.mean()),
        "clean_rejected_share": float(rejected[~is_poison].mean()),
        "precision": float(is_poison[rejected].mean()) if rejected.any() else None,
        "recall": float(rejected[is_poison].mean()) if is_poison.any() else None,
    }


def _certified(result: Defended, split: Split) -> list[tuple[float, float]] | None:
    try:
        return certified_shares(result.predictor, split.test, len(split.train[1]))
    except Unsupported:  # the fit counts without its certificates
        return None


def _quantiles(values: Array) -> list[float]:
    return [float(f"{value:.{_QUANTILE_DIGITS}g}") for value in np.quantile(values, QUANTILES)]


def _plain(info: Any, owner: object) -> dict[str, Any]:
    try:
        return dict(json.loads(json.dumps(dict(info), default=lambda value: value.tolist())))
    except (TypeError, ValueError, AttributeError):
        raise ContractError(f"{type(owner).__name__}'s info must hold plain JSON values.") from None
