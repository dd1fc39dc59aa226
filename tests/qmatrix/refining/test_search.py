import itertools
import pickle
from dataclasses import replace

import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.data.qmatrix import StepSkills
from cdtorch.qmatrix import recovery
from cdtorch.qmatrix.paper import hbca
from cdtorch.qmatrix.refining.factor_graph import FactorGraph
from experiments.common import banks
from experiments.q_check import spoil


@pytest.fixture(scope="module")
def bank():
    return banks.random_bank(14, 1500, seed=0)


@pytest.fixture(scope="module")
def small():
    return banks.random_bank(5, 1000, seed=0)


def test_the_count_and_rows_are_found_past_twelve_skills(bank, monkeypatch):
    monkeypatch.delattr(hbca, "search")
    found = cdtorch.learn_q(bank.responses)
    assert found.chosen == 14 and recovery(found.q, bank.q)["rows"] >= 0.97
    assert found.separate_skills and found.confidence.mean(axis=None) > 0.99
    assert min(found.curve, key=found.curve.get) == 14 and "hbca" not in repr(found)


def test_columns_are_split_where_rows_alone_stick():
    made = banks.banded_bank(12, 2000, seed=1, noise=0.2)
    assert recovery(cdtorch.learn_q(made.responses, 12).q, made.q)["rows"] >= 0.93


@pytest.mark.parametrize("rule", ["add", "any"])
def test_items_need_not_need_all_their_skills(small, rule):
    made = banks.under_rule(small, rule, seed=0)
    found = cdtorch.learn_q(made.responses, 5)
    assert recovery(found.q, made.q)["rows"] >= 0.9 and (found.rules == rule).mean() >= 0.9
    assert cdtorch.check_q(made.responses, made.q).suggestions.empty


@pytest.mark.parametrize("seed", range(3))
def test_a_true_q_is_left_alone_where_any_skill_will_do(seed):
    made = cdtorch.simulate(1000, 18, 3, slip=0.15, guess=0.15, seed=seed)
    assert cdtorch.check_q(1 - made.responses.to_wide(), made.q).suggestions.empty


def test_items_that_never_meet():
    made = banks.in_booklets(cdtorch.simulate(3000, 48, 6, slip=0.15, guess=0.15), seed=0)
    assert made.responses.to_wide().corr().isna().mean(axis=None) == 0.25
    assert recovery(cdtorch.learn_q(made.responses, 6).q, made.q)["rows"] >= 0.95


def test_without_loops_the_likelihood_is_exact():
    made = cdtorch.simulate(200, q=[[1, 0]] * 4 + [[0, 1]] * 4, missing=0.2)
    network = FactorGraph(made.responses, made.q.matrix).sweep(150)
    (block,), (edges,) = network.blocks, network.edges
    lines = network.lines(block, edges, edges.cavity(network.belief()))
    low, gap = (x[block.items.argsort(), 0] for x in lines.moments.rates(network.usual_gap))
    answers, curves, total = made.responses.dense(), network.curves(), 0
    for vector in map(torch.tensor, itertools.product([False, True], repeat=2)):
        right = low + gap * (made.q.matrix & vector).any(1)
        chance = torch.where(answers == 1, right, 1 - right).masked_fill(answers < 0, 1).prod(1)
        total += chance * (torch.where(vector, curves, 1 - curves).prod(1) @ network.curves.weights)
    assert network.log_likelihood() == pytest.approx(float(total.log().sum()), abs=0.2)


def test_flipped_cells_are_mended_past_twelve_skills(bank):
    assert cdtorch.check_q(bank.responses, bank.q).suggestions.empty
    wrong = spoil(bank.q, 0)
    found = cdtorch.check_q(bank.responses, wrong)
    assert torch.equal(found.q.matrix, bank.q.matrix)
    assert (found.confidence.to_numpy()[(wrong.matrix != bank.q.matrix).numpy()] < 0.5).sum() >= 5


def test_a_tutoring_log_is_checked(shared):
    folder = shared / "data/assist2009"
    found = cdtorch.check_q(folder / "train.csv", folder / "q.csv")
    assert found.confidence.shape[1] == 123 and len(found.suggestions) < 20
    assert 0 < (found.confidence < 0.8).sum(axis=None).sum() < 1000


