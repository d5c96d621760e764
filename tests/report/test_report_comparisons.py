"""Findings across experiments, rankings at each rate, paired comparisons and colours."""

import numpy as np
import pytest
from scipy import stats

from made_up import CLEAN_MSE, column, contest, results, table, trial
from robustreg import InputError
from robustreg.report.contents import contents
from robustreg.report.paired import comparison
from robustreg.report.plots import Curves, Lines, Scatter
from support import cli, run, write_suite


@pytest.mark.parametrize("dataset", ["a", "elsewhere"])
def test_the_findings_lead_with_the_attack_that_broke_a_defense(dataset):
    easy = [trial(d, "blind", x, mse) for d in "abc" for x, mse in (("none", 80), ("x", 6))]
    hard = [trial(dataset, "aimed", "x", 170, experiment="hard")]
    for rows in easy + hard, hard + easy:
        first, second, *_ = contents(results(rows)).findings
        assert first.startswith("x can be broken") and "85.0×" in first and "3.00×" in first
        assert second.startswith("hard: ")
    remarks = contents(results(easy + hard)).sections[0].remarks
    assert all("85.0×" in remark for remark in remarks if "3.00×" in remark) and remarks


@pytest.mark.parametrize("other", [{"mse": 8}, {"rate": 0.4}, {"defense": "y"}])
def test_a_like_result_more_poison_or_another_defense_breaks_nothing(other):
    rows = [trial(mse=6), trial(**{"attack": "aimed", "mse": 170, "experiment": "hard"} | other)]
    assert not any("broken" in finding for finding in contents(results(rows)).findings)


def test_each_rate_has_its_own_ranking_which_says_what_was_told():
    rows = contest(rates=(0.02,), defenses=("y", "x"), assumed_rate=None)
    rows += contest(rates=(0.05,), defenses=("x", "y"), assumed_rate=None)
    report = contents(results(rows))
    low, high = table(report, "leaderboard-at-2"), table(report, "leaderboard")
    assert (column(low, "defense"), column(high, "defense")) == (["y", "x"], ["x", "y"])
    assert "2% poison" in low.title and "were told no rate." in low.caption
    assert report.findings[0].startswith("With 5% poison and no rate stated, x holds best")
    mixed = contest() + contest(defenses=["z"], assumed_rate=None)
    caption = table(contents(results(mixed)), "leaderboard").caption
    assert "told the true rate, except z (told no rate)" in caption


def test_own_harm_is_measured_against_no_defense_on_the_same_rows():
    mses = {"a": (4, 12, 10), "b": (40, 4, 40)}  # blind: none, x. Aimed at x, with no defense: 5.
    rows = []
    for name, (plain, blind, aimed) in mses.items():
        rows += [trial(name, "blind", "none", plain), trial(name, "blind", "x", blind)]
        rows += [trial(name, "aimed", "none", 100, undefended_mse=100)]
        rows += [trial(name, "aimed", "x", aimed, undefended_mse=5)]
    report = contents(results(rows))
    harm = table(report, "leaderboard-own-harm")
    assert [cell.text for cell in harm.rows[0]] == ["x", "4.90×", "8.00×", "b", "aimed", "2 of 2"]
    assert column(table(report, "leaderboard"), "own harm") == ["8.00×", "1.00×"]
    assert "8.00× that of no defense" in report.findings[0]


def test_defenses_that_know_the_sources_are_ranked_apart():
    report = contents(results(contest() + contest(defenses=["z"], sources="16 at random")))
    assert column(table(report, "leaderboard"), "defense") == ["none", "x", "y"]
    assert column(table(report, "leaderboard-sources"), "defense") == ["z"]


@pytest.mark.parametrize("case", ["dataset", "run"])
def test_a_paired_comparison_matches_scipy(case):
    rng, rows = np.random.default_rng(1), []
    second = CLEAN_MSE * rng.lognormal(2, 2, 9)
    first = second * rng.lognormal(-0.3, 0.2, 9)
    first[0] = second[0]
    for at, pair in enumerate(zip(first, second, strict=True)):
        where = {case: str(at) if case == "dataset" else at}
        rows += [trial(defense=d, mse=mse, **where) for d, mse in zip("xy", pair, strict=True)]
    found = comparison(results(rows), "x", "y")
    cells = dict(zip(found.header, found.rows[0], strict=True))
    low, high = np.exp(stats.ttest_rel(np.log(first), np.log(second)).confidence_interval())
    assert cells["95% interval"].text == f"{low:.3f} to {high:.3f}" and cells["better"].text == "x"
    assert cells["MSE ratio"].value == pytest.approx(stats.gmean(first / second))
    counts = [cells[name].value for name in ("wins", "losses", "ties")]
    assert counts == [sum(first < second), sum(first > second), 1]
    assert column(table(contents(results(rows)), "pairs"), "wins") == [cells["wins"].text]
    assert column(comparison(results(rows), "y", "x"), "losses") == [cells["wins"].text]


def test_defenses_that_never_met_are_not_compared():
    rows = [trial(), trial(defense="y", experiment="other")]
    with pytest.raises(InputError, match="List both in one experiment"):
        comparison(results(rows), "x", "y")


def test_the_report_command_compares_two_defenses_by_label(in_process):
    run(write_suite(top="runs = 2", attacks='"none", "flip"', defenses='"none", "trim"'))
    result = cli("report", "out", "--compare", "trim", "none")
    assert result.exit_code == 0 and "trim against none" in result.stdout
    result = cli("report", "out", "--compare", "trin", "none")
    assert result.exit_code == 2 and "'trim'" in result.stderr


def test_a_defense_has_one_colour_in_every_figure():
    rows = contest(defenses=("none", "x", "y", "z"))
    rows += contest(defenses=("z", "y"), experiment="second", certified_shares=[[0.01, 0.5]])
    rows += contest(defenses=["z Q5"], experiment="second", defense_name="z", questions=5)
    colours = set()
    for plot in (plot for section in contents(results(rows)).sections for plot in section.figures):
        if isinstance(plot, Scatter | Lines):
            marks = plot.points if isinstance(plot, Scatter) else plot.lines
            colours |= {(mark.label.split(",")[0], mark.style["color"]) for mark in marks}
        elif isinstance(plot, Curves) and plot.kind == "defense":
            colours |= {(label, style["color"]) for label, style in plot.styles.items()}
    assert len(colours) == len(dict(colours)) == len(set(dict(colours).values())) == 5


@pytest.mark.parametrize(("undefended", "words"), [(50, "x holds best"), (5, "x comes nearest")])
def test_a_defense_that_is_worse_than_none_is_not_said_to_hold(undefended, words):
    rows = [trial("a", "blind", *each) for each in (("none", undefended), ("x", 8), ("y", 20))]
    assert any(words in finding for finding in contents(results(rows)).findings)
