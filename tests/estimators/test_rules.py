"""The further likelihood models and their options, against R's GDINA on real data."""

import numpy as np
import pandas as pd
import pytest

import cdtorch
from cdtorch.estimators import registry
from cdtorch.nn import ItemParameter, ItemRule
from tests.kinds import make


def agrees(model, expected):
    record = model.record
    assert record.converged
    assert record.log_likelihood == pytest.approx(expected["log_likelihood"], abs=0.05)
    assert record.statistics["parameters"] == expected["parameters"]
    if "prevalence" in expected:
        prevalence = list(record.statistics["prevalence"].values())
        np.testing.assert_allclose(prevalence, expected["prevalence"], atol=0.003)


@pytest.mark.parametrize("name", ["acdm", "llm", "rrum", "gdina_monotone"])
def test_models_agree_with_r(real, reference, name):
    expected = reference(f"ecpe_{name}")
    model = cdtorch.fit(*real("ecpe"), name.split("_")[0], monotone="monotone" in name)
    agrees(model, expected)
    assert not model.hurting_skills()
    for item, table in enumerate(expected["items"]):
        cells = [int(pattern[::-1], 2) for pattern in table["patterns"]]
        ours = model.module.items.table()[item, cells].detach()
        np.testing.assert_allclose(ours, table["prob"], atol=0.003)


@pytest.mark.parametrize("name", ["dina", "gdina"])
def test_prerequisites_agree_with_r(real, reference, name):
    expected, free = reference("ecpe_hierarchy"), reference(f"ecpe_{name}")
    with pytest.warns(cdtorch.CdtorchWarning, match="speak against the prerequisites"):
        model = cdtorch.fit(*real("ecpe"), name, prerequisites=pd.DataFrame(expected["hierarchy"]))
    agrees(model, expected[name])
    test = model.record.statistics["prerequisites_test"]
    lost = free["log_likelihood"] - expected[name]["log_likelihood"]
    assert test["statistic"] == pytest.approx(2 * lost, rel=0.02)
    assert test["df"] == free["parameters"] - expected[name]["parameters"]


def test_weights_agree_with_r(real, reference):
    (responses, q), expected = real("ecpe"), reference("ecpe_weights")
    table = responses.to_wide().assign(w=1 + np.arange(responses.n_students) % 3)
    model = cdtorch.fit(table, q, "dina", weight_column="w")
    agrees(model, expected)
    assert model.record.total_weight == expected["total_weight"]
    np.testing.assert_allclose(model.item_table()["slip"], expected["slip"], atol=0.002)


def test_groups_agree_with_r(shared, reference):
    folder, expected = shared / "reference/dif", reference("dif/dif")["shared_items"]
    model = cdtorch.fit(folder / "responses.csv", folder / "q.csv", "dina", group_column="group")
    agrees(model, expected)
    for group, shares in model.record.statistics["group_prevalence"].items():
        np.testing.assert_allclose(list(shares.values()), expected[group]["prevalence"], atol=0.002)


def test_one_rule_for_every_item_is_that_model(real, reference):
    responses, q = real("ecpe")
    # On one skill, all rules are the same.
    rules = pd.Series("LLM", q.items).where(q.to_frame().sum(axis=1) > 1, "dino")
    rules.iloc[1] = ""
    agrees(cdtorch.fit(responses, q, item_rules=rules), reference("ecpe_llm"))


@pytest.mark.parametrize(
    ("rules", "words"),
    [({"item99": "dina"}, "'item99', which the Q-matrix lacks"), ({"item01": "nida"}, "'nida'")],
)
def test_unknown_items_and_rules_are_refused_by_name(made, rules, words):
    with pytest.raises(cdtorch.InputError, match=words):
        cdtorch.fit(made.responses, made.q, "gdina", item_rules=rules)


@pytest.mark.parametrize("name", ["gdina", "acdm", "llm", "rrum"])
@pytest.mark.parametrize("seed", range(2))
def test_a_monotone_fit_never_falls_and_no_skill_hurts(name, seed):
    made = cdtorch.simulate(28, 10, 3, missing=0.1, seed=seed)
    model = cdtorch.make_model(name, monotone=True, tolerance=0.01).fit(made.responses, made.q)
    assert np.diff(model.record.trace).min() > -1e-6
    assert model.module.losses().max() < 1e-8


def test_starts_that_disagree_say_so_and_the_best_is_kept():
    made = cdtorch.simulate(40, 10, 3, slip=0.3, guess=0.3, seed=4)
    one = cdtorch.make_model("dina").fit(made.responses, made.q).record
    with pytest.warns(cdtorch.CdtorchWarning, match="4 starts disagree"):
        several = cdtorch.make_model("dina", starts=4).fit(made.responses, made.q).record
    assert one.log_likelihood in several.starts
    assert several.log_likelihood == max(several.starts) > min(several.starts) + 0.1


