"""Judging sources. Most tests put a plain fit behind it, so that no row-level defense helps."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import robustreg
from robustreg import Defended, Defense, RobustRegressor
from robustreg.cli import main
from robustreg.data.sources import Sources
from robustreg.fitting.inputs import resolve
from robustreg.harness import Defender, run_attack
from robustreg_builtin.defenses.sources import fit_by_source
from robustreg_builtin.defenses.sources.design import Design
from robustreg_builtin.defenses.sources.trimming import _Reference, _Sums

RIDGE = robustreg.make_model("ridge", lam=1e-6)
SLOPES = np.array([3.0, -2.0, 1.0, 8.0])


class BySource(Defense):
    weighted = True

    def fit(self, task):
        return fit_by_source(task, lambda rest: Defended(rest.model.fit(rest.X, rest.y)))


def rows(count, seed=0):
    """Noise of 1, and a category with a large real effect in an eighth of the rows."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.normal(size=(count, 3)), rng.random(count) < 0.125])
    return X, X @ SLOPES + rng.normal(size=count)


def table(n_forged=120, senders=4, shift=0.0, slice_shift=0.0):
    """480 honest rows from the sources 0 to 15, and then forged rows from the sources 100 up."""
    (X, y), (X_bad, y_bad) = rows(480), rows(n_forged, 1)
    if slice_shift:
        y_bad += SLOPES[3] * (1 - X_bad[:, 3]) + slice_shift
        X_bad[:, 3] = 1
    sources = np.append(np.arange(480) % 16, 100 + np.arange(n_forged) % senders)
    return np.vstack([X, X_bad]), np.append(y, y_bad + shift), sources


def fitted(X, y, sources, defense=None, model=RIDGE, questions=0, **aids):
    estimator = RobustRegressor(defense or BySource(), model, None, 0, questions)
    return estimator.fit(X, y, sources=sources, **aids)


def excess(fit):
    """The rise in test MSE over the true function's, in units of the noise's variance."""
    X = rows(1000, 9)[0]
    return np.mean((fit.predict(X) - X @ SLOPES) ** 2)


@pytest.mark.parametrize(
    "forgery",
    [
        {"shift": 2.5},
        {"slice_shift": -8.0},  # denies the real effect, with twice its honest rows
        {"slice_shift": 8.0},
        {"n_forged": 2000, "senders": 1, "shift": 2.5},  # four fifths of all rows
    ],
)
def test_a_minority_of_sources_is_outvoted(forgery):
    X, y, sources = table(**forgery)
    fit = fitted(X, y, sources)
    assert sorted(fit.rejected_sources_) == sorted(set(sources[480:]))
    assert fit.inlier_mask_[:480].mean() > 0.97
    assert excess(fit) < 0.1 < excess(LinearRegression().fit(X, y)) / 2


def test_allies_that_each_pass_alone_are_caught_together():
    X, y, sources = table(shift=1.2)
    assert excess(fitted(X, y, sources)) < 0.6 * excess(LinearRegression().fit(X, y))


def test_a_bad_source_keeps_its_honest_rows_and_an_honest_one_may_make_mistakes():
    X, y, sources = table()
    raised = np.flatnonzero(sources == 100)[:12]
    y[raised] += 10
    y[:3] = [1e9, -500, 300]
    fit = fitted(X, y, sources)
    assert fit.rejected_sources_ == [100]
    assert {*np.flatnonzero(~fit.inlier_mask_)} >= {0, 1, 2, *raised}
    assert fit.rejected_share_ < 0.035


def test_ordinary_rows_that_most_sources_send_are_taken_back_from_the_row_level_defense():
    def drops_the_low_end(task):
        kept = (task.X[:, 0] > -1) & (task.y < 100)
        return Defended(task.model.fit(task.X[kept], task.y[kept]), kept)

    class Overruled(Defense):
        def fit(self, task):
            return fit_by_source(task, drops_the_low_end)

    X, y, sources = table()
    y[0] = 1000
    fit = fitted(X, y, sources, Overruled())
    assert fit.inlier_mask_[X[:, 0] <= -1].mean() > 0.95 and not fit.inlier_mask_[0]


