"""`defend --questions`, with a small defense whose questions are known in advance."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import robustreg
from robustreg.cli import main
from robustreg.tables.options import ReadOptions
from robustreg.tables.table import read_table
from robustreg.workflows import screening
from robustreg.workflows.answers import AnswerSheet
from support import ROOT

RNG = np.random.default_rng(0)
ROWS = 60
FRAME = pd.DataFrame(
    {
        "ref": [f"H{n:03d}" for n in range(ROWS)],
        "area": (40 + 2.5 * RNG.permutation(ROWS)).round(1),
        "town": np.resize(["=east", "north", "west"], ROWS),
    }
)
FRAME["price"] = (1000 * FRAME.area + RNG.normal(0, 100, ROWS)).round().mask(FRAME.index == 0)
DEAREST = FRAME.sort_values("price", ascending=False).ref.tolist()
SHEET = Path("out-answers.csv")


class Dearest(robustreg.Defense):
    """Asks about the highest responses. With no answer, it cannot decide about the last level."""

    def fit(self, task):
        for row in np.argsort(-task.y) if task.questions else []:
            if task.questions.left:
                task.questions.ask(row)
        answers = task.questions.answers if task.questions else {}
        kept = np.array([answers.get(row) is not False for row in range(len(task.y))])
        fit = task.model.fit(task.X[kept], task.y[kept])
        if any(answer is not None for answer in answers.values()):
            return robustreg.Defended(fit, kept)
        level = task.X[:, -1]
        other = robustreg.make_model("ols").fit(task.X, task.y + level)
        return robustreg.Defended(fit, kept, undecided_mask=level == 1, alternative=other)


@pytest.fixture(autouse=True)
def dearest(monkeypatch):
    resolve = screening.resolve
    monkeypatch.setattr(
        screening,
        "resolve",
        lambda kind, name: Dearest() if name == "sieve" else resolve(kind, name),
    )
    FRAME.to_csv("homes.csv", index=False)


def defend(*flags, typed="", out="out.csv"):
    command = ["defend", "homes.csv", "--target", "price", "--model", "ols", "--out", out]
    return CliRunner().invoke(main, [*command, *map(str, flags)], typed, catch_exceptions=False)


def suspects():
    return set(pd.read_csv("out.csv").query("suspect").ref)


def saved():
    return pd.read_csv(SHEET, keep_default_na=False).set_index("ref")["genuine?"].to_dict()


def test_rows_are_shown_as_written_and_answers_decide():
    result = defend("--questions", 3, typed="what\nYes\nn\ns\ny\n")
    row = FRAME.set_index("ref").loc[DEAREST[0]]
    assert (
        f"line {int(DEAREST[0][1:]) + 2}:\n  ref    {DEAREST[0]}\n  area   {row.area}"
        in result.stderr
    )
    assert result.stderr.count("Question") == 3 and suspects() == {DEAREST[1]}
    assert saved() == dict(zip(DEAREST, ["yes", "no", "skip"], strict=False))
    assert "checked, and not genuine" in result.stdout and "cannot decide" not in result.stdout
    assert "Question" not in defend("--questions", 3).stderr and suspects() == {DEAREST[1]}


class Interrupted(io.BytesIO):
    def read1(self, size=-1):
        if size and not (content := super().read1(size)):
            raise KeyboardInterrupt
        return content if size else b""


@pytest.mark.parametrize(("typed", "status"), [(b"n\ny\n", 0), (b"n\ny\nl\nn\n", 0), (None, 130)])
def test_no_answer_is_lost_and_the_same_command_goes_on(typed, status):
    assert defend("--questions", 4, typed=typed or Interrupted(b"n\ny\n")).exit_code == status
    assert [answer for answer in saved().values() if answer] == ["no", "yes"]
    assert defend("--questions", 4, typed="y\nn\nn\n").stderr.count("Question") == 2
    assert suspects() == {DEAREST[0], DEAREST[3]}


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_sheet_is_read_back_after_both_files_were_sorted_and_changed(kind):
    path = Path(f"check.{kind}")
    result = defend("--questions", 4, "--answers", path, "--no-input", typed="n\n")
    assert f"4 to check in {path}" in result.stderr and not suspects()
    sheet = pd.read_csv(path) if kind == "csv" else pd.read_excel(path, engine="openpyxl")
    assert sheet.ref.tolist() == DEAREST[:4] and sheet["genuine?"].isna().all()
    sheet = sheet.assign(**{"genuine?": ["No", "yes", "N", "no"], "note": "seen"})[::-1]
    sheet.to_csv(path, sep=";", decimal=",", index=False) if kind == "csv" else sheet.to_excel(path)
    changed = FRAME.assign(area=FRAME.area.mask(FRAME.ref == DEAREST[2], 50), more=FRAME.index % 2)
    changed[::-1].to_csv("homes.csv", index=False, float_format="%.2f")
    result = defend("--answers", path)
    assert suspects() == {DEAREST[0], DEAREST[3]} and "line 3: not used" in result.stderr
    defend("--answers", path, "--questions", 4, typed="y\n")
    back = pd.read_csv(path, sep=";") if kind == "csv" else pd.read_excel(path, engine="openpyxl")
    assert back["genuine?"].tolist() == ["no", "N", "yes", "No", "yes"]
    assert back.note.tolist()[:4] == ["seen"] * 4


@pytest.mark.parametrize("name", ["-price", "+price", "=price", "@price", "'-price", "Area"])
def test_no_column_is_lost_and_no_answer_outlives_a_change(name):
    frame = FRAME.rename(columns={"price": name, "town": "@town"})
    frame.to_csv("homes.csv", index=False)
    for count in (1, 2, 3):  # each run reads the sheet back, and adds a row
        defend(f"--target={name}", "--questions", count, typed="y\n")
    sheet = pd.read_csv(SHEET)
    assert sheet.shape == (3, 7) and sheet.notna().all(axis=None)
    frame.loc[frame.ref == DEAREST[1], name] = 9999
    frame.loc[frame.ref == DEAREST[2], "@town"] = "south"
    frame.to_csv("homes.csv", index=False)
    assert "lines 3, 4: not used" in defend(f"--target={name}").stderr
    assert pd.read_csv("out.csv").reason.str.contains("and genuine").sum() == 1


def test_a_key_covers_the_response_even_if_the_sheet_has_lost_it():
    defend("--questions", 1, typed="y\n")
    pd.read_csv(SHEET).drop(columns="price").to_csv(SHEET, index=False)
    defend("--questions", 2, typed="y\n")
    FRAME.assign(price=FRAME.price.mask(FRAME.ref == DEAREST[1], 9)).to_csv(
        "homes.csv", index=False
    )
    assert "line 3: not used" in defend().stderr


def test_saved_answers_are_used_without_any_flag():
    defend("--questions", 2, typed="y\nn\n")
    result = defend()
    assert suspects() == {DEAREST[1]} and f"Answers in {SHEET}" in result.stderr


def test_a_question_mark_gives_help_and_an_answer_can_be_undone():
    result = defend("--questions", 3, typed="u\n?\nn\nn\nu\nu\ny\nn\ny\n")
    assert "no answer to take back" in result.stderr and "Take back your last" in result.stderr
    assert saved() == dict(zip(DEAREST, ["yes", "no", "yes"], strict=False))
    assert suspects() == {DEAREST[1]} and "went against" not in result.stdout


def test_an_answer_that_is_undone_and_not_given_again_is_not_used():
    result = defend("--questions", 2, typed="n\nu\n")
    assert set(saved().values()) == {""} and not suspects() and "cannot decide" in result.stdout


def test_answers_that_were_sorted_away_from_their_keys_are_not_used():
    defend("--questions", 2)
    sheet = pd.read_csv(SHEET).assign(**{"genuine?": ["no", "yes"]})
    sheet.assign(**{"row key": sheet["row key"][::-1].to_numpy()}).to_csv(SHEET, index=False)
    assert "sorted without all its columns" in defend("--answers", SHEET).stderr and not suspects()


def test_an_answer_about_one_copy_of_a_row_is_about_that_copy_alone():
    pd.concat([FRAME, FRAME[FRAME.ref == DEAREST[0]]]).to_csv("homes.csv", index=False)
    defend("--questions", 2, typed="y\nn\n")
    defend("--answers", SHEET)
    assert pd.read_csv("out.csv").suspect.sum() == 1


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda lines: [lines[0], f"maybe{lines[1]}"], "line 2 has 'maybe'"),
        (lambda lines: [lines[0], f"yes{lines[1]}", f"no{lines[1]}"], "lines 2 and 3"),
        (lambda lines: ["a,b", "1,2"], "not an answer sheet"),
    ],
)
def test_a_faulty_sheet_is_refused_and_left_alone(edit, words):
    defend("--questions", 1)
    SHEET.write_text(text := "\n".join(edit(SHEET.read_text().splitlines())))
    result = defend("--questions", 2, typed="y\n")
    assert result.exit_code == 2 and words in result.stderr and SHEET.read_text() == text


@pytest.mark.parametrize("path", ["homes.csv", "out.csv", "absent.csv", "answers.pdf"])
def test_a_wrong_place_for_answers_is_refused(path):
    assert defend("--answers", path).exit_code == 2


def test_without_questions_the_slice_and_both_predictions_are_given():
    printed, marked = defend().stdout, pd.read_csv("out.csv")
    rows = marked[marked.alternative.notna()]
    assert set(rows.town) == {"west"} and "cannot decide" in printed and "--questions" in printed
    assert np.allclose(rows.alternative - rows.prediction, np.ptp(FRAME.price.dropna()))
    used, other = (f"{float(f'{rows[c].mean():.4g}'):,.0f}" for c in ("prediction", "alternative"))
    assert f"Where town is west (20 rows), price averages {used} by this fit and {other}" in printed


def test_a_defense_that_does_not_ask_or_listen_is_reported():
    assert "trim asked about no row" in defend("--defense", "trim", "--questions", 2).stderr
    defend("--questions", 1, typed="n\n")
    assert "none went against 1" in defend("--defense", "none", "--answers", SHEET).stdout
    assert suspects() == {DEAREST[0]}


def test_a_sheet_that_release_0_2_wrote_opens_whole():
    """Its last three lines were added by a second run, which left out the column -change."""
    folder, options = ROOT / "tests/formats/0.2.0", ("balance", "money", "took", "born")
    table = read_table(folder / "table.csv", "price", ReadOptions(drop=options))
    sheet = AnswerSheet(folder / "answers.csv", table)
    assert sheet.answers == {row: [True, False, None][row % 3] for row in range(10)}
    assert not sheet.notes
