"""Verdicts, the page and next questions under partial credit."""

import numpy as np
import pandas as pd
import pytest
import torch

from cdtorch import AdaptiveTest, InputError, QMatrix, make_model
from cdtorch.analysis.verdicts import skill_evidence, verdicts_of
from cdtorch.data.qmatrix import StepSkills
from cdtorch.qmatrix import find_faults
from tests.analysis.test_questions import beliefs_of
from tests.data.test_steps import with_points

MAXIMA = [1, 2, 5, 4, 3, 4]
NEEDS = torch.tensor([[1, 0], [0, 1], [1, 0], [0, 1], [1, 1], [1, 0]]).bool()


def written_test(students=150):
    rng = np.random.default_rng(0)
    has = rng.random((students, 2)) < 0.5
    chance = 0.2 + 0.65 * (has.astype(int) @ NEEDS.numpy().T == NEEDS.sum(1).numpy())
    responses = with_points(rng.binomial(MAXIMA, chance), MAXIMA)
    return responses, QMatrix(responses.items, pd.Index(["a", "b"]), NEEDS)


@pytest.fixture(scope="module", params=["sd-bayes", "dina", "approximate"])
def model(request):
    options = {"sd-bayes": {"sweeps": 30}, "approximate": {"e_step": "approximate"}}
    name = request.param.replace("approximate", "dina")
    return make_model(name, **options.get(request.param, {})).fit(*written_test())


def third_item(scores):
    return with_points([[np.nan, np.nan, score, *[np.nan] * 3] for score in scores], MAXIMA)


def test_half_the_marks_show_a_skill_and_a_lost_mark_tells_against_it(model):
    answers = third_item([0, 2, 3, 5])
    bank, evidence = model.item_bank(), skill_evidence(answers, model.q)
    sure, doubting = (
        verdicts_of(bank, torch.full((4, 2), chance), evidence) for chance in (1.0, 0.0)
    )
    assert sure.has[:, 0].tolist() == [False, False, True, True]
    assert doubting.lacks[:, 0].tolist() == [True, True, True, False]
    assert not sure.met[:, 1].any()


def test_a_step_speaks_only_for_its_own_skills():
    responses = with_points([[0], [1], [2]], [2])
    steps = StepSkills(torch.tensor([0, 0]), torch.eye(2).bool())
    q = QMatrix(responses.items, pd.Index(["a", "b"]), torch.ones(1, 2).bool(), steps=steps)
    verdicts = make_model("dina").fit(responses, q).diagnose(responses).judged
    assert verdicts.shown.int().tolist() == [[0, 0], [1, 0], [1, 1]]
    assert verdicts.missed.int().tolist() == [[1, 0], [0, 1], [0, 0]]


def test_the_outcomes_that_are_weighed_give_the_predicted_marks(model):
    answers = third_item([0, 4])
    beliefs = beliefs_of(model, answers)
    mass = beliefs.predict(beliefs.weights[:, None])[0][:, 0].double()
    np.testing.assert_allclose(mass.sum(1), 1, atol=1e-5)
    expected = (mass * torch.arange(6)[:, None]).sum(1) / torch.tensor(MAXIMA)
    student, item = torch.cartesian_prod(torch.arange(2), torch.tensor([0, 1, 3, 5])).T
    np.testing.assert_allclose(
        expected[student, item], model.predict_at(answers, student, item), atol=0.03
    )


def test_an_item_with_more_marks_is_asked_first_and_answered_in_points(model):
    test = AdaptiveTest(model)
    assert MAXIMA[model.q.items.get_loc(test.ask())] >= 4
    with pytest.raises(InputError, match="from 0 to 5 points"):
        test.answer("3", 6)
    test.answer("3", 4)
    test = AdaptiveTest.from_json(model, test.to_json())
    np.testing.assert_allclose(test.mastery, model.diagnose(third_item([4])).mastery.iloc[0])
    assert model.next_items(third_item([5]), 2)["skill"][0] == "b"


def test_esve_sets_aside_whole_answers():
    responses, q = written_test()
    diagnosis = make_model("esve-sd").fit(responses, q).diagnose(responses)
    shares = responses.shares()[diagnosis.dropped].numpy()
    slip = (diagnosis.unreliable["kind"] == "slip").to_numpy()
    assert slip.any() and (shares[slip] < 1).all()
    assert (~slip).any() and (shares[~slip] > 0).all()


def test_an_item_on_which_nobody_gets_full_marks_can_still_tell_students_apart():
    responses, q = written_test()
    capped = with_points(responses.to_wide().clip(upper=4), MAXIMA)
    assert not [fault for fault in find_faults(q, capped) if "3" in fault.items]