def test_a_source_may_alone_hold_a_category_with_a_large_effect():
    X, y = rows(480)
    sources = np.where(X[:, 3] == 1, 99, np.arange(480) % 15)
    fit = fitted(X, y + 50 * X[:, 3], sources)
    assert fit.rejected_sources_ == [] and fit.inlier_mask_[sources == 99].all()


@pytest.mark.parametrize("blank", [False, True])
def test_a_new_source_for_each_forged_row_wins_no_votes(blank):
    X, y, sources = table(senders=120, slice_shift=-8.0)
    labels = [None if blank and source >= 100 else source for source in sources]
    assert excess(fitted(X, y, labels)) < 0.1


def test_thousands_of_sources():
    X, y = rows(12_000)
    sources = np.arange(12_000) % 2000
    y[sources < 300] += 6
    fit = fitted(X, y, sources)
    assert np.mean(np.array(fit.rejected_sources_) < 300) > 0.99
    assert len(fit.rejected_sources_) > 270 and excess(fit) < 0.05


@pytest.mark.parametrize("sources", [np.zeros(480), np.arange(480) % 2, np.arange(480)])
def test_sources_that_cannot_outvote_each_other_leave_every_row(sources):
    fit = fitted(*rows(480), sources)
    assert fit.inlier_mask_.all() and fit.rejected_sources_ == []


@pytest.mark.filterwarnings("error")
def test_exact_and_degenerate_tables_lose_no_row():
    X, sources = rows(200)[0], np.arange(200) % 8
    for features, y in (X, X @ SLOPES), (X, np.ones(200)), (np.ones((200, 2)), np.ones(200)):
        assert fitted(features, y, sources).inlier_mask_.all()


def test_false_answers_reject_a_source_whose_rows_look_ordinary():
    X, y, sources = table(senders=1, n_forged=30)
    assert fitted(X, y, sources, answers={480: False}).rejected_sources_ == []
    fit = fitted(X, y, sources, answers={480: False, 481: False})
    assert fit.rejected_sources_ == [100] and not fit.inlier_mask_[480:].any()


def test_one_genuine_answer_saves_the_only_honest_holder_of_a_category():
    X, y, sources = table(slice_shift=-8.0)
    sources[:480][X[:480, 3] == 1] = 99
    assert 99 in fitted(X, y, sources).rejected_sources_
    fit = fitted(X, y, sources, questions=2, verify=lambda row: row < 480)
    assert sorted(fit.rejected_sources_) == [100, 101, 102, 103] and excess(fit) < 0.1


def test_trusted_rows_break_a_tie_between_two_sources():
    X, y = rows(400)
    sources = np.arange(400) % 2
    y[sources == 1] += 6
    assert fitted(X, y, sources, trusted=rows(300, 5)).rejected_sources_ == [1]


def test_rows_without_weight_count_against_no_source():
    X, y, sources = table(shift=5.0)
    assert fitted(X, y, sources, sample_weight=sources != 100).rejected_sources_ == [101, 102, 103]


def test_harm_is_that_of_a_real_refit_and_its_slopes_match_finite_differences():
    X, y, sources = table(shift=2.0)
    design, own, ones = Design.of(X, y, np.ones(600)), sources == 100, np.ones(600)
    honest, Z = sources < 100, design.Z

    def literal(weights):
        def fit(w):
            return np.linalg.solve((Z.T * w) @ Z + design.penalty(0.1), (Z.T * w) @ design.y)

        move = fit(honest + weights) - fit(honest * 1.0)
        return np.sum((Z[honest] @ move) ** 2) + 0.01 * move @ move

    reference = _Reference(design, ones, honest, _Sums.of(design, ones), 0.1)
    harm, slopes = reference.trial(np.flatnonzero(own)).harm()
    assert harm == pytest.approx(literal(own * 1.0))
    step = 1e-5 * (np.arange(600) == 480)
    assert slopes[0] == pytest.approx((literal(own + step) - literal(own - step)) / 2e-5, rel=1e-3)


