"""The host's part of sources: labels, the threat model, and what each party is told."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import robustreg
from robustreg import Attack, ContractError, Defended, Defense, InputError, Poison
from robustreg.data.sources import Sources, SourceThreat
from robustreg.harness import Defender, run_attack

RNG = np.random.default_rng(0)
X = RNG.random((60, 2))
Y = X[:, 0].copy()
RIDGE = robustreg.make_model("ridge", lam=1e-6)


@dataclass
class RejectsHighest(Defense):
    """Rejects the source of the highest response."""

    tasks: list = field(default_factory=list)

    def fit(self, task):
        self.tasks.append(task)
        if task.sources is None:
            return Defended(task.model.fit(task.X, task.y))
        bad = task.sources[task.y.argmax()]
        kept = task.sources != bad
        return Defended(task.model.fit(task.X[kept], task.y[kept]), kept, rejected_sources=[bad])


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pd.Categorical])
@pytest.mark.parametrize("names", [["a", "b", "c"], [7, 3, 5]])
def test_a_third_party_defense_names_a_source_by_the_users_label(kind, names):
    y = Y + 5 * (np.arange(60) % 3 == 1)
    fit = robustreg.RobustRegressor(RejectsHighest(), RIDGE).fit(X, y, sources=kind(names * 20))
    assert fit.rejected_sources_ == [names[1]]
    assert fit.source_report_.iloc[0].tolist() == [20, 20, pytest.approx(5, abs=0.01), "rejected"]
    assert fit.source_report_.verdict.tolist()[1:] == ["accepted"] * 2


def test_blank_labels_are_sources_of_one_row_and_share_a_line_of_the_report():
    labels = ["a", ("b", 1), None, np.nan, " ", pd.NA] * 10
    defense, y = RejectsHighest(), Y + 5 * (np.arange(60) == 2)
    fit = robustreg.RobustRegressor(defense, RIDGE).fit(X, y, sources=labels)
    assert fit.rejected_sources_ == [] and fit.inlier_mask_.sum() == 59
    assert list(fit.source_report_.index) == ["a", ("b", 1), None]
    assert fit.source_report_.iloc[-1][["rows", "verdict"]].tolist() == [40, "not judged"]


@pytest.mark.parametrize("sources", ["supplier", [1, 2], np.zeros((60, 2)), [[1]] * 60, 3])
def test_bad_labels_are_refused(sources):
    with pytest.raises(InputError, match="sources"):
        robustreg.RobustRegressor("none").fit(X, Y, sources=sources)


def test_the_numbers_that_a_defense_sees_do_not_show_the_attackers_sources():
    defense, codes = RejectsHighest(), np.arange(60) % 6
    for numbers in (codes, 50 - codes):
        result = Defender(defense, RIDGE, 0.2, 0)(X, Y, sources=numbers)
        assert result.rejected_sources == [numbers[Y.argmax()]]
    assert (defense.tasks[0].sources == defense.tasks[1].sources).all()
    Defender(defense, RIDGE, 0.2, 0, sees_sources=False)(X, Y, sources=codes)
    assert defense.tasks[-1].sources is None


@dataclass
class Chooses(Attack):
    adaptive = True
    chosen: list | None

    def poison(self, task):
        made = task.X[:3], np.array([task.y[0], task.y.max(), 0.5])  # the first is an exact copy
        self.seen = task.defense(np.vstack([task.X, made[0]]), np.append(task.y, made[1]), [1] * 3)
        return Poison(*made, sources=self.chosen)


def attacked(attack, defense):
    sources, domain = Sources(2 + np.arange(60) % 5, 2), robustreg.Domain.infer(X, Y)
    return run_attack(
        attack, (X, Y), None, RIDGE, domain, 3, 0, Defender(defense, RIDGE, 0.2, 0), sources
    )


def test_an_attack_chooses_among_its_own_sources_only():
    defense = RejectsHighest()
    assert attacked(Chooses(None), defense).sources.tolist() == [0, 1, 0]
    assert sorted(np.bincount(defense.tasks[0].sources)) == [3, 12, 12, 12, 12, 12]
    assert attacked(Chooses([1, 1, 0]), defense).sources.tolist() == [1, 1, 0]
    with pytest.raises(ContractError, match="a source from 0 to 1"):
        attacked(Chooses([0, 1, 2]), defense)


def test_rows_are_dealt_as_the_threat_model_says():
    rows = np.repeat(np.eye(4), 500, axis=0)
    dealt = SourceThreat("cluster", 4, 3, 0.0).assign(rows, None, 50, 0)
    shares = [np.bincount(block).max() / 500 for block in dealt.clean.reshape(4, -1)]
    assert shares == pytest.approx([0.7 + 0.3 / 4] * 4, abs=0.05) and dealt.clean.min() == 3
    covered = SourceThreat("random", 16, 4, 0.25).assign(rows, None, 50, 0)
    assert np.mean(covered.clean < 4) == pytest.approx(0.25, abs=0.03)
    column = np.arange(2000) % 7
    alone = SourceThreat("column", 16, "each row", 0.0).assign(rows, column, 50, 0)
    assert len(set(alone.of_poison(50))) == 50 and (alone.clean == 50 + column).all()


def test_a_tables_source_column_is_no_feature():
    frame = pd.DataFrame({"who": ["NA", "007", "7", None] * 15, "x": X[:, 0], "y": Y})
    data = robustreg.load_table(frame, "y", source="who")
    assert data.feature_names == ("x",) and data.sources[:8].tolist() == [0, 1, 2, 3, 0, 1, 2, 4]
    with pytest.raises(InputError, match="both the target and the source"):
        robustreg.load_table(frame, "y", source="y")
