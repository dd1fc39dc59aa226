"""Splits, the paired test, and models and metrics that are not ours."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from torchmetrics import MetricCollection
from torchmetrics.classification import BinaryAUROC

import cdtorch
from cdtorch.evaluation.splits import Design


class Spy:
    """Predicts each student's known share right, and notes what it is shown."""

    seen = []  # noqa: RUF012

    def fit(self, responses, q):
        self.training = responses

    def predict_at(self, responses, student, item):
        Spy.seen.append((self.training, responses, student, item))
        return self.mastery(responses)[student, 0]

    def mastery(self, responses):
        share = torch.tensor(responses.to_wide().mean(axis=1).fillna(0.5).to_numpy())
        return share[:, None].expand(-1, 3)


def cells(student, item):
    return set(zip(student.tolist(), item.tolist(), strict=True))


@pytest.mark.parametrize("hold_out", ["answers", "students"])
def test_folds_predict_each_answer_once_and_never_show_it(made, hold_out):
    Spy.seen.clear()
    result = cdtorch.evaluate(made.responses, made.q, Spy(), folds=4, hold_out=hold_out)
    keys = ["student", "item", "correct"]
    found = result.predictions[keys].sort_values(keys, ignore_index=True)
    assert found.equals(made.responses.to_frame().sort_values(keys, ignore_index=True))
    assert result.scores["fold"].tolist() == [0, 1, 2, 3]
    assert result.mean.loc["Spy", "doa"] > 0.6
    for training, known, student, item in Spy.seen:
        for shown in training, known:
            assert not cells(shown.student, shown.item) & cells(student, item)
        assert bool(np.isin(student, training.student).any()) == (hold_out == "answers")


def test_a_share_of_the_students_is_held_out(made):
    (split,) = Design(0.25, 1, "students").splits(made.responses, 0)
    assert len(split.training.student.unique()) == 151 - 38


def test_a_published_split_is_matched_by_name(made):
    training, test = cdtorch.split(made.responses, 0.2)
    usual = cdtorch.evaluate(made.responses, made.q, "dina", repeats=1)
    shuffled = test.to_frame().sample(frac=1, random_state=0)
    given = cdtorch.evaluate(training, made.q, "dina", test=shuffled)
    pd.testing.assert_frame_equal(given.scores, usual.scores)
    with pytest.warns(cdtorch.CdtorchWarning, match=f"{test.n_answers} answers are in the test"):
        whole = cdtorch.evaluate(made.responses, made.q, "dina", test=shuffled)
    pd.testing.assert_frame_equal(whole.scores, usual.scores)
    with pytest.warns(cdtorch.CdtorchWarning, match="Only in the test answers.*new"):
        later = cdtorch.evaluate(training, made.q, "dina", test=shuffled.replace({"s001": "new"}))
    assert "new" in set(later.predictions["student"])
    with pytest.raises(cdtorch.InputError, match="Every training answer"):
        cdtorch.evaluate(training, made.q, "dina", test=training)


def test_the_predictions_and_the_doa_are_the_models_own(made):
    training, test = cdtorch.split(made.responses, 0.2)
    model = cdtorch.fit(training, made.q, "esve-sd")
    result = cdtorch.evaluate(made.responses, made.q, "esve-sd", repeats=1)
    np.testing.assert_allclose(result.predictions["predicted"], model.predict(training, test), 1e-6)
    doa = cdtorch.metrics.doa(model.diagnose(training).mastery, test, made.q)
    assert result.mean.loc["esve-sd", "doa"] == pytest.approx(doa)


