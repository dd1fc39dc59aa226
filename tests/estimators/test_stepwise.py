"""Partial credit: as points in sd-bayes, and as steps in every other model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.inference.draws import enumeration
from cdtorch.training.sampling import fitting
from tests.data.test_steps import with_points
from tests.kinds import KINDS, make
from tests.models.add_fixtures import all_pairs


@pytest.fixture(scope="module")
def marked():
    return cdtorch.simulate(120, 8, 2, points=3, missing=0.1, seed=2)


@pytest.mark.parametrize("name", ["dina", "gdina"])
def test_sequential_models_match_r(name, shared, reference):
    folder = shared / "reference/steps"
    model = cdtorch.fit(folder / "responses.csv", folder / "q_steps.csv", name)
    expected = reference("steps/steps")[f"{name}_step_q"]
    assert model.record.log_likelihood == pytest.approx(expected["log_likelihood"], abs=0.05)
    assert model.record.statistics["parameters"] == expected["parameters"]
    assert (model.q.n_items, model.core.q.n_items, model.record.answers) == (20, 39, 40_000)


@pytest.mark.parametrize("kind", KINDS)
def test_every_model_fits_predicts_and_saves_points(kind, marked, tmp_path):
    training, test = cdtorch.split(marked.responses)
    model = cdtorch.fit(training, marked.q, make(kind))
    pairs = test.to_frame()[["student", "item"]]
    predicted, mastery = model.predict(training, pairs), model.diagnose(training).mastery
    assert predicted.mean() == pytest.approx(float(test.shares().mean()), abs=0.06)
    if model.mastery_kind != "none":
        assert ((mastery > 0.5) == marked.mastery).mean(axis=None) > 0.75
    table = model.item_table()
    assert table.index.equals(marked.q.items) and table["answers"].sum() == training.n_answers
    np.testing.assert_allclose(table["share_right"], training.to_wide().mean() / 3, atol=1e-6)
    model.save(tmp_path / "m")
    loaded = cdtorch.load(tmp_path / "m")
    # The model's own maxima read a plain table of points.
    assert np.array_equal(loaded.predict(training.to_wide(), pairs), predicted)
    assert loaded.diagnose(training).mastery.equals(mastery)
    assert loaded.item_table().equals(table) and loaded.record.to_json() == model.record.to_json()


def test_the_expected_share_sums_over_vectors_and_steps():
    made = cdtorch.simulate(300, 3, 1, points=2)
    model = cdtorch.fit(made.responses, made.q, "dina")
    student = pd.DataFrame([[1, np.nan, np.nan]], ["new"], made.q.items)
    has = model.diagnose(student).mastery.iloc[0, 0]
    rates = model.core.item_table().iloc[-2:]
    shares = [steps.cumprod().mean() for steps in (1 - rates["slip"], rates["guess"])]
    found = model.predict(student, all_pairs(["new"], made.q.items[-1:]))
    assert found[0] == pytest.approx(has * shares[0] + (1 - has) * shares[1])


def test_low_marks_are_not_read_as_right_answers(marked):
    model = cdtorch.fit(marked.responses, marked.q, "dina")
    ones = pd.DataFrame([[1, 0, 1, 0, 1, 0, 1, 1]], ["new"], marked.q.items)
    assert model.diagnose(ones).mastery.max(axis=None) < 0.5


def test_other_maxima_than_the_models_draw_a_warning(marked):
    model = cdtorch.fit(marked.responses, marked.q, "dina")
    doubled = replace(
        marked.responses, points=marked.responses.points * 2, maxima=marked.responses.maxima * 2
    )
    with pytest.warns(cdtorch.CdtorchWarning, match="other full marks"):
        assert model.diagnose(doubled).mastery.equals(model.diagnose(marked.responses).mastery)
    plain = cdtorch.fit(replace(marked.responses, points=None, maxima=None), marked.q, "dina")
    with pytest.warns(cdtorch.CdtorchWarning, match="only full marks"):
        plain.diagnose(marked.responses)


def test_a_held_out_items_steps_never_reach_fitting(marked):
    responses = marked.responses
    held = cdtorch.split(responses)[1].dense()[responses.student, responses.item] >= 0
    # Half marks, which would add steps and halve the unit if any fit saw them.
    points = torch.where(held, (responses.points + 0.5) % 3, responses.points)
    models = {kind: make(kind) for kind in ("dina", "esve-sd", "sd-bayes")}
    runs = []
    for given in responses, replace(responses, points=points, correct=points == 3):
        runs.append(cdtorch.evaluate(given, marked.q, models, repeats=1).predictions["predicted"])
    assert runs[0].equals(runs[1])


@pytest.mark.parametrize("kind", ["dina", "esve-sd", "sd-bayes"])
def test_all_or_nothing_marks_are_right_and_wrong(kind, made):
    maxima = torch.arange(1, 13).double()
    points = (made.responses.correct * maxima[made.responses.item]).float()
    both = made.responses, replace(made.responses, points=points, maxima=maxima)
    one, other = (make(kind).fit(given, made.q).diagnose(given).mastery for given in both)
    assert one.equals(other)


def test_points_are_counted_in_their_smallest_unit():
    responses = with_points([[4, 1.5, 5, 2.37], [0, 3, 10, 1]], [4, 3, 10, 5])
    assert fitting.trials(responses).tolist() == [1, 2, 2, fitting.MAX_TRIALS]


def test_sampled_posteriors_of_points_are_the_listed_ones(marked, monkeypatch):
    model = cdtorch.fit(marked.responses, marked.q, "sd-bayes", chains=4, sweeps=40, draws=32)
    listed = model.diagnose(marked.responses).mastery
    monkeypatch.setattr(enumeration, "MAX_VECTORS", 0)
    assert (model.diagnose(marked.responses).mastery - listed).abs().mean(axis=None) < 0.005
