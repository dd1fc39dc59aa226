import torch

import cdtorch
from cdtorch.data.keyed import uniform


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
