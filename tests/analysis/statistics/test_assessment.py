import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import cdtorch
from cdtorch.analysis.statistics.distributions import tetrachoric
from tests.kinds import make


@pytest.mark.parametrize("name", ["dina", "gdina"])
def test_m2_agrees_with_r(real, reference, name):
    found, expected = (
        cdtorch.fit(*real("ecpe"), name).record.statistics,
        reference("ecpe_fit")[name],
    )
    assert (found["m2"], found["m2_df"]) == (pytest.approx(expected["m2"], abs=1), expected["df"])
    assert found["m2_p"] == pytest.approx(expected["p"], rel=0.05)
    for key in "rmsea2", "rmsea2_ci90", "srmsr":
        assert found[key] == pytest.approx(expected[key], abs=1e-4)


def test_wald_tests_of_rules_agree_with_r(real, reference):
    table = cdtorch.suggest_rules(*real("ecpe"))
    for entry in reference("ecpe_fit")["wald"]:
        for rule in "dina", "dino", "acdm", "llm", "rrum":
            found, expected = table.loc[entry["item"]], entry[rule]
            statistic = np.nan if expected.get("boundary") else expected["statistic"]
            assert found[f"{rule}_statistic"] == pytest.approx(statistic, rel=0.02, nan_ok=True)
            assert found[f"{rule}_df"] == expected["df"]


def in_steps(students, seed):
    """Six items of two steps each, which a student takes in turn."""
    made = cdtorch.simulate(students, 12, 2, seed=seed)
    first, second = made.responses.dense().numpy().reshape(-1, 2, 6).swapaxes(0, 1)
    rows = made.q.to_frame().assign(item=[*"abcdef"] * 2, step=np.repeat([1, 2], 6))
    q = cdtorch.read_q(rows.reset_index(drop=True)[["item", "step", *made.q.skills]])
    return pd.DataFrame(first * (1 + second), columns=[*"abcdef"]), q


@pytest.mark.parametrize("design", ["missing", "weights", "steps"])
def test_m2_of_a_true_model_is_near_its_df(design):
    statistic = df = 0
    for seed in range(8):
        made = cdtorch.simulate(800, 12, 2, missing=0.4 * (design == "missing"), seed=seed)
        responses, q = in_steps(800, seed) if design == "steps" else (made.responses, made.q)
        if design == "weights":
            responses = responses.with_design(
                weights=np.random.default_rng(seed).gamma(2, size=800)
            )
        found = cdtorch.fit(responses, q, "dina").record.statistics
        statistic, df = statistic + found["m2"], df + found["m2_df"]
    assert 0.001 < stats.chi2.sf(statistic, df) < 0.999


def test_a_wrong_row_shows_in_m2_and_in_its_item():
    made = cdtorch.simulate(2000, 16, 3, slip=0.1, guess=0.1)
    q = made.q.to_frame()
    q.loc["item01"] = np.array([0, 1, 0], "int8")
    model = cdtorch.fit(made.responses, q, "dina")
    items = model.item_table()
    assert model.record.statistics["m2_p"] < 1e-6
    assert items["rmsd"].idxmax() == "item01" and items.loc["item01", "fit_p"] < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_sparse_answers_are_no_misfit(seed):
    made = cdtorch.simulate(1000, 20, 3, missing=0.8, seed=seed)
    assert cdtorch.fit(made.responses, made.q, "dina").record.statistics["srmsr"] < 0.05


def test_sparse_answers_still_show_a_wrong_model():
    made = cdtorch.simulate(2000, 20, 3, slip=0.05, guess=0.05, correlation=0, missing=0.8)
    assert cdtorch.fit(made.responses, model="irt").record.statistics["srmsr"] > 0.1


@pytest.mark.parametrize("kind", ["esve-sd", "sd-bayes", "dina-approximate", "dina"])
def test_an_absent_figure_has_its_reason(kind):
    made = cdtorch.simulate(28, 12, 3)
    record = cdtorch.fit(made.responses, made.q, make(kind)).record
    absent = {name for name, value in record.statistics.items() if value is None}
    assert {"m2", "m2_df", "m2_p", "rmsea2"} <= absent <= set(record.unavailable)


@pytest.mark.parametrize("rho", [-0.6, 0.0, 0.3, 0.9])
def test_tetrachoric_correlations_undo_the_cuts(rho):
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], seed=0).cdf([0.4, -0.7])
    shares = torch.tensor([[stats.norm.cdf(0.4), both], [both, stats.norm.cdf(-0.7)]])
    assert float(tetrachoric(shares)[0, 1]) == pytest.approx(rho, abs=0.002)


@pytest.fixture(scope="module")
def large():
    return cdtorch.simulate(2000, 18, 3, slip=0.15, guess=0.15, correlation=0.5)


@pytest.mark.parametrize("kind", ["dina", "dina-approximate", "gdina-monotone", "sd-bayes"])
def test_figures_of_skills_match_the_simulated_truth(large, kind):
    model, truth = cdtorch.fit(large.responses, large.q, make(kind)), large.mastery
    found, diagnosis = model.record.statistics, model.diagnose(large.responses)
    correlations = pd.DataFrame(found["skill_correlations"]).to_numpy()
    np.testing.assert_allclose(correlations, 0.5 + 0.5 * np.eye(3), atol=0.12)
    reliability = diagnosis.mastery.corrwith(truth) ** 2
    np.testing.assert_allclose(list(found["skill_reliability"].values()), reliability, atol=0.05)
    assert diagnosis.ability.corr(truth.sum(axis=1)) > 0.85
    shares = diagnosis.profiles()["share"]
    expected = truth.astype(str).sum(axis=1).value_counts(normalize=True)
    assert (shares - expected).abs().max() < 0.04 and shares.sum() == pytest.approx(1)


def test_profiles_of_esve_show_what_is_undetermined():
    answers = [[1, 0], [1, 0], [1, 1]]
    diagnosis = cdtorch.fit(answers, [[1, 1], [1, 0]], "esve-si").diagnose(answers)
    table = diagnosis.profiles()
    assert table["students"].to_dict() == {"??": 2, "11": 1}


def test_random_answers_are_flagged_and_few_others():
    made = cdtorch.simulate(1000, 24, 4, slip=0.1, guess=0.1)
    model, answers = (
        cdtorch.make_model("dina").fit(made.responses, made.q),
        made.responses.to_wide(),
    )
    answers = answers.copy()
    answers.iloc[:100] = np.random.default_rng(0).integers(0, 2, (100, 24))
    flagged = model.diagnose(answers).person_fit()["flagged"]
    assert flagged[:100].mean() > 0.6 and flagged[100:].mean() < 0.025


def test_true_prerequisites_stand_and_a_false_one_is_named(large):
    has = large.mastery
    obeying = large.responses.to_wide()[has["skill1"] >= has["skill2"]]
    true = cdtorch.fit(obeying, large.q, "dina", prerequisites=[("skill1", "skill2")])
    assert true.record.statistics["prerequisites_test"]["p"] > 0.05 and not true.record.warnings
    pairs = [("skill1", "skill2"), ("skill1", "skill3")]
    with pytest.warns(cdtorch.CdtorchWarning, match="have 'skill3' without 'skill1'"):
        cdtorch.fit(obeying, large.q, make("sd-bayes"), prerequisites=pairs)
