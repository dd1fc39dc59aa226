from dataclasses import replace

import numpy as np
import pytest
import torch

import cdtorch
from cdtorch.data.splits import answer_folds
from cdtorch.evaluation import heldout
from cdtorch.selection import comparison
from cdtorch.selection.choice import pick, suitable_models
from cdtorch.selection.sources import QPlan

QUICK = {"population": 8, "iterations": 2}


@pytest.mark.parametrize(
    ("loss", "winner"), [(0.49, "dina"), (0.5049, "dina"), (0.5051, "esve-sd")]
)
def test_probabilities_win_within_one_percent(loss, winner):
    assert pick({"esve-sd": 0.5, "dina": loss, "dino": 0.6}, {"dina", "dino"})[0] == winner


@pytest.mark.parametrize(
    ("students", "skills", "expected"),
    [
        (25, 4, ["sd-dina", "dina"]),
        (1000, 4, ["sd-dina", "dina", "dino", "gdina"]),
        (1000, 11, ["sd-dina", "dina"]),
        (10**6, 11, ["dina"]),
        (1000, 20, ["dina"]),
    ],
)
def test_candidates_follow_the_sizes(students, skills, expected):
    models = suitable_models(cdtorch.simulate(1, 30, skills).q, students, seed=0)
    assert [model.name for model in models] == [*expected, "esve-sd-rich", "esve-sd"]


def test_the_default_is_calibrated_and_as_accurate_as_dina():
    made = cdtorch.simulate(1500, 30, 5)
    chosen = cdtorch.fit(made.responses, made.q)
    assert {"esve-sd", "item-mean", "irt"} <= chosen.record.comparison.keys()
    assert chosen.name in chosen.record.reason and chosen.record.answers == 45_000
    dina = cdtorch.fit(made.responses, made.q, "dina")
    ours, exact = (model.diagnose(made.responses).mastery for model in (chosen, dina))
    assert cdtorch.metrics.calibration_error(ours, made.mastery) <= 0.03
    right = [((found > 0.5) == made.mastery).mean(axis=None) for found in (ours, exact)]
    assert right[0] >= right[1] - 0.015


def test_a_class_of_25_gets_a_sound_result():
    made = cdtorch.simulate(25, 20, 4)
    mastery = cdtorch.fit(made.responses, made.q).diagnose(made.responses).mastery
    assert ((mastery > 0.5) == made.mastery).mean(axis=None) > 0.8


def test_a_model_worse_than_item_means_draws_a_warning(real):
    with pytest.warns(cdtorch.CdtorchWarning, match="esve-sd predicts .* worse than each item"):
        cdtorch.fit(*real("math1"), "esve-sd", check=True)
    with pytest.warns(cdtorch.CdtorchWarning, match="esve-sd predicts .* worse than each item"):
        cdtorch.evaluate(*real("math1"), "esve-sd", repeats=1)


def test_a_large_class_is_compared_on_a_sample(made, monkeypatch):
    monkeypatch.setattr(comparison, "MAX_STUDENTS", 60)
    record = cdtorch.fit(made.responses, made.q, "dina", check=True).record
    assert "seeded sample" in record.comparison_method and record.students == 151


def test_held_out_answers_reach_neither_q_learning_nor_the_choice(made, monkeypatch):
    seen, scored = [], cdtorch.metrics.score
    monkeypatch.setattr(cdtorch.metrics, "score", lambda p, y: seen.append(p) or scored(p, y))
    held = (
        cdtorch.split(made.responses)[1].dense()[made.responses.student, made.responses.item] >= 0
    )
    runs = []
    for responses in made.responses, replace(made.responses, correct=made.responses.correct ^ held):
        heldout.run_held_out(responses, QPlan(None, 3, QUICK), ["auto", "esve-sd"], 0.2, 1, 0)
        runs.append(torch.cat(seen))
        seen.clear()
    assert torch.equal(*runs)


def test_the_comparison_learns_q_without_its_held_out_answers(made):
    held = answer_folds(made.responses, comparison.FOLDS, 0, "comparison") == 0
    runs = [
        comparison.compare(r, QPlan(None, 3, QUICK), 0, lambda _: [cdtorch.make_model("dina")])
        for r in (made.responses, replace(made.responses, correct=made.responses.correct ^ held))
    ]
    assert torch.equal(runs[0].correct, ~runs[1].correct)
    assert torch.equal(runs[0].predictions["dina"], runs[1].predictions["dina"])


def test_evaluation_gives_mean_and_spread(made):
    found = cdtorch.evaluate(made.responses, made.q, "item-mean", repeats=3, seed=5)
    errors = []
    for seed in (5, 6, 7):
        training, test = (part.to_frame() for part in cdtorch.split(made.responses, 0.2, seed))
        groups = training.groupby("item")["correct"]
        means = (groups.sum() + training["correct"].mean()) / (groups.size() + 1)
        errors.append((test["item"].map(means) - test["correct"]).abs().mean())
    row = found.to_json()["item-mean"]
    assert [row["mae"], row["mae_sd"]] == pytest.approx([np.mean(errors), np.std(errors, ddof=1)])


def test_counted_tables_have_no_distortion_on_their_own_answers(made):
    sd, si = (cdtorch.fit(made.responses, made.q, name) for name in ("esve-sd", "esve-si"))
    own = cdtorch.consistency(sd, made.responses, made.responses)
    assert [own.slip_distortion, own.guess_distortion] == pytest.approx([0, 0], abs=1e-6)
    assert cdtorch.consistency(si, made.responses, made.responses).slip_distortion > 0.02
