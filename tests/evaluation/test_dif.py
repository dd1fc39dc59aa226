import numpy as np
import pandas as pd
import pytest

import cdtorch


@pytest.mark.parametrize("test", ["wald", "lr"])
def test_agrees_with_r_and_flags_the_planted_items(shared, reference, test):
    folder, expected = shared / "reference/dif", reference("dif/dif")
    table = cdtorch.dif(folder / "responses.csv", folder / "q.csv", "group", test=test)
    np.testing.assert_allclose(table["statistic"], expected[test]["statistic"], rtol=0.02)
    np.testing.assert_allclose(table["p_holm"], expected[test]["p_holm"], rtol=0.02)
    assert table["df"].tolist() == expected[test]["df"]
    assert table.index[table["flagged"]].tolist() == expected["planted"]
    focal = expected["separate_items"]["focal"]
    np.testing.assert_allclose(table["guess_focal"], focal["guess"], atol=0.002)


def classes(students, seed, prevalences=(0.65, 0.35), **options):
    """Groups that differ only in prevalence: one table with the column `group`, and its Q."""
    q = cdtorch.simulate(1, 10, 2, seed=seed).q
    parts = [
        cdtorch.simulate(students, q=q, prevalence=share, seed=10 * seed + at, **options)
        .responses.to_wide()
        .assign(group="abc"[at])
        for at, share in enumerate(prevalences)
    ]
    return pd.concat(parts, ignore_index=True), q


def test_groups_that_differ_only_in_prevalence_hold_the_error_rate():
    tables = [cdtorch.dif(*classes(500, seed), "group") for seed in range(20)]
    assert 0.015 < np.mean([table["p"] < 0.05 for table in tables]) < 0.08
    assert sum(table["flagged"].any() for table in tables) <= 3


@pytest.mark.parametrize("test", ["wald", "lr"])
def test_three_groups_with_weights_and_gaps(test):
    answers, q = classes(500, 0, (0.6, 0.5, 0.4), missing=0.1)
    rng, last = np.random.default_rng(0), answers["group"] == "c"
    answers.loc[last & (rng.random(1500) < 0.5), "item05"] = 1
    answers.loc[last, "item06"] = answers.loc[answers["group"] != "a", "item07"] = np.nan
    answers["w"] = rng.uniform(100, 300, 1500)
    with pytest.warns(cdtorch.CdtorchWarning, match="Not tested.*'item07'"):
        table = cdtorch.dif(answers, q, "group", test=test, weight_column="w")
    assert table.index[table["flagged"]].tolist() == ["item05"]
    assert table["df"][4:7].tolist() == [4, 2, 0]
    assert np.isnan(table.loc["item06", "slip_c"])


@pytest.mark.parametrize("test", ["wald", "lr"])
def test_an_item_with_partial_credit_is_tested_whole(test):
    answers, q = classes(500, 0, points=2)
    answers.loc[(answers["group"] == "b") & (answers["item03"] == 1), "item03"] = 2
    table = cdtorch.dif(answers, q, "group", test=test, maxima=2)
    assert table.index[table["flagged"]].tolist() == ["item03"] and table["df"].max() == 4
    assert table.loc["item03", "guess_b"] > table.loc["item03", "guess_a"]


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "`group_column`"), ({"model": "sd-bayes"}, "dina"), ({"test": "chi"}, "'wald' or 'lr'")],
)
def test_what_cannot_be_tested_is_refused(made, options, words):
    with pytest.raises(cdtorch.InputError, match=words):
        cdtorch.dif(made.responses, made.q, **options)


@pytest.mark.parametrize("test", ["wald", "lr"])
def test_scaling_one_groups_weights_changes_nothing(test):
    answers, q = classes(300, 0)
    answers["w"] = np.where(answers["group"] == "a", 10, 1)
    weighted = cdtorch.dif(answers, q, "group", test=test, weight_column="w")
    plain = cdtorch.dif(answers.drop(columns="w"), q, "group", test=test)
    np.testing.assert_allclose(weighted["statistic"], plain["statistic"], rtol=0.02, atol=0.01)


def test_uneven_weights_hold_the_error_rate():
    found = []
    for seed in range(30):
        answers, q = classes(500, seed)
        answers["w"] = np.random.default_rng(seed).lognormal(size=1000)
        found.append(cdtorch.dif(answers, q, "group", weight_column="w")["p"] < 0.05)
    assert 0.015 < np.mean(found) < 0.07
