"""Variants of a suite, and the keys that the paper's ablation changes."""

import json

import numpy as np
import pytest

import literal
import robustreg
from robustreg.suite.spec import read_suite
from support import joined, run, small, thirds, write_suite

pytestmark = pytest.mark.usefixtures("in_process")


def variants(*tables):
    return f"runs = 2\nvariant = [{', '.join(tables)}]"


def test_a_variant_changes_only_what_it_selects_and_keeps_the_split():
    first = """{ name = "a", changes = [{ model = { lam = 0.5 } },
        { where = { model = "lasso", attack = "bflip" }, attack = { name = "invflip" } }] }"""
    second = """{ name = "b", extends = "a", runs = 1, changes = [
        { where = { model = "ridge" }, model = { lam = 0.25 } }] }"""
    frame = run(write_suite(top=variants(first, second), models='"ridge", "lasso"')).frame
    found = frame.groupby(["variant", "model", "attack"]).agg(
        {"lam": "max", "attack_name": "max", "run": "nunique"}
    )
    assert found.reset_index().to_numpy().tolist() == [
        ["a", "lasso", "bflip", 0.5, "invflip", 2],
        ["a", "ridge", "bflip", 0.5, "bflip", 2],
        ["b", "lasso", "bflip", 0.5, "invflip", 1],
        ["b", "ridge", "bflip", 0.25, "bflip", 1],
    ]
    unchanged = frame.query("model == 'lasso' and run == 0").groupby("defense").mse
    assert (unchanged.nunique() == 1).all()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('extends = "b"', "no earlier variant is named 'b'"),
        ("changes = [{}]", "one of dataset, model, attack and defense"),
        ('changes = [{ attack = { label = "x" } }]', "Remove label"),
        ("changes = [{ model = { lamb = 1 } }]", "Did you mean 'lam'"),
        ('changes = [{ where = { model = "rige" }, model = {} }]', "Did you mean 'ridge'"),
        ('changes = [{ where = { attack = "bflip" }, model = {} }]', "depend on the attack"),
    ],
)
def test_a_mistake_in_a_variant_is_named(table, words):
    with pytest.raises(robustreg.InputError, match=f"variant 1.*{words}"):
        read_suite(write_suite(top=variants(f'{{ name = "a", {table} }}')))


def test_a_defense_that_is_handed_the_clean_rows_counts_as_an_oracle():
    defenses = """{ name = "trim", start = "trusted", trusted = "oracle" },
        { name = "trim", start = "trusted" }"""
    frame = run(write_suite(defenses=defenses)).frame.set_index("defense")
    assert frame.defense_name.to_dict() == {"trim (oracle)": "oracle", "trim": "trim"}
    assert frame.mse_ratio["trim (oracle)"] == pytest.approx(1)
    assert len(json.loads(frame.defense_info["trim (oracle)"])["losses"]) == 1
    assert frame.status["trim"] == "skipped" and "needs trusted rows" in frame.reason["trim"]


def test_trim_from_a_random_subset_ends_at_a_fixed_point_that_depends_on_the_seed():
    train, _, _ = thirds(small(rows=240))
    model = robustreg.make_model("ridge", lam=1e-3)
    X, y = joined(train, robustreg.poison(*train, model=model, random_state=0))
    first_losses = set()
    for seed in range(3):
        task = robustreg.DefenseTask(X, y, model, 0.2, np.random.default_rng(seed))
        result = robustreg.make_defense("trim", start="random").fit(task)
        kept = result.inlier_mask
        errors = np.abs(literal.fit("ridge", 1e-3, X[kept], y[kept]).predict(X) - y)
        assert kept.sum() == 80 and errors[kept].max() <= errors[~kept].min() + 1e-9
        first_losses.add(result.info["losses"][0])
    assert len(first_losses) > 1


def test_fractional_categories_free_the_attack_and_change_no_row():
    whole = '{ name = "synthetic", rows = 90, features = 2, groups = 2, levels = 3 }'
    datasets = f'{whole}, {whole[:-1]}, label = "free", fractional = true }}'
    suite = write_suite(datasets=datasets, attacks='"bflip", "statp"', defenses='"none"')
    mse = run(suite).frame.pivot(index="attack", columns="dataset", values="mse")
    assert mse.free.bflip == mse.synthetic.bflip and mse.free.statp != mse.synthetic.statp
