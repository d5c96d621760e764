"""The keys of a suite file. docs/suites.md explains each."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from robustreg.data.goals import GoalThreat
from robustreg.data.sources import SourceThreat
from robustreg.data.split import Sizes
from robustreg.errors import InputError
from robustreg.harness import check_rate

MIN_ROWS = 6  # two for each part of a split
_PAPER_ROWS = 1400  # the paper draws this many from each table
_LONGEST_LIMIT = 1e6  # seconds: on Windows, a timeout not far above this overflows
_SLICE_SHARE = 0.05  # of the rows: a minority, but enough test rows to measure on
_TRIGGER_SHARE = 0.01  # the most rows that may carry a trigger already
Whole = Annotated[int, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Text = Annotated[str, Field(min_length=1)]
Rate = Annotated[float, BeforeValidator(check_rate)]
UNKNOWN = "unknown"  # as an assumed rate: the defense is not told any


def _check_assumed_rate(rate: Any) -> float | str:
    if isinstance(rate, str) and rate != UNKNOWN:
        raise InputError(f'must be a share such as 0.1, or "{UNKNOWN}", not {rate!r}.')
    return UNKNOWN if rate == UNKNOWN else check_rate(rate)


AssumedRate = Annotated[float | Literal["unknown"], BeforeValidator(_check_assumed_rate)]
Ceiling = bool | Literal["test"]  # "test" bounds the error on the test rows too
Selector = Literal["experiment", "dataset", "model", "attack", "defense", "rate"]
Selection = dict[Selector, Any]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class SplitKeys(Keys):
    """At most ``rows`` rows in thirds, or three sizes, which ``shrink`` makes upper limits."""

    rows: Annotated[int, Field(ge=MIN_ROWS)] | Literal["all"] = _PAPER_ROWS
    train: Annotated[int, Field(ge=2)] | None = None
    validation: Count | None = None
    test: Count | None = None
    shrink: bool = False

    @model_validator(mode="after")
    def _one_way(self) -> "SplitKeys":
        if self.model_fields_set - {"shrink"} not in (set(), {"rows"}, set(Sizes._fields)):
            raise InputError("Give either rows, or all of train, validation and test.")
        return self

    def sizes(self, available: int) -> Sizes:
        if self.train and self.validation and self.test:
            sizes = Sizes(self.train, self.validation, self.test)
            if self.shrink:
                sizes = _shrunk(sizes, available)
        else:
            sizes = Sizes.thirds(available if self.rows == "all" else min(self.rows, available))
        if (needed := max(sum(sizes), MIN_ROWS)) > available:
            advice = " Add shrink = true to the split." if available >= MIN_ROWS else ""
            raise InputError(f"has {available:,} rows, but the split needs {needed:,}.{advice}")
        return sizes


def _shrunk(sizes: Sizes, available: int) -> Sizes:
    """Test rows give way first. Training keeps half of a table, and validation half of the rest."""
    train = min(sizes.train, max(available // 2, available - sizes.validation - sizes.test))
    rest = available - train
    validation = min(sizes.validation, max(rest // 2, rest - sizes.test))
    return Sizes(train, validation, min(sizes.test, rest - validation))


class SourceKeys(Keys):
    """Gives every row a source. The attacker holds ``forged`` sources, beside the honest ones."""

    by: Literal["random", "cluster", "column"] = "random"
    honest: Count = 16
    forged: Count | Literal["each row"] = 4
    cover: Annotated[float, Field(ge=0, lt=1)] = 0.0

    @model_validator(mode="after")
    def _one_count(self) -> "SourceKeys":
        if self.by == "column" and "honest" in self.model_fields_set:
            raise InputError("The column decides how many honest sources there are. Remove honest.")
        return self

    def threat(self) -> SourceThreat:
        return SourceThreat(self.by, self.honest, self.forged, self.cover)


class GoalKeys(Keys):
    """Makes the attacks targeted: they are to move some rows' predictions in one direction."""

    target: Literal["row", "slice", "trigger"]
    direction: Literal["up", "down"] = "up"
    column: Text | None = None
    share: Annotated[float, Field(gt=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _row_has_no_column(self) -> "GoalKeys":
        if self.target == "row" and (self.column or self.share):
            raise InputError("Only a slice or a trigger has a column and a share. Remove them.")
        return self

    def threat(self) -> GoalThreat:
        usual = _TRIGGER_SHARE if self.target == "trigger" else _SLICE_SHARE
        return GoalThreat(self.target, self.direction, self.column, self.share or usual)


class EntryKeys(Keys):
    """The keys of an inline table that are the host's. All others are the component's."""

    name: Text
    label: Text | None = None


class DatasetKeys(EntryKeys):
    optional: bool = False
    split: SplitKeys | None = None
    fractional: bool = False


class AttackKeys(EntryKeys):
    knowledge: Literal["white-box", "black-box"] = "white-box"
    made_for: Any = None


class DefenseKeys(EntryKeys):
    assumed_rate: AssumedRate | None = None
    trusted: Whole | Literal["oracle"] = 0
    clip: bool = False
    questions: Whole = 0
    sees_sources: bool = True


# Components had parameters of these names before the host did, so a component's own comes first.
SHARED_KEYS = {"clip", "questions", "made_for", "sees_sources", "fractional"}


ENTRY_KEYS = {
    "dataset": DatasetKeys,
    "model": EntryKeys,
    "attack": AttackKeys,
    "defense": DefenseKeys,
}
Entries = Annotated[list[Any], Field(min_length=1)]


class ExperimentKeys(Keys):
    name: Text | None = None
    datasets: Entries
    models: Entries
    attacks: Entries
    defenses: Entries
    rates: Annotated[list[Rate], Field(min_length=1)]
    runs: Count | None = None
    split: SplitKeys | None = None
    clip: bool = False
    questions: Whole = 0
    ceiling: Ceiling = False
    sources: SourceKeys | None = None
    goal: GoalKeys | None = None
    assumed_rate: AssumedRate | None = None


class ChangeKeys(Keys):
    """Sets keys of one kind of component, in the trials that ``where`` selects."""

    where: dict[Literal["experiment", "dataset", "model", "attack", "defense"], Any] = {}
    dataset: dict[str, Any] | None = None
    model: dict[str, Any] | None = None
    attack: dict[str, Any] | None = None
    defense: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> "ChangeKeys":
        if len(self.model_fields_set - {"where"}) != 1:
            raise InputError("Give the new keys under one of dataset, model, attack and defense.")
        if "label" in self.new_keys:
            raise InputError("A change keeps the label, since claims select by it. Remove label.")
        allowed = {"experiment", self.kind}
        if self.kind == "attack":
            allowed |= {"dataset", "model"}
        if others := sorted(self.where.keys() - allowed):
            raise InputError(f"A change of the {self.kind} cannot depend on the {others[0]}.")
        return self

    @property
    def kind(self) -> str:
        return next(iter(self.model_fields_set - {"where"}))

    @property
    def new_keys(self) -> dict[str, Any]:
        return dict(getattr(self, self.kind))


class VariantKeys(Keys):
    name: Text
    extends: Text | None = None
    runs: Count | None = None
    changes: list[ChangeKeys] = []


class ClaimValueKeys(Keys):
    """One published figure. Its ``where`` and ``over`` add to those of its claim."""

    published: float
    where: Selection = {}
    over: Selection = {}
    quantile: Annotated[float, Field(ge=0, le=1)] | None = None


class ClaimKeys(Keys):
    text: Text
    measure: Literal[
        "mse", "mse_ratio", "mse_rise", "defense_seconds", "clean_prediction", "prediction_change"
    ]
    where: Selection = {}
    over: Selection = {}
    summary: Literal["mean", "geomean", "median", "max"] | Annotated[float, Field(ge=0, le=1)] = (
        "mean"
    )
    expect: Literal["at least", "at most", "about"]
    bound: float | None = None
    values: Annotated[list[ClaimValueKeys], Field(min_length=1)]
    if_not: str = ""


class SuiteKeys(Keys):
    seed: int = 0
    runs: Count = 5
    time_limit: Annotated[float, Field(gt=0, le=_LONGEST_LIMIT)] = 3600.0
    plugins: list[Text] = []
    split: SplitKeys = SplitKeys()
    clip: bool = False
    questions: Whole = 0
    ceiling: Ceiling = False
    assumed_rate: AssumedRate | None = None
    experiment: Annotated[list[ExperimentKeys], Field(min_length=1)]
    claim: list[ClaimKeys] = []
    variant: list[VariantKeys] = []
    remarks: list[Text] = []
