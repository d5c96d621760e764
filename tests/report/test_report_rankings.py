"""What a report says of made-up results, whose right reading is known."""

import numpy as np
import pytest
from scipy import stats

from made_up import CLEAN_MSE, column, contest, results, rows_of, table, trial
from robustreg.components.registry import default_registry
from robustreg.report import render, terminal
from robustreg.report.claims import check
from robustreg.report.contents import contents
from robustreg.report.soundness import warnings_about
from robustreg.report.standings import standings
from robustreg.results import make_frame
from robustreg.suite.schema import ClaimKeys
from robustreg.suite.spec import read_suite


def failing(rows, fails, status="failed"):
    labels = "dataset", "attack", "defense", "rate"
    return [
        trial(**{key: row[key] for key in labels}, status=status) if fails(row) else row
        for row in rows
    ]


def figure(report, slug):
    return next(f for s in report.sections for f in s.figures if f.slug == f"e-{slug}")


def warnings(*rows):
    return " ".join(warnings_about(make_frame(list(rows))))


def test_defenses_are_ranked_by_their_worst_case_not_their_average():
    mses = {"brittle": (2, 2, 12), "steady": (3, 10, 9)}
    rows = [
        trial("d", attack, defense, mse)
        for defense, own in mses.items()
        for attack, mse in zip(("none", "blind", "aimed"), own, strict=True)
    ]
    ranked = standings(make_frame([*rows, trial("d", "blind", "partial", 1)]))
    assert [(s.defense, s.worst.ratio, s.worst.attack, s.complete) for s in ranked] == [
        ("steady", 5, "blind", True),
        ("brittle", 6, "aimed", True),
        ("partial", 0.5, "blind", False),
    ]
    assert ranked[0].cost == pytest.approx(1.5)


def test_the_worst_case_is_chosen_on_validation_rows():
    rows = [trial(mse=20, validation_mse=4), trial(attack="aimed", mse=6, validation_mse=5)]
    assert standings(make_frame(rows))[0].typical == pytest.approx(3)
    old = [row | {"validation_mse": None} for row in rows]
    assert standings(make_frame(old))[0].typical == pytest.approx(10)
    assert "chosen on test rows" in warnings(*old) and "test rows" not in warnings(*rows)


def test_the_mean_and_its_interval_match_scipy():
    ratios = np.random.default_rng(0).lognormal(1, 1, 9)
    rows = [trial(str(at), mse=CLEAN_MSE * ratio) for at, ratio in enumerate(ratios)]
    (standing,) = standings(make_frame(rows))
    assert standing.typical == pytest.approx(stats.gmean(ratios))
    expected = stats.ttest_1samp(np.log(ratios), 0).confidence_interval(0.95)
    assert standing.interval == pytest.approx(np.exp(expected))
    assert standing.worst.dataset == str(ratios.argmax())


def test_the_flagged_share_is_that_with_no_poison():
    rows = [r | {"rejected_share": 0.2 if r["n_poison"] else 0.07} for r in contest()]
    report = contents(results(rows))
    assert set(column(table(report, "leaderboard"), "flagged")) == {"7.0%"}
    assert set(column(table(report, "leaderboard-details"), "over 5% flagged")) == {"2"}
    assert column(table(report, "leaderboard-prices"), "x") == ["1.00× (7%)"] * 2


def test_a_lower_rate_is_never_ranked_under_the_title_of_a_higher():
    rows = contest(rates=(0.04, 0.2))
    board = table(contents(results(failing(rows, lambda r: r["rate"] == 0.2))), "leaderboard")
    assert board.title == "Leaderboard at 4% poison (partial)" and "at 20%" in board.caption
    one = failing(rows, lambda r: r["rate"] == 0.2 and r["defense"] == "x")
    board = table(contents(results(one)), "leaderboard")
    assert "20% poison (partial)" in board.title
    assert column(board, "worst case") == ["3.00×", "7.00×", "–"]
    assert column(board, "rank") == ["1", "2", "partial"]


@pytest.mark.parametrize("how", ["failed", "not reached"])
def test_nobody_is_ranked_when_the_strongest_attack_is_lost_for_all(how):
    rows = failing(contest(), lambda row: row["attack"] == "aimed")
    lost = [row for row in rows if row["attack"] == "aimed"] * (how == "not reached")
    report = contents(results([row for row in rows if row not in lost], lost))
    board = table(report, "leaderboard")
    assert set(column(board, "rank")) == {"partial"} and "trials of aimed" in board.caption
    assert not any("holds best" in finding for finding in report.findings)


