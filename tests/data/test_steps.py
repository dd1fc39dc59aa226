from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.data.qmatrix import StepSkills
from cdtorch.data.splits import answer_folds
from cdtorch.data.steps import Steps


def with_points(table, maxima):
    """Answers from an array of points, NaN where not answered."""
    table, maxima = np.array(table, dtype=float), np.array(maxima, dtype=float)
    full = cdtorch.read_responses(np.where(np.isnan(table), np.nan, table == maxima))
    points = torch.tensor(table[~np.isnan(table)], dtype=torch.float32)
    return replace(full, points=points, maxima=torch.tensor(maxima), items_named=True)


def steps_of(responses):
    q = cdtorch.QMatrix.identity(responses.items)
    steps = Steps.between(*responses.scores(), q, responses.maxima)
    return steps, steps.q(q, responses.maxima).items


def test_steps_lie_between_the_scores_that_occur():
    responses = with_points([[4, 1], [0, 2.5], [4, 5], [np.nan, 5]], [4, 5])
    steps, names = steps_of(responses)
    assert names.tolist() == ["1", "2 ≥ 2.5", "2 ≥ 5"]
    expected = [[1, 0, -1], [0, 1, 0], [1, 1, 1], [-1, 1, 1]]
    assert steps.apply(responses, names).dense().tolist() == expected
    unseen = with_points([[3, 0], [4, 4.5]], [4, 5])
    assert steps.apply(unseen, names).dense().tolist() == [[0, 0, -1], [1, 1, 0]]


def test_pass_rates_give_back_the_mean_score():
    rng = np.random.default_rng(0)
    maxima = np.array([1, 3, 7, 10])
    table = rng.integers([0, 0, 2, 0], maxima + 1, (40, 4))
    responses = with_points(table, maxima)
    steps, names = steps_of(responses)
    counts = steps.apply(responses, names).item_counts()
    found = steps.expected(torch.arange(4), counts[:, 1] / counts.sum(1))
    assert found.tolist() == pytest.approx((table / maxima).mean(0).tolist())


def test_an_items_steps_are_held_out_together():
    responses = with_points(np.random.default_rng(0).integers(0, 5, (30, 6)), [4] * 6)
    steps, names = steps_of(responses)
    by_step = steps.apply(responses, names).with_items(names[::-1])
    frame = by_step.to_frame().assign(fold=answer_folds(by_step, 5, 0, "any").numpy())
    folds = frame.groupby(["student", frame["item"].str[0]])["fold"]
    assert (folds.nunique() == 1).all() and frame["fold"].nunique() == 5


def test_points_follow_their_answers():
    table = np.random.default_rng(1).integers(0, 5, (9, 3)).astype(float)
    responses = with_points(table, [4, 5, 6])
    turned = responses.take_students(torch.tensor([7, 2])).with_items(
        pd.Index(["3", "x", "1", "2"])
    )
    np.testing.assert_array_equal(turned.to_wide()[["1", "2", "3"]], table[[7, 2]])
    assert turned.maxima.tolist() == [6, 1, 4, 5]
    parts = [part.to_wide() for part in cdtorch.split(responses)]
    np.testing.assert_array_equal(parts[0].fillna(parts[1]), table)
    assert len(responses.fingerprints().unique()) == len(np.unique(table, axis=0))


def test_simulated_marks_follow_the_rates():
    made = cdtorch.simulate(2000, 4, 1, points=5, slip=0.1, guess=0.3)
    means = made.responses.to_wide().groupby(made.mastery["skill1"]).mean().mean(axis=1)
    assert means.tolist() == pytest.approx([1.5, 4.5], abs=0.06)


def test_simulated_steps_stop_at_the_first_missing_skill():
    q = cdtorch.read_q([[1, 1], [0, 1]])
    steps = StepSkills(torch.tensor([0, 0, 1]), torch.tensor([[1, 0], [0, 1], [0, 1]]) > 0)
    made = cdtorch.simulate(50, q=replace(q, steps=steps), slip=0, guess=0)
    first, second = made.mastery.to_numpy().T
    assert made.responses.to_wide().to_numpy().T.tolist() == [[*first * (1 + second)], [*second]]
