from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import ttest_rel

import cdtorch
from cdtorch.data.splits import answer_folds
from cdtorch.estimators.bayes import SDBayes
from cdtorch.estimators.vectors import VectorEstimator
from cdtorch.selection import comparison
from cdtorch.selection.candidates import rivals
from cdtorch.selection.sources import QPlan
from cdtorch.training.sampling.run import Schedule

QUICK = {"population": 8, "iterations": 2}


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(Schedule, "for_size", lambda _: Schedule(4, 40))


@pytest.mark.parametrize(
    ("students", "skills", "expected"),
    [
        (199, 4, []),
        (1000, 4, ["sd-dina", "dina", "dino", "gdina"]),
        (1000, 11, ["sd-dina", "dina"]),
        (10**6, 11, ["dina"]),
        (1000, 20, ["dina"]),
    ],
)
def test_rivals_follow_the_sizes(students, skills, expected):
    models = rivals(cdtorch.simulate(1, 30, skills).q, students, seed=0)
    assert [model.name for model in models] == expected


def test_the_error_of_a_gain_is_that_of_a_paired_t_test():
    rng = np.random.default_rng(0)
    a, b = torch.tensor(rng.uniform(0.1, 0.9, (2, 30, 1)).repeat(5, 2)).flatten(1)
    students = torch.arange(30).repeat_interleave(5)
    found = comparison.Comparison({"a": a, "b": b}, torch.ones(150).double(), students, "")
    gain, error = found.gain("a", "b")
    assert gain / error == pytest.approx(ttest_rel(a[::5].log(), b[::5].log()).statistic)


@pytest.mark.parametrize(
    ("gain", "hurts", "chosen"),
    [(0.019, [], "sd-bayes"), (0.021, [], "dina"), (1, [("item1", "skill1")], "sd-bayes")],
)
@pytest.mark.usefixtures("brief")
def test_a_rival_must_clearly_win_and_hurt_nobody(gain, hurts, chosen, monkeypatch):
    made = cdtorch.simulate(200, 8, 2)
    gains = {"dina": gain}
    monkeypatch.setattr(comparison.Comparison, "gain", lambda _, a, b: (gains.get(a, 0), 0.01))
    monkeypatch.setattr(
        VectorEstimator, "hurting_skills", lambda self: hurts * (self.name == "dina")
    )
    model = cdtorch.fit(made.responses, made.q)
    assert model.name == chosen and "dina" in model.record.reason


def test_the_default_is_calibrated_and_as_accurate_as_dina():
    made = cdtorch.simulate(1000, 30, 5)
    chosen = cdtorch.fit(made.responses, made.q)
    assert {"sd-bayes", "dina", "item-mean", "irt"} <= chosen.record.comparison.keys()
    assert chosen.name in chosen.record.reason and chosen.record.answers == 30_000
    statistics = chosen.record.statistics
    assert statistics["gain_over_irt"] > 5 * statistics["gain_over_irt_se"] > 0
    dina = cdtorch.fit(made.responses, made.q, "dina")
    ours, exact = (model.diagnose(made.responses).mastery for model in (chosen, dina))
    assert cdtorch.metrics.calibration_error(ours, made.mastery) <= 0.03
    right = [((found > 0.5) == made.mastery).mean(axis=None) for found in (ours, exact)]
    assert right[0] >= right[1] - 0.015


def test_too_few_students_for_a_q_are_told_so_first():
    made = cdtorch.simulate(28, 10, 2)
    model = cdtorch.fit(made.responses, skills=2, search=QUICK)
    assert "cdtorch template" in model.record.warnings[0]
    assert model.diagnose(made.responses).verdicts().isna().all(axis=None)


def test_no_chain_sees_its_own_fold(made):
    fold = answer_folds(made.responses, 5, 0, "any")
    flipped = replace(made.responses, correct=made.responses.correct ^ (fold == 2))
    one, other = (SDBayes().cross_validate(r, made.q, fold, 5) for r in (made.responses, flipped))
    assert torch.equal(one[fold == 2], other[fold == 2])
    assert not torch.equal(one[fold == 1], other[fold == 1])


def test_a_class_of_25_gets_a_sound_result():
    made = cdtorch.simulate(25, 20, 4)
    model = cdtorch.fit(made.responses, made.q)
    assert list(model.record.comparison) == ["sd-bayes", "irt", "item-mean"]
    mastery = model.diagnose(made.responses).mastery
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


@pytest.mark.usefixtures("brief")
def test_held_out_answers_reach_neither_q_learning_nor_the_choice(made, monkeypatch):
    seen, scored = [], cdtorch.metrics.score
    monkeypatch.setattr(cdtorch.metrics, "score", lambda p, y: seen.append(p) or scored(p, y))
    held = (
        cdtorch.split(made.responses)[1].dense()[made.responses.student, made.responses.item] >= 0
    )
    runs = []
    for responses in made.responses, replace(made.responses, correct=made.responses.correct ^ held):
        cdtorch.evaluate(responses, None, ["auto", "esve-sd"], repeats=1, skills=3, search=QUICK)
        runs.append(torch.cat(seen))
        seen.clear()
    assert torch.equal(*runs)


def test_the_comparison_learns_q_without_its_held_out_answers(made):
    held = answer_folds(made.responses, comparison.FOLDS, 0, "comparison") == 0
    runs = [
        comparison.compare(r, QPlan(None, 3, QUICK), 0, lambda _: [cdtorch.make_model("dina")])
        for r in (made.responses, replace(made.responses, correct=made.responses.correct ^ held))
    ]
    assert torch.equal(runs[0].outcomes, 1 - runs[1].outcomes)
    assert torch.equal(runs[0].predictions["dina"], runs[1].predictions["dina"])
