from pathlib import Path

import pandas as pd
import pytest

import cdtorch
from cdtorch.cli import train
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
CONFIG = "--config", ROOT / "experiments/train.yaml", "--data.q=q.csv", "--data.responses=train.csv"


@pytest.fixture
def parts(made, folder):
    parts = cdtorch.split(made.responses, 0.2)
    for name, part in zip(("train.csv", "test.csv"), parts, strict=True):
        part.to_frame().to_csv(name, index=False)
    return parts


def test_the_example_is_fitted_tested_and_scored(run, parts, monkeypatch):
    monkeypatch.setenv("PL_GLOBAL_SEED", "0")  # Lightning sets it
    run("train fit", *CONFIG, "--trainer.max_epochs=3")
    (saved,), (checkpoint,) = (Path().glob(f"result/**/*.{end}") for end in ("safetensors", "ckpt"))
    scores = cdtorch.metrics.score(cdtorch.load(saved).predict(*parts), parts[1].correct)
    shown = run("train test", *CONFIG, "--data.test=test.csv", "--ckpt_path", checkpoint).out
    assert scores["auc"] > 0.7
    assert f"{scores['auc']:.6f}"[:6] in shown
    assert "val_auc" in run("train validate", *CONFIG, "--ckpt_path", checkpoint).out
    run("score", saved, "answers.csv", "--no-report", "--out", "scored")
    assert "nothing.csv" in run("train fit", *CONFIG, "--data.q=nothing.csv", status=2).err


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setattr(train, "find_spec", lambda name: None)
    assert 'pip install ".[train]"' in run("train fit", status=2).err


def test_a_published_split_is_compared_and_written(run, parts):
    words = "evaluate train.csv --q q.csv --test test.csv --model dina --model item-mean"
    shown = run(words, "--predictions", "p.csv").out
    assert "The answers in test.csv held out" in shown and "dina has the lowest log-loss" in shown
    assert len(pd.read_csv("p.csv")) == 2 * parts[1].n_answers
    run(words, "--predictions", "test.csv", status=2)
