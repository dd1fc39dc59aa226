"""Expected scores, against simulated truth and against the model's own predictions."""

import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.analysis import scores
from cdtorch.errors import CdtorchWarning
from cdtorch.inference.draws import enumeration
from cdtorch.inference.draws import scores as drawn
from experiments.common.scores import draw_scored_class
from tests.kinds import make


def quick(responses, q):
    return cdtorch.make_model("sd-bayes", chains=8, sweeps=60, draws=32).fit(
        responses, q, assess=False
    )


@pytest.fixture(scope="module")
def graded():
    """A class with partial credit and missing answers, and its model."""
    made = cdtorch.simulate(40, 9, 3, missing=0.4, points=3, seed=2)
    responses = made.responses.to_wide() * ([2, 1, 1] * 3)
    responses = cdtorch.read_responses(
        responses, maxima=dict(zip(responses, [6, 3, 3] * 3, strict=True))
    )
    return responses, quick(responses, made.q)


def predicted(model, responses):
    """Students × skills: the model's predictions for every item, weighted by its marks."""
    pairs = pd.MultiIndex.from_product(
        [responses.students, responses.items], names=["student", "item"]
    )
    chances = model.predict(responses, pairs.to_frame()).reshape(responses.n_students, -1)
    weights = model.q.to_frame().mul(1 if model.maxima is None else model.maxima.numpy(), axis=0)
    return (pd.DataFrame(chances, responses.students, responses.items) @ weights) / weights.sum()


def test_they_beat_the_share_right_and_their_intervals_hold():
    cells = []
    for seed, kind in enumerate(["dina", "degrees", "passages", "rushed", "hard", "true-or-false"]):
        made, truth = draw_scored_class(kind, 28, seed)
        found = quick(made.responses, made.q).diagnose(made.responses)
        cells.append(found.expected_scores(60).assign(truth=truth.ravel()))
    cells = pd.concat(cells)
    error = cells[["expected", "share_right"]].sub(cells.truth, axis=0).pow(2).mean() ** 0.5
    assert error["expected"] < 0.8 * error["share_right"]
    assert 0.85 <= cells.truth.between(cells.low, cells.high).mean() <= 0.96
    sure = cells[(cells.below - 0.5).abs() >= 0.45]
    assert len(sure) > len(cells) / 3
    assert ((sure.below > 0.5) != (sure.truth < 0.6)).mean() <= 0.025


@pytest.mark.parametrize("listed", [True, False])
def test_with_no_noise_they_are_the_mean_prediction_over_all_items(graded, listed, monkeypatch):
    responses, model = graded
    monkeypatch.setattr(drawn, "SPREAD", 0.01)
    monkeypatch.setattr(enumeration, "MAX_VECTORS", 256 * listed)
    found = model.diagnose(responses).expected_scores().set_index(["student", "skill"])
    error = (found["expected"] - predicted(model, responses).stack()[found.index]).abs()
    assert error.mean() < 0.012 and error.max() < 0.06


@pytest.mark.parametrize("listed", [True, False])
def test_a_student_gets_the_same_in_any_company(graded, listed, monkeypatch):
    responses, model = graded
    monkeypatch.setattr(enumeration, "MAX_VECTORS", 256 * listed)
    some = model.diagnose(responses.take_students(torch.tensor([7, 3]))).expected_scores()
    everyone = some[["student", "skill"]].merge(model.diagnose(responses).expected_scores())
    pd.testing.assert_frame_equal(some, everyone, atol=1e-5)


def test_the_columns_agree_with_one_another_and_with_the_marks(graded):
    responses, model = graded
    found = model.diagnose(responses)
    table, wide, needs = found.expected_scores(55), responses.to_wide(), model.q.to_frame()
    right = (wide.fillna(0) @ needs) / ((wide.notna() * responses.maxima.numpy()) @ needs)
    assert len(table) == found.met.to_numpy().sum() < found.met.size
    assert table["share_right"].tolist() == pytest.approx(right.stack().dropna().tolist())
    assert (table.low < table.expected).all() and (table.expected < table.high).all()
    assert ((table.below > 0.95) == (table.high < 0.55)).all()
    assert ((table.below < 0.05) == (table.low > 0.55)).all()
    assert (found.expected_scores(56).below >= table.below).all()
    skills, means = found.skill_scores(55), table.groupby("skill")
    assert skills["expected"].tolist() == pytest.approx(means["expected"].mean().tolist())
    assert skills["below"].tolist() == means["below"].sum().round().tolist()
    assert skills["below"].between(skills["below_low"], skills["below_high"]).all()


def test_doubt_about_the_items_widens_the_range_of_the_class():
    made, _ = draw_scored_class("true-or-false", 60, 0)
    found = quick(made.responses, made.q).diagnose(made.responses)
    table, skills = found.expected_scores(), found.skill_scores()
    alone = 2 * 1.645 * (table.below * (1 - table.below)).groupby(table.skill).sum() ** 0.5
    assert (skills.below_high - skills.below_low).mean() > 1.2 * alone.mean()


@pytest.mark.parametrize("kind", ["dina", "dina-approximate", "esve-sd", "fuzzycdf"])
def test_models_without_draws_give_no_interval(made, kind):
    model = make(kind).fit(made.responses, made.q, assess=False)
    found = model.diagnose(made.responses)
    table, skills = found.expected_scores().set_index(["student", "skill"]), found.skill_scores()
    assert np.allclose(table["expected"], predicted(model, made.responses).stack()[table.index])
    assert table[["low", "high", "below"]].isna().all(axis=None)
    assert skills["below"].tolist() == (table["expected"] < 0.7).groupby("skill").sum().tolist()
    assert skills[["below_low", "below_high"]].isna().all(axis=None)


def test_steps_give_a_share_of_the_marks(graded):
    responses, model = graded
    table = make("dina").fit(responses, model.q, assess=False).diagnose(responses).expected_scores()
    assert abs(table["expected"].mean() - table["share_right"].mean()) < 0.05
    assert table["expected"].corr(table["share_right"]) > 0.7


def test_a_model_that_cannot_says_why(made, monkeypatch):
    with pytest.raises(cdtorch.InputError, match="irt judges no skills"):
        make("irt").fit(made.responses, assess=False).diagnose(made.responses).expected_scores()
    monkeypatch.setattr(scores, "MOST_ITEMS", 5)
    found = make("esve-si").fit(made.responses, made.q, assess=False).diagnose(made.responses)
    with pytest.warns(CdtorchWarning, match="only the model sd-bayes"):
        assert found.expected_scores()["expected"].isna().all()


@pytest.mark.parametrize("standard", [0.7, 100, -5, float("nan"), "70"])
def test_a_standard_must_be_a_percentage(graded, standard):
    responses, model = graded
    with pytest.raises(cdtorch.InputError, match="`standard` is a percentage"):
        model.diagnose(responses).expected_scores(standard)
