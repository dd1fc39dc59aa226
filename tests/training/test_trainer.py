"""What a researcher does with a Trainer, beyond `fit`."""

import copy

import numpy as np
import pytest
import torch

import cdtorch
from cdtorch.nn import RichSDLayer, SDLayer, SILayer, SlipGuessLayer, TunedSDLayer
from cdtorch.training import EvidenceDataModule, SlipGuessModule
from tests.training.test_lightning import plain_trainer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
CASES = [(RichSDLayer, "evidence"), (SDLayer, "evidence"), (TunedSDLayer, "marginal")]


@pytest.fixture(scope="module")
def parts(made):
    return cdtorch.split(made.responses, 0.2)


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0].__name__}-{case[1]}")
def trained(request, made, parts):
    kind, objective = request.param
    layer = kind(made.q.matrix)
    # Another file numbers its students and items otherwise.
    test = cdtorch.Responses.from_long(parts[1].to_frame().sample(frac=1, random_state=0))
    module = SlipGuessModule(layer, objective=objective)
    data = EvidenceDataModule(layer, parts[0], made.q, test=test)
    trainer = plain_trainer(max_epochs=3)
    trainer.fit(module, data)
    return trainer, module, data


def test_predict_test_and_the_model_agree(trained, made, parts, tmp_path):
    trainer, module, data = trained
    (chances,) = trainer.predict(module, data)
    (logged,) = trainer.test(module, data, verbose=False)
    scores = cdtorch.metrics.score(chances, data.test.correct)
    assert scores["auc"] > 0.65
    for ours, theirs in ("auc", "auc"), ("rmse", "rmse"), ("log_loss", "loss"):
        assert logged[f"test_{theirs}"] == pytest.approx(scores[ours], abs=1e-5)
    cdtorch.from_layer(module, made.q, parts[0]).save(tmp_path / "m")
    found = cdtorch.load(tmp_path / "m").predict(parts[0], data.test)
    np.testing.assert_allclose(found, chances, atol=1e-5)


def test_only_fitting_changes_a_layer(trained, made, parts):
    trainer, module, _ = trained
    before = copy.deepcopy(module.state_dict())
    other = EvidenceDataModule(module.layer, parts[1], made.q, validation=0.5, test=parts[0])
    for step in trainer.validate, trainer.test, trainer.predict:
        step(module, other)
        torch.testing.assert_close(module.state_dict(), before, rtol=0, atol=0)


def test_a_checkpoint_loads_with_no_arguments(trained, tmp_path):
    trainer, module, data = trained
    trainer.save_checkpoint(tmp_path / "c.ckpt")
    again = SlipGuessModule.load_from_checkpoint(tmp_path / "c.ckpt")
    assert type(again.layer) is type(module.layer)
    torch.testing.assert_close(plain_trainer().predict(again, data), trainer.predict(module, data))


@pytest.mark.parametrize("kind", [SILayer, SDLayer, TunedSDLayer, RichSDLayer])
def test_loaded_weights_are_where_training_starts(made, kind):
    source, layer = kind(made.q.matrix), kind(made.q.matrix)
    for parameter in source.parameters():
        parameter.data.fill_(0.125)
    layer.load_state_dict(source.state_dict())
    data = EvidenceDataModule(layer, made.responses, made.q)
    plain_trainer(max_epochs=1).fit(SlipGuessModule(layer, learning_rate=0), data)
    assert all((parameter == 0.125).all() for parameter in layer.parameters())


def test_points_are_trained_on_as_shares(made):
    # Nobody has full marks, and a right answer earns 4 of 5.
    points = cdtorch.read_responses(made.responses.to_wide() * 4, maxima=5)
    layer = TunedSDLayer(made.q.matrix)
    plain_trainer(max_epochs=8).fit(
        SlipGuessModule(layer), EvidenceDataModule(layer, points, made.q)
    )
    found = cdtorch.from_layer(layer, made.q, points).predict(points, points)
    assert found.mean() == pytest.approx(float(points.shares().mean()), abs=0.03)
    assert cdtorch.metrics.score(found, made.responses.correct)["auc"] > 0.75


def test_mixed_precision_trains_with_clipping(made):
    layer = RichSDLayer(made.q.matrix)
    trainer = plain_trainer(max_epochs=2, precision="bf16-mixed", gradient_clip_val=1.0)
    trainer.fit(SlipGuessModule(layer), EvidenceDataModule(layer, made.responses, made.q))
    assert trainer.callback_metrics["val_auc"] > 0.65


@pytest.mark.parametrize("objective", ["evidence", "marginal"])
def test_logits_are_refused(made, objective):
    class Logits(SlipGuessLayer):
        def __init__(self, q):
            super().__init__(q)
            self.slope = torch.nn.Parameter(torch.ones(()))

        def forward(self, evidence):
            return 1.5 - self.slope * evidence.deficiency

    layer = Logits(made.q.matrix)
    data = EvidenceDataModule(layer, made.responses, made.q)
    with pytest.raises(cdtorch.InputError, match=r"Logits\.forward gave .* no probability"):
        plain_trainer(max_epochs=1).fit(SlipGuessModule(layer, objective=objective), data)


def test_fit_refuses_what_is_no_model(made):
    for model in SDLayer(made.q.matrix), SDLayer, ["dina"], {"a": "dina"}, None, "ncdm":
        with pytest.raises(cdtorch.InputError, match="evaluate"):
            cdtorch.fit(made.responses, made.q, model)


def test_the_learning_rate_reaches_adam(made):
    trainer = plain_trainer(max_steps=1)
    model = cdtorch.make_model("esve-sd-tuned")
    model.fit(made.responses, made.q, trainer=trainer, learning_rate=0.003, assess=False)
    assert trainer.optimizers[0].defaults["lr"] == 0.003


def test_from_layer_refuses_another_q(made):
    with pytest.raises(cdtorch.InputError, match="another Q-matrix"):
        cdtorch.from_layer(SDLayer(made.q.matrix.flip(0)), made.q)


def test_esves_state_holds_its_q(made):
    first, second = (cdtorch.esve.ESVE(q) for q in (made.q.matrix, made.q.matrix.flip(0)))
    second.load_state_dict(first.state_dict())
    answers = made.responses.dense()
    assert torch.equal(second(answers).lower, first(answers).lower)
