import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.inference.draws import enumeration
from cdtorch.training.sampling import fitting, run
from tests.analysis.test_options import lettered
from tests.models.add_fixtures import all_pairs

QUICK = {"chains": 4, "sweeps": 40, "draws": 16}


def fitted(made, responses=None, **options):
    model = cdtorch.make_model("sd-bayes", **(QUICK | options))
    return model.fit(made.responses if responses is None else responses, made.q)


def test_sampled_posteriors_are_the_listed_ones(made, monkeypatch):
    groups = np.arange(made.responses.n_students) % 2
    responses = made.responses.with_design(groups=groups)
    model = cdtorch.make_model("sd-bayes", **QUICK | {"draws": 64})
    model.fit(responses, made.q, prerequisites=[("skill1", "skill2")])
    pairs = all_pairs(responses.students, made.q.items)

    def results():
        found = model.diagnose(responses)
        return found.mastery.to_numpy(), found.ability.to_numpy(), model.predict(responses, pairs)

    exact = results()
    monkeypatch.setattr(enumeration, "MAX_VECTORS", 0)
    for listed, sampled, most in zip(exact, results(), (0.01, 0.05, 0.01), strict=True):
        assert np.abs(listed - sampled).mean() < most
    assert (exact[0][:, 1] <= exact[0][:, 0] + 1e-12).all()


def test_equal_answers_get_equal_results_at_many_skills():
    made = cdtorch.simulate(70, 60, 20, missing=0.5)
    model, wide = fitted(made), made.responses.to_wide()
    assert not enumeration.can_list(model.q.matrix, QUICK["draws"])
    some = wide.iloc[[60, 3, 3], ::-1].set_axis(["a", "b", "c"])
    together = model.diagnose(wide).mastery.iloc[[60, 3, 3]]
    np.testing.assert_allclose(model.diagnose(some).mastery, together, atol=1e-6)


@pytest.mark.parametrize(("students", "items", "skills"), [(5, 6, 1), (5, 500, 250)])
def test_it_serves_every_shape(students, items, skills):
    made = cdtorch.simulate(students, items, skills, slip=0.05, guess=0.05)
    mastery = fitted(made).diagnose(made.responses).mastery
    assert ((mastery > 0.5) == made.mastery).mean(axis=None) > 0.75


def test_the_items_intervals_hold_the_true_rates():
    made = cdtorch.simulate(150, 20, 3, slip=0.15, guess=0.2)
    table = fitted(made, sweeps=100).item_table()
    for rate, truth in ("slip", 0.15), ("guess", 0.2):
        low, high = table[f"{rate}_low"], table[f"{rate}_high"]
        assert ((low < table[rate]) & (table[rate] < high)).all()
        assert ((low < truth) & (truth < high)).mean() >= 0.75
        assert (high - low).max() < 0.25


def test_the_tables_never_let_a_skill_hurt(made):
    slip, guess = fitted(made).sd_tables()
    for table in slip, guess:
        steps = table.diff(axis=1).stack().dropna()
        assert len(steps) and (steps < 0).all()


def test_a_class_that_fails_a_pre_test_surely_lacks_the_skills():
    made = cdtorch.simulate(28, 20, 4, prevalence=0.03, guess=0.15)
    mastery = fitted(made, sweeps=80).diagnose(made.responses).mastery
    assert (mastery < 0.05).mean(axis=None) > 0.6
    assert ((mastery - made.mastery) ** 2).mean(axis=None) < 0.04


def test_a_real_student_with_no_right_answer_has_no_skill(real):
    responses, q = real("fraction")
    wide = responses.to_wide()
    some = pd.concat([wide[wide.sum(axis=1) == 0][:1], wide[wide.sum(axis=1) > 0][:27]])
    mastery = cdtorch.fit(some, q, "sd-bayes").diagnose(some).mastery
    assert mastery.iloc[0].max() < 0.6
    assert mastery.mean().max() < 0.95


def test_disagreeing_chains_run_on_and_then_warn(made, monkeypatch):
    assert fitted(made, chains=16, sweeps=80).record.statistics["sweeps"] == 80
    monkeypatch.setattr(run, "r_hat", lambda _, skills: 2.0 * torch.ones(skills.size))
    with pytest.warns(cdtorch.CdtorchWarning, match="on 'skill1', .* more than one way"):
        record = fitted(made, sweeps=10).record
    assert record.iterations == 40 and record.converged is False


def test_a_large_class_is_fitted_on_a_sample(made, monkeypatch):
    monkeypatch.setattr(fitting, "ENOUGH_STUDENTS", 60)
    monkeypatch.setattr(fitting, "ENOUGH_ANSWERS_AN_ITEM", 10)
    record = fitted(made).record
    assert record.students == 151 and 40 < record.statistics["sampled_students"] < 80


def test_weights_and_groups_shape_the_prior():
    made = cdtorch.simulate(200, 12, 2)
    strong = (made.mastery.sum(axis=1) == 2).to_numpy()
    nobody = pd.DataFrame(np.nan, ["a", "b", "c"], made.q.items)
    silent = cdtorch.Responses(
        nobody.index,
        made.q.items,
        torch.zeros(4).long(),
        torch.zeros(0).int(),
        torch.zeros(0).bool(),
    )
    weighted = fitted(made, made.responses.with_design(weights=1 + 9 * strong))
    assert weighted.diagnose(silent).mastery.min(axis=None) > 0.75
    grouped = fitted(made, made.responses.with_design(groups=np.where(strong, "top", "rest")))
    mastery = grouped.diagnose(silent.with_design(groups=["top", "new", "rest"])).mastery
    assert (mastery.diff().iloc[1:] < -0.1).all(axis=None)


@pytest.mark.parametrize("option", [{"chains": 1}, {"sweeps": 0}, {"draws": 2.5}])
def test_bad_options_are_refused(option):
    with pytest.raises(cdtorch.InputError, match=next(iter(option))):
        cdtorch.make_model("sd-bayes", **option)


def test_sampling_a_class_also_gives_the_chances_of_its_own_answers():
    made = cdtorch.simulate(30, 27, 9, missing=0.3, points=2)
    model = cdtorch.make_model("sd-bayes", chains=4, sweeps=24, draws=16).fit(
        made.responses, made.q
    )
    # Twins, and items in another order than the model's.
    twice = made.responses.take_students(torch.arange(40) % 30).to_wide().reset_index(drop=True)
    diagnosis = model.diagnose(cdtorch.Responses.from_frame(twice.iloc[:, ::-1], maxima=2))
    answers = diagnosis.responses
    expected = model.predict_at(answers, answers.student, answers.item)
    assert expected.std() > 0.15
    assert (diagnosis.reductions("fit").chances - expected).abs().max() < 0.04


def test_true_or_false_options_raise_the_guessing_that_is_expected():
    made = cdtorch.simulate(28, 20, 4, slip=0.15, guess=0.5)
    table, key = lettered(made, "TF")
    model = cdtorch.make_model("sd-bayes", chains=8, sweeps=80)
    keyed, plain = (
        model.clone().fit(answers, made.q, assess=False).item_table()["guess"].mean()
        for answers in (cdtorch.read_responses(table, key=key), made.responses)
    )
    assert plain + 0.02 < keyed < 0.55