def test_an_absent_data_set_is_named_but_spoils_no_rank():
    rows = failing(contest("abc"), lambda row: row["dataset"] == "c", "skipped")
    board = table(contents(results(rows)), "leaderboard")
    assert column(board, "rank") == ["1", "2", "3"] and "2 of 3 data sets" in board.caption


def test_a_defense_that_skips_some_trials_has_no_rank_and_one_that_skips_all_no_row():
    def skips(row):
        return row["defense"] == "y" or (row["defense"], row["dataset"]) == ("x", "a")

    board = table(contents(results(failing(contest(), skips, "skipped"))), "leaderboard")
    assert (column(board, "defense"), column(board, "rank")) == (["none", "x"], ["1", "partial"])


@pytest.mark.parametrize("seed", range(6))
def test_any_part_of_a_run_gets_a_report(seed):
    rng = np.random.default_rng(seed)
    rows = contest(defenses=("none", "oracle", "x", "y"), rates=(0.1, 0.2), ceiling=99)
    rows += contest(defenses=["z"], questions=5, certified_shares=[[0.01, 0.5]])
    rows += contest(defenses=["none"], model="n", made_for="m")
    done = rng.random(len(rows)) < (seed / 5) ** 2
    waiting = [row for row, is_done in zip(rows, done, strict=True) if not is_done]
    stored = [row for row, is_done in zip(rows, done, strict=True) if is_done]
    stored = failing(stored, lambda row: rng.random() < 0.2, ["failed", "skipped"][seed % 2])
    labels = "experiment", "dataset", "model", "attack", "defense", "rate", "questions"
    labels += "run", "attack_name", "defense_name", "adaptive", "n_trusted"
    report = contents(
        results(stored, [{key: row.get(key, 0) for key in labels} for row in waiting])
    )
    assert ("Incomplete" in report.tally) == bool(waiting)
    tables = [t for section in report.sections for t in section.all_tables]
    assert all(len(row) == len(t.header) for t in tables for row in t.rows)
    if waiting:
        assert all("partial" in t.title for t in tables if t.slug == "e-leaderboard")


def test_questions_are_a_threat_model_of_their_own():
    rows = contest()
    for questions, factor in ((5, 0.5), (20, 0.25)):
        for row in contest(defenses=[f"x Q{questions}"], questions=questions, defense_name="x"):
            rows.append(row | {"mse_ratio": 5 * factor})
    report = contents(results(rows))
    assert column(table(report, "leaderboard"), "defense") == ["none", "x", "y"]
    assert column(table(report, "leaderboard-questions"), "questions") == ["5", "20"]
    (line,) = figure(report, "leaderboard-questions").lines
    assert (line.x, line.y) == ([0, 5, 20], pytest.approx([5, 2.5, 1.25]))


def test_each_model_has_its_own_standings_and_a_row_in_the_transfer_matrix():
    rows = contest() + contest(defenses=("none", "y", "x"), model="n")
    for model, other, mse in (("m", "n", 3), ("n", "m", 4)):
        rows += [trial(d, "moved", "none", mse, model=model, made_for=other) for d in "ab"]
        rows += [trial(d, "moved", x, model=model, made_for=other) for d in "ab" for x in "xy"]
    report = contents(results(rows))
    assert column(table(report, "leaderboard-m"), "defense") == ["none", "x", "y"]
    assert column(table(report, "leaderboard-n"), "defense") == ["none", "y", "x"]
    by_model = table(report, "leaderboard-by-model")
    x = column(by_model, "defense").index("x")
    assert [column(by_model, model)[x] for model in "mn"] == ["5.00× (1.00×)", "7.00× (1.00×)"]
    heat = figure(report, "leaderboard-heat-map").values
    assert list(heat.loc["a", ["m, x", "n, x"]]) == [5, 7]
    matrix = figure(report, "model-transfer").values
    assert matrix.to_numpy() == pytest.approx(np.array([[3, 2], [1.5, 3]]))
    assert list(matrix.index) == list(matrix.columns) == ["m", "n"]


def test_singular_fits_are_reported_apart():
    wild = [r | {"mse_ratio": 1e11} for r in contest(model="plain", singular=True)]
    report = contents(results(contest() + wild))
    assert column(table(report, "leaderboard"), "worst case") == ["3.00×", "5.00×", "7.00×"]
    assert ["singular" in finding for finding in report.findings if "e11" in finding] == [True]