def test_starts_that_agree_are_silent():
    made = cdtorch.simulate(500, 12, 2, slip=0.1, guess=0.1)
    record = cdtorch.make_model("dina", starts=3).fit(made.responses, made.q).record
    assert len(record.starts) == 3 and not [text for text in record.warnings if "starts" in text]


@pytest.mark.parametrize("kind", ["sd-dina", "dina-approximate", "irt", "item-mean"])
def test_the_unit_of_the_weights_changes_nothing(made, kind):
    weights = 1.0 + np.arange(made.responses.n_students) % 4
    first, second = (
        cdtorch.fit(made.responses.with_design(weights=weights * unit), made.q, make(kind))
        for unit in (1, 1024)
    )
    pd.testing.assert_frame_equal(first.item_table(), second.item_table())


def test_a_student_of_no_known_group_is_judged_against_everybody(made):
    grouped = made.responses.with_design(groups=np.arange(151) % 2)
    model = cdtorch.make_model("dina").fit(grouped, made.q)
    with pytest.warns(cdtorch.CdtorchWarning, match="no group 'new'"):
        strangers = model.diagnose(made.responses.with_design(groups=["new"] * 151)).mastery
    with pytest.warns(cdtorch.CdtorchWarning, match="have no groups"):
        assert model.diagnose(made.responses).mastery.equals(strangers)
    assert not np.allclose(model.diagnose(grouped).mastery, strangers, atol=0.01)


def test_a_record_that_is_held_never_changes(made):
    model = cdtorch.make_model("dina").fit(made.responses, made.q)
    held, before = model.record, model.record.to_json()
    model.assess(made.responses).caution("Look twice.")
    assert held.to_json() == before
    assert model.record.warnings[-1] == "Look twice." and model.record.statistics["aic"] > 0


@pytest.fixture
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_MODELS", dict(registry._MODELS))


def test_a_registered_rule_is_a_whole_model(own_registry, made, tmp_path):
    @cdtorch.register_item_model("my-dina")
    class MyDina(ItemRule):
        slip = ItemParameter(0.2, low=0, high=1)
        guess = ItemParameter(0.2, low=0, high=1)

        def chance(self, has, lacks, slip, guess):
            return guess + (1 - slip - guess) * (1 - lacks).prod(-1)

    mine, ours = (
        cdtorch.fit(made.responses, made.q, n, tolerance=1e-8) for n in ("my-dina", "dina")
    )
    pd.testing.assert_frame_equal(mine.parameter_table(), ours.parameter_table(), atol=1e-4)
    mine.save(tmp_path / "m")
    assert cdtorch.load(tmp_path / "m").parameter_table().equals(mine.parameter_table())
    both = [cdtorch.make_model(name, tolerance=1e-8) for name in ("my-dina", "dina")]
    scores = cdtorch.evaluate(made.responses, made.q, both, repeats=1).mean[["rmse", "log_loss"]]
    np.testing.assert_allclose(*scores.to_numpy(), atol=1e-3)
    with pytest.raises(cdtorch.InputError, match="no monotone form"):
        cdtorch.fit(made.responses, made.q, "my-dina", monotone=True)


def test_the_example_rule_recovers_its_parameters(own_registry, made):
    import experiments.custom_item_model  # noqa: F401

    rng, q = np.random.default_rng(0), made.q.matrix.numpy()
    chance = 1 - 0.8 * 0.3 ** ((rng.random((3000, 3)) < 0.5).astype(int) @ q.T)
    table = cdtorch.fit((rng.random(chance.shape) < chance) * 1, q, "noisy-or").parameter_table()
    truth = table["parameter"].map({"guess": 0.2, "works": 0.7})
    z = ((table["estimate"] - truth) / table["se"]).dropna()
    assert len(z) == 12 + q.sum() and z.abs().max() < 3.5 and 0.6 < z.std() < 1.4


def test_fuzzycdf_reaches_its_published_error(real):
    """The published MAE is 0.235, from its authors' point estimates."""
    mean = cdtorch.evaluate(*real("fraction"), "fuzzycdf", repeats=1).mean
    assert mean.loc["fuzzycdf", "mae"] == pytest.approx(0.235, abs=0.015)


def test_a_q_is_learned_for_dino_under_its_own_rule():
    made = cdtorch.simulate(600, 12, 3, slip=0.1, guess=0.1)
    learned = cdtorch.fit(1 - made.responses.to_wide(), model="dino", skills=3).q
    assert sorted(learned.matrix.T.tolist()) == sorted(made.q.matrix.T.tolist())