def test_hijack_mixes_honest_looking_rows_into_its_sources():
    class DropsFarSources(Defense):
        """Beaten only by a source of which most rows look honest."""

        def fit(self, task):
            errors = pd.Series(np.abs(task.y - task.X @ SLOPES))
            kept = (errors.groupby(task.sources).transform("median") < 1.5).to_numpy()
            return Defended(task.model.fit(task.X[kept], task.y[kept]), kept)

    (X, y), sources = rows(160), Sources(2 + np.arange(160) % 8, 2)
    defender, domain = Defender(DropsFarSources(), RIDGE, 0.2, 0), robustreg.Domain.infer(X, y)
    attack = resolve("attack", "hijack", {"budget": 120})
    poison = run_attack(attack, (X, y), None, RIDGE, domain, 40, 0, defender, sources)
    errors = np.abs(poison.y - poison.X @ SLOPES)
    fitted_to = np.vstack([X, poison.X]), np.append(y, poison.y)
    kept = defender.as_simulated((X, y), sources)(*fitted_to, poison.sources).inlier_mask[160:]
    assert np.mean(errors < 1.5) > 0.25 and np.mean(kept & (errors > 3)) > 0.1


def test_the_median_of_sources_is_that_of_one_fit_a_source():
    X, y, sources = table(shift=9.0)
    fit = fitted(X, y, sources, "source-median", LinearRegression())
    fits = [LinearRegression().fit(X[sources == s], y[sources == s]) for s in set(sources)]
    assert fit.predict(X) == pytest.approx(np.median([each.predict(X) for each in fits], axis=0))


@pytest.mark.parametrize(("model", "rate"), [("ridge", None), (KNeighborsRegressor(), 0.25)])
def test_the_default_defense_uses_sources(model, rate):
    X, y, sources = table(slice_shift=-8.0)
    fit = RobustRegressor(model=model, rate=rate, random_state=0).fit(X, y, sources=sources)
    assert sorted(fit.rejected_sources_) == [100, 101, 102, 103]
    assert fit.inlier_mask_[:480].mean() > 0.95
    assert fit.row_scores_[480:].min() > np.median(fit.row_scores_)


def test_defend_names_the_supplier_and_hints_at_the_flag(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"supplier": list("ABCDEF") * 50, "area": rng.uniform(50, 200, 300)})
    raised = (frame.supplier == "C") & (frame.index < 210)
    frame["price"] = (2000 * frame.area + rng.normal(0, 8000, 300) + 80_000 * raised).round()
    frame.to_csv(path := tmp_path / "sales.csv", index=False)
    out, record = tmp_path / "out.csv", tmp_path / "out.json"
    words = ["defend", path, "--target", "price", "--out", out, "--no-report", "--json", record]
    assert "add --source supplier" in CliRunner().invoke(main, list(map(str, words))).stdout
    said = CliRunner().invoke(main, [*map(str, words), "--source", "supplier"]).stdout
    assert "Rejected 1 of the 6 sources in 'supplier': 'C'." in said
    assert pd.read_csv(out).suspect.tolist() == raised.tolist()
    first = json.loads(record.read_text())["measured"]["sources"][0]
    assert first == {
        "source": "C",
        "rows": 50,
        "suspects": 35,
        "lean": pytest.approx(0.7 * 80_000, rel=0.1),
        "verdict": "rejected",
    }


@pytest.mark.parametrize(
    ("name", "effect", "hints"),
    [("lab", 0, True), ("town", 30_000, False), ("vendor", 30_000, True)],
)
def test_the_hint_spares_a_category_that_the_model_needs(tmp_path, name, effect, hints):
    rng, level = np.random.default_rng(0), np.arange(300) % 6
    frame = pd.DataFrame({name: list("ABCDEF") * 50, "area": rng.uniform(50, 200, 300)})
    raised = 80_000 * ((level == 2) & (frame.index < 72))
    frame["price"] = 2000 * frame.area + rng.normal(0, 8000, 300) + effect * level + raised
    frame.round().to_csv(path := tmp_path / "sales.csv", index=False)
    words = ["defend", path, "--target", "price", "--out", tmp_path / "out.csv", "--no-report"]
    said = CliRunner().invoke(main, list(map(str, words))).stdout
    assert f"have {name} = C" in said and ("--source" in said) == hints
