import numpy as np
import pytest

from robustreg.suspects.explain import Labels, number_text, reasons
from robustreg.suspects.slices import undecided_slices

RNG = np.random.default_rng(0)
ROWS = 400
TOWN = RNG.integers(3, size=ROWS)
X = np.column_stack([RNG.integers(40, 200, ROWS), RNG.random(ROWS), np.eye(3)[TOWN]])
FIT = 1000 * X[:, 0] + 50_000 * X[:, 2]
LABELS = Labels(["area", "noise", "town:east", "town:north", "town:west"], "price")


def slices(mask, shift):
    return undecided_slices(X, FIT, FIT, np.where(mask, FIT + shift, np.nan), LABELS)


@pytest.mark.parametrize(
    ("mask", "rule"),
    [
        (TOWN == 1, "town is north"),
        (TOWN != 1, "town is not north"),
        (X[:, 0] <= 60, "area is at most 60"),
        ((TOWN == 2) & (X[:, 0] >= 102), "town is west and area is at least 102"),
    ],
)
def test_a_slice_is_named_with_both_predictions(mask, rule):
    (found,) = slices(mask, 70_000)
    assert found.rule == rule and (found.mask == mask).all()
    assert found.prediction == pytest.approx(FIT[mask].mean())
    for mean in (FIT[mask].mean(), FIT[mask].mean() + 70_000):
        assert f"{float(f'{mean:.4g}'):,.0f}" in str(found)


def test_opposite_shifts_do_not_cancel_and_scattered_rows_get_no_rule():
    shift = 1e4 * ((TOWN == 0) * 1.0 - (TOWN == 1))
    found = slices(TOWN < 2, shift)
    assert {each.rule: round(each.alternative - each.prediction) for each in found} == {
        "town is east": 10_000,
        "town is north": -10_000,
    }
    scattered = RNG.random(ROWS) < 0.1
    (rest,) = slices(scattered, 1)
    assert rest.rule == "" and (rest.mask == scattered).all()
    assert slices(TOWN > 9, 0) == []


def test_a_reason_gives_the_expected_value_and_the_rows_that_are_contradicted():
    twins = np.array([[100, 0.5, 0, 1, 0]] * 5 + [[100_000, np.nan, 0, 1, 0]])
    y = np.append([99_000, 100_500, 101_000, 7, np.nan, 100_000], FIT)
    suspect = np.isin(np.arange(len(y)), [3, 5])
    found = reasons(np.vstack([twins, X]), y, np.append([1e5] * 6, FIT), suspect, LABELS)
    assert list(found) == [3, 5]
    assert found[3] == (
        "price is 7 where 100,000 is expected; "
        "the most similar kept rows (rows 0, 1, 2) have 99,000 to 101,000"
    )
    assert found[5].endswith(
        "area is 100,000 where all kept rows have 40 to 199, so that cell may be wrong"
    )


def test_a_level_that_no_kept_row_has_is_named():
    found = reasons(X, FIT, FIT, TOWN == 0, LABELS)
    assert all(text.endswith("town is east, unlike in any kept row") for text in found.values())


def test_numbers_keep_the_digits_that_tell_them_apart():
    assert [number_text(v) for v in (2019.0, 0.1 + 0.2, -0.0)] == ["2019", "0.3", "0"]
    assert number_text(12345.5, ",") == "12.345,5"
    assert LABELS.estimate(1_000_012.3, gap=8) == "1,000,012"
