import numpy as np
import pytest
import torch

import cdtorch
from cdtorch.inference import patterns

FITS = [
    "fraction_dina",
    "fraction_dino",
    "fraction_missing_dina",
    "ecpe_dina",
    "ecpe_dino",
    "ecpe_gdina",
]


def problem(real, name):
    responses, q = real(name.split("_")[0])
    if "missing" in name:
        responses = responses.keep_answers((7 * responses.student + 3 * responses.item) % 5 != 0)
    return responses, q, name.split("_")[-1]


@pytest.mark.parametrize("name", FITS)
def test_default_settings_reach_the_reference_likelihood(real, reference, name):
    record = cdtorch.fit(*problem(real, name)).record
    assert record.converged
    assert record.log_likelihood == pytest.approx(reference(name)["log_likelihood"], abs=0.05)


@pytest.mark.parametrize("name", FITS)
def test_a_tight_fit_agrees_with_r(real, reference, name):
    responses, q, kind = problem(real, name)
    model, expected = cdtorch.fit(responses, q, kind, tolerance=1e-8), reference(name)
    items, statistics = model.item_table(), model.record.statistics
    mastery = model.diagnose(responses).mastery[:20]
    np.testing.assert_allclose(mastery, expected["mastery_first_20"], atol=0.002)
    for key in expected.keys() & {"slip", "guess"}:
        np.testing.assert_allclose(items[key], expected[key], atol=0.002)
    for key in expected.keys() & {"slip_se", "guess_se"}:
        np.testing.assert_allclose(items[key], expected[key], rtol=0.02)
    for key in expected.keys() & statistics.keys():
        value = statistics[key]
        value = list(value.values()) if isinstance(value, dict) else value
        np.testing.assert_allclose(value, expected[key], atol=1e-4 if key == "srmsr" else 0.002)
    for item, table in enumerate(expected.get("items", [])):
        cells = [int(pattern[::-1], 2) for pattern in table["patterns"]]
        ours = model.module.items.table()[item, cells].detach()
        np.testing.assert_allclose(ours, table["prob"], atol=0.002)


def test_fraction_has_58_classes(real):
    assert len(cdtorch.fit(*real("fraction"), "dina").module.class_weights()) == 58


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("weights", ["free", "uniform", "independent"])
def test_likelihood_never_falls(seed, weights):
    made = cdtorch.simulate(80, 10, 4, missing=0.2, seed=seed)
    trace = cdtorch.make_model("dina", weights=weights).fit(made.responses, made.q).record.trace
    assert len(trace) > 5
    assert np.diff(trace).min() > -1e-6


@pytest.mark.parametrize("e_step", ["exact", "approximate"])
def test_not_answered_is_not_wrong(e_step):
    made = cdtorch.simulate(4000, 24, 4, slip=0.1, missing=0.5)
    items = cdtorch.fit(made.responses, made.q, "dina", e_step=e_step).item_table()
    assert items["slip"].mean() == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(("name", "value"), [("_MIN_DENSITY", 2), ("POSTERIOR_CELLS", 1)])
def test_sparse_storage_and_chunks_change_nothing(monkeypatch, name, value):
    made = cdtorch.simulate(700, 12, 3, missing=0.3)
    usual = cdtorch.fit(made.responses, made.q, "dina", tolerance=1e-9).item_table()
    monkeypatch.setattr(patterns, name, value)
    other = cdtorch.fit(made.responses, made.q, "dina", tolerance=1e-9).item_table()
    np.testing.assert_allclose(other, usual, atol=1e-5)


def test_a_fit_that_does_not_converge_says_so(made):
    with pytest.warns(cdtorch.CdtorchWarning, match="did not converge"):
        model = cdtorch.fit(made.responses, made.q, "dina", max_iterations=3)
    assert model.record.converged is False


@pytest.mark.parametrize(
    ("name", "options"),
    [("gdina", {}), ("sd-dina", {}), ("dino", {}), ("fuzzycdf", {}), ("dina", {"e_step": "exact"})],
)
def test_too_many_skills_are_refused_with_the_models_that_run(name, options):
    made = cdtorch.simulate(5, 60, 60)
    with pytest.raises(cdtorch.InputError, match=r"limited to 16 skills.*esve-sd"):
        cdtorch.fit(made.responses, made.q, name, **options)


def test_an_undefined_statistic_spoils_no_other(made):
    answers = made.responses.to_wide().assign(item01=1.0)
    model = cdtorch.fit(answers, made.q, "dina")
    errors = model.item_table()["slip_se"]
    assert np.isnan(errors["item01"]) and errors.notna().sum() >= 10
    assert "item01" in model.record.unavailable["standard_errors"]
    assert "11 of 66" in model.record.unavailable["srmsr"]
    assert 0 < model.record.statistics["srmsr"] < 0.15


