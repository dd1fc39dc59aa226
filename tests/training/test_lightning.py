import logging
import runpy
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Trainer

import cdtorch
from cdtorch.estimators import registry
from cdtorch.nn import Evidence, RichSDLayer, SDLayer, SILayer, TunedSDLayer
from cdtorch.nn.rich import TERMS
from cdtorch.training import EvidenceDataModule, SlipGuessModule, cross_fit, layers
from experiments.train_with_lightning import train
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
EXAMPLE = [str(ROOT / "data" / name) for name in ("responses.csv", "q.csv")]


def plain_trainer(**options):
    return Trainer(logger=False, enable_checkpointing=False, enable_progress_bar=False, **options)


def test_a_hidden_answer_never_reaches_its_own_evidence(made):
    def folds(responses):
        return cross_fit(RichSDLayer(made.q.matrix), responses, made.q)

    before = folds(made.responses)
    hidden = before[3][1]
    correct = made.responses.correct.clone()
    correct[hidden] ^= True
    after = folds(replace(made.responses, correct=correct))
    assert all(torch.equal(a, b) for a, b in zip(before[3][0], after[3][0], strict=True))
    assert not torch.equal(before[4][0].mastered, after[4][0].mastered)


@pytest.mark.parametrize("kind", [SILayer, SDLayer, TunedSDLayer, RichSDLayer])
def test_gradients_reach_both_tables_and_any_layer_trains(made, kind):
    layer = kind(made.q.matrix)
    evidence = Evidence.join([part for part, _ in cross_fit(layer, made.responses, made.q)])
    layer(evidence).sum().backward()
    tables = [p for name, p in layer.named_parameters() if "slip" in name or "guess" in name]
    assert len(tables) >= 2 and all(table.grad.abs().sum() > 0 for table in tables)
    layer.zero_grad()
    module, data = SlipGuessModule(layer), EvidenceDataModule(layer, made.responses, made.q)
    trainer = plain_trainer(max_epochs=3)
    trainer.fit(module, datamodule=data)
    assert trainer.callback_metrics["val_auc"] > 0.65
    assert trainer.callback_metrics["val_rmse"] < 0.48


def test_our_own_run_is_silent_and_leaves_nothing(made, tmp_path, monkeypatch, capfd, caplog):
    monkeypatch.chdir(tmp_path)
    logger, state = logging.getLogger("lightning.pytorch"), torch.get_rng_state()
    monkeypatch.setattr(logger, "propagate", True)
    level = logger.level
    cdtorch.fit(made.responses, made.q, "esve-sd-tuned")
    assert capfd.readouterr() == ("", "") and not caplog.records
    assert not list(tmp_path.iterdir())
    assert logger.level == level and torch.equal(state, torch.get_rng_state())


def test_training_stops_early_under_the_users_trainer(made):
    trainer = plain_trainer(max_epochs=500)
    model = cdtorch.make_model("esve-sd-tuned").fit(made.responses, made.q, trainer=trainer)
    assert 1 < trainer.current_epoch < 60
    assert model.item_table()["slip"].between(0.05, 0.6).all()


def test_the_script_resumes_where_it_stopped(tmp_path):
    straight = train(*EXAMPLE, str(tmp_path / "a"), epochs=4)
    train(*EXAMPLE, str(tmp_path / "b"), epochs=2)
    resumed = train(*EXAMPLE, str(tmp_path / "b"), epochs=4)
    torch.testing.assert_close(resumed.model.state_dict(), straight.model.state_dict())
    logged = pd.read_csv(tmp_path / "b/lightning_logs/version_1/metrics.csv")
    assert logged["epoch"].min() == 2 and logged["val_auc"].max() > 0.75


def test_the_example_layer_is_evaluated_saved_and_missed(made, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(registry, "_MODELS", dict(registry._MODELS))
    monkeypatch.setattr(sys, "argv", ["custom_layer", *EXAMPLE])
    runpy.run_path(str(ROOT / "experiments/custom_layer.py"), run_name="__main__")
    assert "esve-sd-score" in capsys.readouterr().out
    model, pairs = cdtorch.fit(made.responses, made.q, "esve-sd-score"), made.responses.to_frame()
    model.save(tmp_path / "m")
    again = cdtorch.load(tmp_path / "m").predict(made.responses, pairs)
    assert np.array_equal(again, model.predict(made.responses, pairs))
    del registry._MODELS["esve-sd-score"]
    with pytest.raises(cdtorch.InputError, match="'esve-sd-score', which is not registered"):
        cdtorch.load(tmp_path / "m")


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(cdtorch.InputError, match="built-in"):
        cdtorch.register_layer("esve-sd")(SILayer)


def test_with_every_term_off_only_the_item_is_left(made):
    model = cdtorch.fit(made.responses, made.q, "esve-sd-rich", without=TERMS)
    pairs = made.responses.to_frame()
    spread = pd.Series(model.predict(made.responses, pairs)).groupby(pairs["item"]).std()
    assert spread.max() < 1e-6


def test_a_huge_class_is_tuned_on_a_sample(made, monkeypatch):
    monkeypatch.setattr(layers, "MAX_TUNING_ANSWERS", 800)
    with pytest.warns(cdtorch.CdtorchWarning, match=r"sample of \d\d students"):
        cdtorch.fit(made.responses, made.q, "esve-sd-tuned")


@pytest.mark.parametrize(
    ("name", "least"),
    [("fraction", [0.895, 0.903]), ("math1", [0.735, 0.752]), ("ecpe", [0, 0.75])],
)
def test_accuracy_on_real_data(real, name, least):
    mean = cdtorch.evaluate(
        *real(name), ["esve-sd-tuned", "esve-sd-rich", "esve-sd"], repeats=3
    ).mean
    assert (mean["auc"][:2] >= least).all()
    assert mean["log_loss"].idxmax() == "esve-sd"


def test_accuracy_on_assist2009(shared):
    folder = shared / "data/assist2009"
    training, test = (cdtorch.read_responses(folder / f"{part}.csv") for part in ("train", "test"))
    pairs = test.to_frame()
    predicted = cdtorch.fit(training, folder / "q.csv", "esve-sd-rich").predict(training, pairs)
    assert cdtorch.metrics.score(predicted, pairs["correct"])["auc"] >= 0.775
