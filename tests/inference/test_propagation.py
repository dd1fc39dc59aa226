import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.metrics import calibration_error
from cdtorch.nn.vectors import all_vectors
from experiments.mastery import share_right


def mastery(made, name, **options):
    model = cdtorch.make_model(name, **options).fit(made.responses, made.q)
    return model.diagnose(made.responses).mastery.fillna(0.5).to_numpy()


@pytest.mark.parametrize("skills", [25, 100])
def test_beats_esve_and_is_calibrated(skills):
    made = cdtorch.simulate(2000, 4 * skills, skills, correlation=0.4)
    with pytest.warns(cdtorch.CdtorchWarning, match="approximate E-step"):
        found = mastery(made, "dina")
    truth = made.mastery.to_numpy()
    assert share_right(found, truth) >= share_right(mastery(made, "esve-sd"), truth) + 0.02
    assert calibration_error(found, made.mastery) <= 0.03


def test_matches_exact_em_at_five_skills():
    made = cdtorch.simulate(2000, 20, 5, correlation=0.4)
    exact, near = (mastery(made, "dina", e_step=kind) for kind in ("exact", "approximate"))
    truth = made.mastery.to_numpy()
    assert share_right(near, truth) >= share_right(exact, truth) - 0.005


def test_is_exact_when_each_item_needs_one_skill():
    made = cdtorch.simulate(300, q=torch.eye(3).repeat(3, 1), missing=0.3)
    model = cdtorch.fit(made.responses, made.q, "dina", e_step="approximate")
    curves, vectors = model.module.curves, all_vectors(3, torch.device("cpu"))
    prior = curves.weights @ torch.where(vectors, curves()[:, None], 1 - curves()[:, None]).prod(2)
    able, unable = model.module.items.table().T
    success = torch.where(vectors.repeat(1, 3), able, unable)
    answers = made.responses.dense()[:, None]
    joint = torch.where(answers == 1, success, torch.where(answers == 0, 1 - success, 1)).prod(2)
    posterior = (joint * prior / (joint @ prior)[:, None]).detach()
    found = model.diagnose(made.responses).mastery
    np.testing.assert_allclose(found, posterior @ vectors.double(), atol=1e-6)
    pairs = pd.DataFrame({"student": made.responses.students, "item": "1"})
    expected = posterior @ success[:, 0].detach()
    np.testing.assert_allclose(model.predict(made.responses, pairs), expected, atol=1e-6)


def test_independent_skills_on_an_identity_q_of_35():
    made = cdtorch.simulate(200, 35, 3, missing=0.4)
    q = cdtorch.QMatrix.identity(made.q.items)
    model = cdtorch.fit(made.responses, q, "dina", weights="independent")
    stranger = pd.DataFrame({"student": "new", "item": q.items})
    predicted = model.predict(made.responses, stranger)
    np.testing.assert_allclose(predicted, model.item_table()["share_right"], atol=0.03)
    assert model.record.statistics["aic"] is None
    assert "exact likelihood" in model.record.unavailable["aic"]


def test_a_skill_never_met_rests_on_general_ability():
    made = cdtorch.simulate(500, 60, 15, correlation=0.5)
    model = cdtorch.fit(made.responses, made.q, "dina")
    others = made.q.items[~made.q.matrix[:, 0].numpy()]
    diagnosis = model.diagnose(pd.DataFrame(dict.fromkeys(others, (1, 0)), ["strong", "weak"]))
    assert not diagnosis.met["skill01"].any()
    assert (
        diagnosis.mastery.loc["strong", "skill01"]
        > 0.7
        > 0.3
        > diagnosis.mastery.loc["weak", "skill01"]
    )
    assert diagnosis.verdicts()["skill01"].isna().all()


@pytest.mark.parametrize("name", ["fraction", "math1"])
def test_held_out_auc_is_near_the_exact_one(real, name):
    models = {e: cdtorch.make_model("dina", e_step=e) for e in ("exact", "approximate")}
    auc = cdtorch.evaluate(*real(name), models, repeats=1).mean["auc"]
    assert auc["approximate"] >= auc["exact"] - 0.01