@pytest.mark.parametrize(("name", "auc"), [("fraction", 0.910), ("ecpe", 0.74)])
def test_sd_dina_beats_dina(real, name, auc):
    mean = cdtorch.evaluate(*real(name), ["sd-dina", "dina"]).mean
    assert mean.loc["sd-dina", "log_loss"] < mean.loc["dina", "log_loss"]
    assert mean.loc["sd-dina", "auc"] >= auc


def test_irt_recovers_its_curves():
    rng = np.random.default_rng(0)
    slope, difficulty = np.linspace(0.6, 2, 15), rng.uniform(-1.5, 1.5, 15)
    chance = 1 / (1 + np.exp(-slope * (rng.normal(size=(8000, 1)) - difficulty)))
    items = cdtorch.fit((rng.random(chance.shape) < chance).astype(int), model="irt").item_table()
    np.testing.assert_allclose(items["discrimination"], slope, atol=0.15)
    np.testing.assert_allclose(items["difficulty"], difficulty, atol=0.15)


def test_fuzzycdf_recovers_its_rates(made):
    rng, q = np.random.default_rng(0), made.q.matrix.numpy()
    gap = rng.normal(size=(4000, 1)) - rng.normal(size=(4000, 3))
    proficiency = torch.tensor(1.7 * rng.lognormal(size=gap.shape) * gap).sigmoid().numpy()
    mastery = np.where(q, proficiency[:, None], 1).min(2)
    answers = (rng.random(mastery.shape) < 0.9 * mastery + 0.25 * (1 - mastery)).astype(int)
    rates = cdtorch.fit(answers, q, "fuzzycdf").item_table()[["slip", "guess"]]
    assert rates.mean().tolist() == pytest.approx([0.1, 0.25], abs=0.02)


def test_sd_dina_credits_the_weakest_students_with_no_skill(real):
    responses, q = real("fraction")
    mastery = cdtorch.fit(responses, q, "sd-dina").diagnose(responses).mastery
    assert mastery[responses.to_wide().sum(axis=1) <= 2].mean().max() < 0.5


def test_rounding_settles_no_tie_between_likeliest_vectors(real):
    responses, q = real("fraction")
    wide = cdtorch.split(responses, 0.4, seed=0)[0].to_wide()
    first, second = (
        cdtorch.make_model("dina", weights="uniform").fit(w, q).hard_vectors(w)
        for w in (wide, wide.iloc[:, ::-1])
    )
    assert first.tolist() == second.tolist()


@pytest.mark.parametrize(
    ("name", "options"), [("dina", {}), ("dino", {}), ("dina", {"e_step": "approximate"})]
)
def test_guess_never_passes_one_minus_slip(real, name, options):
    responses, q = real("ecpe")
    for start in range(0, 120, 30):
        answers = responses.to_wide()[start : start + 30]
        answers["Item05"] = 1 - answers["Item05"]
        model = cdtorch.make_model(name, **options).fit(answers, q)
        items = model.item_table()
        assert (items["guess"] <= 1 - items["slip"]).all()
        assert not model.hurting_skills()


def test_a_reversed_free_fit_names_its_items(real, reference):
    tables = zip(real("ecpe")[1].items, reference("ecpe_gdina")["items"], strict=True)
    falls = {item: table["prob"][0] - min(table["prob"]) for item, table in tables}
    with pytest.warns(cdtorch.CdtorchWarning, match="'Item01', 'Item12'"):
        model = cdtorch.make_model("gdina").fit(*real("ecpe"))
    assert {item for item, _ in model.hurting_skills()} == {i for i in falls if falls[i] > 0.002}


def test_a_wrongly_keyed_item_hurts_under_sd_dina():
    made = cdtorch.simulate(500, 12, 3, slip=0.1, guess=0.1)
    answers = made.responses.to_wide()
    answers["item01"] = 1 - answers["item01"]
    model = cdtorch.make_model("sd-dina").fit(answers, made.q)
    assert ("item01", "skill1") in model.hurting_skills()


@pytest.mark.parametrize("seed", range(2))
def test_sd_dina_doubts_a_wrong_key_and_no_sound_one(seed):
    made = cdtorch.simulate(3000, 30, 5, seed=seed)
    answers = made.responses.to_wide()
    assert not cdtorch.make_model("sd-dina").fit(answers, made.q, assess=False).record.warnings
    answers["item08"] = 1 - answers["item08"]
    (warning,) = cdtorch.make_model("sd-dina").fit(answers, made.q, assess=False).record.warnings
    assert "on 'item08'." in warning
