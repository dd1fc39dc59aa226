import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.data import align
from cdtorch.data.keyed import uniform


def test_wide_long_and_array_agree(made):
    responses = made.responses
    wide = responses.to_wide()
    for source in wide, responses.to_frame(), wide.to_numpy(), torch.tensor(wide.to_numpy()):
        again = cdtorch.read_responses(source)
        if again.items_named:
            again = again.with_items(responses.items)
        assert torch.equal(again.dense(), responses.dense())


def test_q_is_matched_by_name_and_keeps_unanswered_items():
    responses = cdtorch.read_responses(pd.DataFrame({"b": [1, 0], "a": [0, np.nan]}))
    q = cdtorch.read_q(pd.DataFrame({"x": [1, 0, 1], "y": [0, 1, 1]}, index=["a", "b", "c"]))
    responses, q = align(responses, q)
    assert q.to_frame().to_dict("index") == {
        "b": {"x": 0, "y": 1},
        "a": {"x": 1, "y": 0},
        "c": {"x": 1, "y": 1},
    }
    assert responses.dense().tolist() == [[1, 0, -1], [0, -1, -1]]


def test_a_match_by_position_is_announced(made):
    with pytest.warns(cdtorch.CdtorchWarning, match="position"):
        _, q = align(made.responses, cdtorch.read_q(made.q.matrix))
    assert q.items.equals(made.responses.items)


def test_a_split_is_a_partition_whatever_the_row_order(made):
    responses = made.responses
    training, test = cdtorch.split(responses, 0.2, seed=3)
    assert test.n_answers == round(0.2 * responses.n_answers)
    assert torch.equal(torch.maximum(training.dense(), test.dense()), responses.dense())
    assert not ((training.dense() >= 0) & (test.dense() >= 0)).any()
    backwards = responses.take_students(torch.arange(responses.n_students).flip(0))
    assert torch.equal(cdtorch.split(backwards, 0.2, seed=3)[1].dense().flip(0), test.dense())
    assert not torch.equal(cdtorch.split(responses, 0.2, seed=4)[1].dense(), test.dense())


def test_keyed_draws_are_uniform_and_independent():
    draws = torch.stack([uniform(torch.arange(20_000), seed) for seed in (0, 1)])
    assert (draws.histc(10, 0, 1) / 40_000 - 0.1).abs().max() < 0.005
    assert torch.corrcoef(draws)[0, 1].abs() < 0.02


def test_simulation_has_the_rates_asked_for():
    made = cdtorch.simulate(
        20_000, 9, 3, slip=0.1, guess=0.3, missing=0.25, prevalence=[0.2, 0.5, 0.8], correlation=0
    )
    answers, truth = made.responses.dense(), torch.tensor(made.mastery.to_numpy()).bool()
    ideal = (truth[:, None] | ~made.q.matrix).all(2)
    shares = [answers[side & (answers >= 0)].float().mean() for side in (ideal, ~ideal)]
    assert shares == pytest.approx([0.9, 0.3], abs=0.01)
    assert (answers < 0).float().mean() == pytest.approx(0.25, abs=0.01)
    assert made.mastery.mean().tolist() == pytest.approx([0.2, 0.5, 0.8], abs=0.01)


def test_simulated_skills_correlate_and_sd_slips_fall_with_level():
    made = cdtorch.simulate(20_000, 9, 3, model="sd", correlation=0.5)
    # Normals with correlation 0.5, cut at 0, have phi = (2 / pi) asin(0.5) = 1 / 3.
    assert made.mastery.corr().iloc[0, 1] == pytest.approx(1 / 3, abs=0.02)
    masters = made.mastery["skill1"] == 1
    wrong = 1 - made.responses.to_wide()["item1"][masters]
    by_level = wrong.groupby(made.mastery.sum(axis=1)[masters]).mean()
    assert by_level.tolist() == pytest.approx([0.233, 0.167, 0.1], abs=0.025)


def test_a_frame_with_default_labels_keeps_them(made):
    frame = pd.DataFrame(made.responses.to_wide().to_numpy())
    q = pd.DataFrame(made.q.matrix.numpy())
    model, named = cdtorch.fit(frame, q, "dina"), cdtorch.fit(made.responses, made.q, "dina")
    assert model.diagnose(frame).mastery.index[0] == "0"
    found = model.predict(frame, pd.DataFrame({"student": [5], "item": [3]}))
    same = pd.DataFrame({"student": ["s006"], "item": ["item04"]})
    assert found == pytest.approx(named.predict(made.responses, same))


def test_a_series_is_one_student(made):
    one = cdtorch.read_responses(made.responses.to_wide().iloc[2])
    assert one.students.tolist() == ["s003"] and one.items.equals(made.q.items)