def test_the_ceiling_is_set_against_the_best_attack_on_the_plain_model():
    report = contents(results(contest(ceiling=15)))
    assert column(table(report, "ceiling"), "gap") == ["2.50×"] * 3
    assert set(figure(report, "ceiling").frame.defense) == {"none"}
    assert "ceiling" not in warnings(*contest(ceiling=6))
    assert "passed the ceiling in 2 trials" in warnings(*contest(ceiling=5.9))


def test_certified_shares_are_averaged_over_runs():
    rows = [
        trial(attack="none", run=run, certified_shares=[[0.01, share], [0.02, share / 2]])
        for run, share in enumerate((0.4, 0.8))
    ]
    (line,) = figure(contents(results(rows)), "certified").lines
    assert (line.x, line.y) == ([0.01, 0.02], pytest.approx([0.6, 0.3]))


def test_a_blind_attack_that_beats_an_informed_one_gets_a_warning():
    assert "No adaptive attack ran against x" in warnings(trial(mse=8))
    assert "did 2.00×" in warnings(trial(mse=8), trial(attack="aimed", mse=4))
    assert not warnings(trial(mse=8), trial(attack="aimed", mse=9))


def test_more_poison_that_does_less_harm_gets_a_warning():
    def curve(*mses, defense="none"):
        rates = (0.04, 0.1, 0.2)
        return [trial(defense=defense, rate=r, mse=m) for r, m in zip(rates, mses, strict=True)]

    assert "falls 1.44× from 4% to 20%" in warnings(*curve(14.4, 12, 10))
    assert not warnings(*curve(12, 11, 10)) and not warnings(*curve(4, 8, 16))
    assert "less harm" not in warnings(*curve(16, 8, 4, defense="x"))  # it is easier to detect


def test_unequal_aids_and_versions_get_a_warning():
    rows = contest()
    assert not warnings(*rows) and not warnings(*contest(clip=True))
    assert "clipped for x but" in warnings(*(r | {"clip": r["defense"] == "x"} for r in rows))
    mixed = (row | {"versions": {"numpy": row["dataset"], "scipy": "1"}} for row in rows)
    assert "different versions of numpy." in warnings(*mixed)


def test_a_claim_shows_its_own_bound_and_its_lost_trials():
    keys = {"text": "t", "measure": "mse", "expect": "at least", "bound": 1}
    claim = ClaimKeys(**keys, values=[{"published": 400}]).model_dump()
    overview = contents(results(contest(), claims=[claim])).sections[0].tables[0]
    assert column(overview, "claim") == ["t (tested: at least 1)"]
    rows = failing(contest(), lambda row: row["dataset"] == "a")
    assert check(claim, make_frame(rows)).verdict == "in part (trials are missing)"


def test_the_paper_suite_prints_about_one_screen(capsys):
    report = contents(results(rows_of("paper"), claims=read_suite("paper").claims))
    terminal.show_contents(report)
    assert len(capsys.readouterr().out.splitlines()) <= 65
    assert len(report.findings) == 5 and sum("holds best" in f for f in report.findings) <= 2


def test_every_kind_of_figure_is_drawn_with_a_label_as_text():
    odd = "_a$x^$"
    rows = contest([odd, "b"], ("none", odd), ceiling=15, certified_shares=[[0.01, 0.5]])
    files = render(results(rows + contest([odd, "b"], ["q"], questions=5, defense_name=odd)))
    kinds = "leaderboard-price", "leaderboard-heat-map", "leaderboard-questions", "ceiling"
    assert all(files[f"figures/e-{kind}.png"].startswith(b"\x89PNG") for kind in kinds)


@pytest.mark.parametrize("name", ["leaderboard", "leaderboard-quick"])
@pytest.mark.parametrize("part", ["low rates", "high rate"])
def test_the_shipped_leaderboards_treat_every_built_in_defense_alike(name, part):
    (experiment,) = (each for each in read_suite(name).experiments if each.name == part)
    defenses = experiment.entries["defense"]
    told = {d.keys.assumed_rate for d in defenses if d.label == d.name}
    assert told == {"unknown" if part == "low rates" else None}
    own = [c for c in default_registry().components() if c.package == "robustreg"]
    names = {c.name for c in own if c.kind == "defense"}
    assert {d.name for d in defenses} == names - {"source-median"}  # ranked where rows have sources
    assert len({d.keys.clip for d in defenses}) == 1
    assert not any(d.parameters for d in defenses if not d.keys.questions)
