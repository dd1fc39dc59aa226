import numpy as np
import pytest
import torch

from cdtorch import Diagnosis, fit, make_model, read_q, simulate

STATES = ["lack", "probably_lack", "undetermined", "untested", "probably_have", "have"]


def evidence(responses, q):
    """Whether each student has a right answer, and a wrong one, for each skill."""
    answers, needs = responses.dense().numpy(), q.matrix.numpy().astype(int)
    return (answers == 1) @ needs > 0, (answers == 0) @ needs > 0


@pytest.mark.parametrize("name", ["auto", "dina", "dino", "sd-dina", "esve-sd", "fuzzycdf"])
@pytest.mark.parametrize("source", ["simulated", "fraction"])
def test_no_verdict_or_advice_goes_beyond_the_answers(request, source, name):
    if source == "fraction":
        responses, q = request.getfixturevalue("real")(source)
    else:
        # Few answers on skills that go together, so that the model is tempted to infer.
        made = simulate(300, 10, 5, correlation=0.8, guess=0.05, missing=0.3)
        responses, q = made.responses, made.q
    scores = (responses.dense() == 1).sum(1)
    few = responses.take_students(torch.cat([torch.arange(27), scores[27:].argmin()[None] + 27]))
    diagnosis = fit(few, q, name).diagnose(few)
    (right, wrong), verdicts = evidence(few, q), diagnosis.verdicts()
    assert not ((verdicts == 1) & ~right).any(axis=None)
    assert not ((verdicts == 0) & ~wrong).any(axis=None)
    assert scores[27:].min() == 0 and diagnosis.summary()["have"].max() < 28
    assert diagnosis.summary()["have"].tolist() == (verdicts == 1).sum().tolist()
    advice = diagnosis.practice().dropna(subset="skill")
    assert len(advice) and all(
        verdicts.loc[row.student, row.skill] == 0 for row in advice.itertuples()
    )


def forged(answers, chances, **more):
    """A diagnosis with these chances, on one skill that two items need."""
    model = make_model("dina").fit([[1, 1], [0, 0], [1, 0]], read_q([[1], [1]]))
    return Diagnosis(
        model, model.own_terms(answers), torch.tensor(chances).double()[:, None], **more
    )


def test_a_sure_model_is_overruled_and_its_probability_kept():
    answers = [[0, 0], [1, 1], [1, 0], [1, 0], [1, 0], [1, 0], [1, 0], [None, None]]
    chances = [0.99, 0.01, 0.99, 0.9, 0.5, 0.1, 0.01, 0.99]
    diagnosis = forged(answers, chances)
    np.testing.assert_allclose(diagnosis.mastery.iloc[:, 0], chances, atol=1e-6)
    nan = np.nan
    np.testing.assert_equal(diagnosis.verdicts().to_numpy()[:, 0], [nan, nan, 1, 1, nan, 0, 0, nan])
    gaps = diagnosis.gaps().iloc[0]
    assert gaps[STATES].tolist() == [1, 1, 3, 1, 1, 1]
    assert gaps["expected"] == pytest.approx(3.5)


def test_the_range_does_not_vouch_for_a_student_with_nothing_right():
    assert forged([[0, 0], [1, 1]], [1, 1]).gaps()[["low", "high"]].iloc[0].tolist() == [0, 1]


def test_doubt_about_the_items_widens_the_range():
    answers, chances = [[1, 0]] * 100, [0.5] * 100
    assert forged(answers, chances).gaps()[["low", "high"]].iloc[0].tolist() == [42, 58]
    wide = forged(answers, chances, count_variance=torch.tensor([100.0]))
    assert wide.gaps()[["low", "high"]].iloc[0].tolist() == [34, 66]


def test_the_range_holds_the_true_count_about_nine_times_in_ten():
    made = simulate(4000, 12, 4, seed=2)
    model, held = make_model("dina").fit(made.responses, made.q), []
    for start, some in made.responses.chunks(50):
        gaps, truth = model.diagnose(some).gaps(), (made.mastery[start : start + 50] == 0).sum()
        held += truth[gaps.index].between(gaps["low"], gaps["high"]).tolist()
    assert 0.88 < np.mean(held) < 0.99


def test_a_model_without_probabilities_has_no_firm_verdict(simulated):
    diagnosis = (
        make_model("esve-sd").fit(simulated.responses, simulated.q).diagnose(simulated.responses)
    )
    gaps = diagnosis.gaps().sort_index()
    assert gaps[["lack", "have"]].eq(0).all(axis=None)
    assert gaps["low"].equals(diagnosis.summary()["lack"])
    assert gaps[STATES].sum(axis=1).eq(120).all()
