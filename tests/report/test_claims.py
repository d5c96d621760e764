"""Verdicts on published numbers, their counts, and the tables of a suite with variants."""

import pytest

from made_up import results, trial
from robustreg.report import render
from robustreg.report.claims import check
from robustreg.report.contents import contents
from robustreg.results import make_frame
from robustreg.suite.schema import ClaimKeys
from robustreg.suite.spec import read_suite


def claim(expect, *published, **keys):
    values = [{"published": each} for each in published]
    keys = {"text": "t", "measure": "mse", "expect": expect, "values": values} | keys
    return ClaimKeys(**keys).model_dump()


def texts(table):
    return [[cell.text for cell in row] for row in table.rows]


@pytest.mark.parametrize(
    ("keys", "verdict", "miss"),
    [
        (claim("at least", 10), "reproduced", 1),
        (claim("at least", 6), "exceeded", 1),
        (claim("at least", 24), "not reproduced", 2),
        (claim("at most", 20), "exceeded", 1),
        (claim("at most", 4), "not reproduced", 3),
        (claim("about", 15), "reproduced", 1.25),
        (claim("about", 12, 48), "in part: 1 of 2", 2),
        (claim("at least", 400, bound=1), "in direction only", 1),
        (claim("at most", 50, measure="mse_rise"), "not reproduced", 4),
    ],
)
def test_the_verdict_on_an_mse_of_12(keys, verdict, miss):
    found = check(keys, make_frame([trial(mse=12)]))
    assert (found.verdict, found.miss) == (verdict, pytest.approx(miss))


def test_a_second_variant_is_a_second_column_and_changes_no_other_table():
    rows = [trial(mse=12, variant="theirs"), trial(mse=100, variant="new")]
    claims = [claim("at least", 10), claim("about", 100, if_not="Why.")]
    report, alone = contents(results(rows, claims=claims)), contents(results(rows[:1]))
    section, *others = report.sections
    assert texts(section.tables[0]) == [
        ["1", "t", "10", "12.0", "reproduced", "100", "exceeded"],
        ["2", "t", "100", "12.0", "not reproduced", "100", "reproduced"],
    ]
    assert [remark.split()[1] + remark[-4:] for remark in section.remarks] == ["2,Why."]
    count = "with theirs: 1 reproduced, 1 not reproduced. With new: 1 reproduced, 1 exceeded."
    assert any(count in finding for finding in report.findings)
    assert [each.tables for each in others] == [each.tables for each in alone.sections]


def test_more_variants_make_an_ablation_table_and_figure():
    rows = [trial(mse=mse, variant=name) for name, mse in (("a", 12), ("b", 20), ("c", 40))]
    files = render(results(rows, claims=[claim("about", 20), claim("about", 10, 15)]))
    lines = files["tables/claims-ablation.md"].decode().splitlines()
    assert {"| a | 12.0 | 2 of 2 |", "| b | 20.0 | 1 of 2 |", "| c | 40.0 | 0 of 2 |"} <= {*lines}
    assert files["figures/claims-ablation.png"].startswith(b"\x89PNG")


def test_the_ablation_has_the_papers_claims_under_the_same_numbers():
    pairs = zip(read_suite("paper").claims, read_suite("paper-ablation").claims, strict=False)
    for full, short in pairs:
        assert all(full[key] == short[key] for key in ("measure", "over", "summary", "expect"))
        assert {v["published"] for v in short["values"]} <= {v["published"] for v in full["values"]}