def test_given_rows_and_names_stay_and_the_rest_are_found(small):
    truth = small.q.to_frame().set_axis(list("edcba"), axis=1)
    given = truth.iloc[:12].copy()
    given.iloc[10] = 0
    given.iloc[11] = [1, 1, 1, 1, 1]
    with pytest.raises(cdtorch.InputError, match="`complete_q`"):
        cdtorch.fit(small.responses, given, "dina")
    found = cdtorch.learn_q(small.responses, q=given)
    assert found.completed == [truth.index[10], *truth.index[12:]]
    expected = truth.copy()
    expected.iloc[11] = 1
    pd.testing.assert_frame_equal(found.q.to_frame(), expected)
    model = cdtorch.fit(small.responses, given, "dina", complete_q=True)
    assert torch.equal(model.q.matrix, found.q.matrix)
    assert not model.record.learned_q["too_few_students"]


def test_a_skill_that_no_given_row_needs(small):
    truth = small.q.to_frame()
    given = truth[truth["skill3"] == 0]
    with pytest.warns(cdtorch.CdtorchWarning, match="that name went to the one new skill"):
        assert cdtorch.learn_q(small.responses, q=given).q.to_frame().equals(truth)
    with pytest.warns(cdtorch.CdtorchWarning, match="use `skills=5`"):
        assert cdtorch.learn_q(small.responses, q=given.drop(columns="skill3")).q.n_skills == 4


@pytest.mark.parametrize(
    "answers", [banks.one_ability(600, 20, 0, guess=0.2), cdtorch.simulate(600, 12, 1).responses]
)
def test_one_ability_has_no_separate_skills(answers):
    with pytest.warns(cdtorch.CdtorchWarning, match="no separate skills"):
        assert cdtorch.learn_q(answers).separate_skills is False


def test_true_skills_repeat_across_halves_and_noise_does_not(small):
    found = cdtorch.learn_q(small.responses, 5)
    assert "repeats well" in str(found.stability)
    noise = cdtorch.simulate(300, 16, 4, slip=0.5, guess=0.5).responses
    assert "does not repeat" in str(cdtorch.learn_q(noise, 3).stability)


def test_the_papers_results_come_on_first_use(small):
    quick = {"population": 6, "iterations": 2}
    found = pickle.loads(pickle.dumps(cdtorch.learn_q(small.responses, [3, 5, 6], **quick)))
    paper = cdtorch.learn_q(small.responses, [3, 5, 6], method="hbca", **quick)
    assert torch.equal(found.hbca.matrix, paper.q.matrix) and found.hbca is found.hbca
    assert found.errors[["qst", "hbca"]].equals(paper.errors)
    assert found.errors["bic"].notna().all() and found.errors["bic"].idxmin() == found.chosen == 5


def test_points_are_learned_from_and_checked():
    made = cdtorch.simulate(600, 16, 4, points=4)
    assert recovery(cdtorch.learn_q(made.responses).q, made.q)["rows"] >= 0.9
    assert torch.equal(cdtorch.check_q(made.responses, spoil(made.q, 0, 2)).q.matrix, made.q.matrix)


def test_steps_are_checked_one_by_one():
    whole = cdtorch.simulate(10, 14, 4).q
    item, skill = whole.matrix.nonzero().T
    steps = StepSkills(item, torch.eye(4, dtype=torch.bool)[skill])
    made = cdtorch.simulate(1500, q=replace(whole, steps=steps))
    wrong, union = steps.matrix.clone(), whole.matrix.clone()
    wrong[-1] = ~whole.matrix[-1] & ((~whole.matrix[-1]).cumsum(0) == 1)
    union[-1] = wrong[item == 13].any(0)
    given = replace(whole, matrix=union, steps=StepSkills(item, wrong))
    found = cdtorch.check_q(made.responses, given)
    assert torch.equal(found.q.steps.matrix, steps.matrix) and len(found.suggestions) == 1
    assert torch.equal(found.q.matrix, whole.matrix)
    assert found.confidence.iloc[-1].min() < 0.5