def test_the_paired_test_is_scipys_on_students_means():
    made = cdtorch.simulate(60, 12, 3)
    result = cdtorch.evaluate(made.responses, made.q, ["dina", "irt"], folds=3)
    rows = result.predictions.assign(error=lambda rows: (rows["predicted"] - rows["correct"]).abs())
    means = rows.pivot_table("error", "student", "model")
    expected, found = stats.ttest_rel(means["dina"], means["irt"]), result.compare("dina", "irt")
    assert found.loc["mae", "p"] == pytest.approx(expected.pvalue, rel=1e-4)
    interval = expected.confidence_interval()
    assert found.loc["mae", ["low", "high"]].tolist() == pytest.approx(interval, rel=1e-4)
    assert (result.compare("dina", "dina")["p"] == 1).all()
    with pytest.raises(cdtorch.InputError, match="'dino' was not evaluated"):
        result.compare("dina", "dino")


def test_the_errors_are_those_of_a_bootstrap_over_students(made):
    result = cdtorch.evaluate(made.responses, made.q, ["dina", "item-mean"], repeats=1)
    rows = result.predictions.pivot_table("predicted", ["student", "item", "correct"], "model")
    rows = rows.reset_index()
    own, rng, gaps = list(rows.groupby("student").indices.values()), np.random.default_rng(0), []
    for _ in range(400):
        drawn = rows.iloc[np.concatenate([own[n] for n in rng.integers(len(own), size=len(own))])]
        first, second = (
            cdtorch.metrics.score(drawn[m], drawn["correct"]) for m in result.mean.index
        )
        gaps.append(pd.Series(first) - pd.Series(second))
    found = result.compare("dina", "item-mean")["se"]
    np.testing.assert_allclose(found, pd.DataFrame(gaps).std()[found.index], rtol=0.12)


def test_a_users_metrics_become_columns(made):
    def worst(predicted, outcome):
        return (predicted - outcome).abs().max()

    for given, name in (
        (BinaryAUROC(), "BinaryAUROC"),
        ([worst, BinaryAUROC()], "BinaryAUROC"),
        (MetricCollection({"area": BinaryAUROC()}), "area"),
    ):
        scores = cdtorch.evaluate(made.responses, made.q, "irt", repeats=2, metrics=given).scores
        np.testing.assert_allclose(scores[name], scores["auc"], atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 500, "hold_out": "students"}, "needs 500 students"),
        ({"hold_out": "items"}, "'answers' or 'students'"),
        ({"folds": 3, "test": [[1, 0] * 6]}, "whole split"),
        ({"metrics": {"auc": max}}, "already a column"),
        ({"metrics": ["f1"]}, "not 'f1'"),
        ({"metrics": torch.sub}, "one number"),
        ({"models": torch.nn.Linear(1, 1)}, "Linear cannot be evaluated"),
        ({"objective": "marginal"}, "None of these models"),
    ],
)
def test_bad_arguments_name_their_cause(made, arguments, cause):
    with pytest.raises(cdtorch.InputError, match=cause):
        cdtorch.evaluate(made.responses, made.q, **{"models": "irt"} | arguments)


@pytest.mark.parametrize("name", ["mirt", "ncdm", "kancd"])
def test_each_baseline_predicts_fraction(real, name):
    assert cdtorch.evaluate(*real("fraction"), name, repeats=1).mean.loc[name, "auc"] >= 0.89


def test_a_baseline_refuses_a_handful_of_answers():
    with pytest.raises(cdtorch.InputError, match="too few"):
        cdtorch.evaluate([[1, 0], [0, 1], [1, 1]], [[1], [1]], "mirt")


def test_a_baseline_judges_new_students_without_their_test_answers(made):
    def predicted(responses):
        design = {"hold_out": "students", "repeats": 1}
        return cdtorch.evaluate(responses, made.q, "mirt", **design).predictions

    before = predicted(made.responses)
    assert before.groupby("item")["predicted"].std().min() > 0.03
    frame, first = made.responses.to_frame(), before.iloc[0]
    at = torch.tensor((frame[["student", "item"]] == first[["student", "item"]]).all(axis=1))
    after = predicted(replace(made.responses, correct=made.responses.correct ^ at))
    assert after["predicted"][0] == first["predicted"]
    assert not after["predicted"].equals(before["predicted"])
