"""`sd-trace`, as a user meets it."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Trainer

import cdtorch
from cdtorch import InputError, Tracker
from cdtorch.cli.app import main
from cdtorch.errors import recording
from cdtorch.estimators import registry
from cdtorch.report.files import write_q
from experiments.common.logs import simulate_log
from tests.models.add_fixtures import SAVED

LOG = simulate_log("several", 60, 4)
ROWS = LOG.responses.to_frame()
QUICK = cdtorch.make_model("sd-trace", epochs=1)


@pytest.fixture(scope="module")
def model():
    return cdtorch.fit(LOG.responses, LOG.q)


def trends(fitted):
    return [row["trend"] for row in fitted.record.statistics["learning"].values()]


def test_auto_follows_a_log_and_knows_the_students_as_they_are_now(model):
    found = model.diagnose(ROWS).mastery.to_numpy()
    wrong, sure = (found > 0.5) != LOG.has, abs(found - 0.5) > 0.45
    assert (model.name, trends(model)) == ("sd-trace", ["learned"] * 4)
    assert wrong.mean() < 0.12
    assert sure.mean() > 0.4
    assert wrong[sure].mean() < 0.02


@pytest.mark.parametrize("kind", ["still", "still mastery"])
def test_a_log_with_no_learning_shows_none(kind):
    log = simulate_log(kind, 200, 4)
    assert set(trends(cdtorch.fit(log.responses, log.q))) == {"flat"}


def test_skills_that_nobody_learns_or_that_all_knew_are_told_apart():
    log = simulate_log("steady", 200, 3, speed=np.array([1, 0, 1]))
    rows = log.responses.to_frame()
    easy = rows["item"].isin(log.q.items[log.q.matrix[:, 2].numpy()])
    rows.loc[easy, "correct"] = (np.random.default_rng(0).random(easy.sum()) < 0.96).astype("int8")
    assert trends(cdtorch.fit(rows, log.q, "sd-trace")) == ["learned", "flat", "known"]


@pytest.mark.parametrize("rate", [0.05, 0.95])
def test_a_skill_on_which_all_answer_alike_is_had_if_they_are_right(rate):
    log = simulate_log("steady", 100, 3)
    rows = log.responses.to_frame()
    own = rows["item"].isin(log.q.items[log.q.matrix[:, 2].numpy()])
    rows.loc[own, "correct"] = (np.random.default_rng(0).random(own.sum()) < rate).astype("int8")
    mastery = cdtorch.fit(rows, log.q, "sd-trace").diagnose(rows).mastery["skill3"]
    assert mastery.mean() == pytest.approx(rate, abs=0.1)


def test_an_unseen_item_takes_its_skills_rates():
    q = LOG.q.to_frame()
    q.loc["new"] = q.loc["twin"] = [1, 0, 0, 0]
    fitted = QUICK.clone().fit(ROWS, q)
    rates = fitted.item_table()[["slip", "guess"]]
    alike = rates[(q == q.loc["new"]).all(axis=1)].drop(["new", "twin"])
    assert rates.loc["new"].equals(rates.loc["twin"].rename("new"))
    assert (alike.min() < rates.loc["new"]).all()
    assert (rates.loc["new"] < alike.max()).all()


@pytest.mark.parametrize("points", [False, True])
def test_a_tracker_equals_the_batch_through_json_and_a_saved_model(model, points, tmp_path):
    rows, options = ROWS, {}
    if points:
        rows, options = ROWS.assign(correct=ROWS["correct"] * 2 + ROWS.index % 2), {"maxima": 3}
        model = cdtorch.fit(rows, LOG.q, QUICK.clone(), **options)
    own = rows[rows["student"] == "7"]
    log = cdtorch.read_responses(own, attempt="all", **options)
    model.save(tmp_path / "m")
    student, chances = Tracker(model), []
    for n, (item, score) in enumerate(zip(own["item"], own["correct"], strict=True)):
        if n % 10 == 5:
            student = Tracker.from_json(cdtorch.load(tmp_path / "m"), student.to_json())
        chances.append(student.predict(item))
        assert student.answer(item, score) == chances[-1]
    table = model.trace(log)
    np.testing.assert_allclose(table["correct"], own["correct"] / options.get("maxima", 1), 1e-6)
    np.testing.assert_allclose(chances, table["probability"], atol=1e-9)
    np.testing.assert_allclose(student.mastery, model.diagnose(log).mastery.iloc[0], atol=1e-9)
    assert student.answers == len(own)


def test_questions_left_is_the_median_of_students_who_answer_as_predicted():
    log = simulate_log("steady", 100, 2)
    fitted, rng, counts = cdtorch.fit(log.responses, log.q), np.random.default_rng(0), []
    for _ in range(100):
        student = Tracker(fitted)
        while student.mastery["skill1"] < 0.95 and student.answers < 50:
            item = log.q.items[rng.integers(15)]
            student.answer(item, rng.random() < student.predict(item))
        counts.append(student.answers)
    assert Tracker(fitted).questions_left("skill1") == pytest.approx(np.median(counts), abs=2)


def test_a_tracker_refuses_what_it_would_misread(model):
    state = json.loads(Tracker(model).to_json())
    broken = state | {"belief": state["belief"] | {"floor": [2.0] * 4}}
    for call, message in (
        (lambda: Tracker(cdtorch.fit([[1, 0]], [[1], [1]], "dina")), "does not follow"),
        (lambda: Tracker(model).answer("nothing", 1), "no item"),
        (lambda: Tracker(model).answer("0", 0.5), "1 for right"),
        (lambda: Tracker(model).questions_left("nothing"), "no skill"),
        (lambda: Tracker.from_json(model, "[]"), "not the state"),
        (lambda: Tracker.from_json(model, json.dumps(broken)), "not the state"),
        (lambda: Tracker.from_json(QUICK.clone().fit(ROWS, LOG.q), json.dumps(state)), "another"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_a_very_long_history_stays_in_range(model):
    item = np.resize(LOG.q.items, 6000)
    rows = pd.DataFrame({"student": "a", "item": item, "correct": np.arange(6000) // 3000})
    chances = model.trace(rows)["probability"]
    assert chances.between(1e-4, 1 - 1e-4).all()
    assert chances[2000:3000].mean() < 0.4 < 0.7 < chances[5000:].mean()


def test_next_questions_count_a_repeated_item_once(model):
    rows = pd.DataFrame({"student": "a", "item": ["0"] * 100, "correct": 1})
    assert len(chosen := model.next_items(rows, 3)) == 3
    assert "0" not in chosen["item"].tolist()


def test_an_adaptive_test_keeps_the_order_of_its_answers(model):
    test, student = cdtorch.AdaptiveTest(model), Tracker(model)
    for item, score in ("9", 0), ("5", 0), ("2", 1), ("1", 1):
        test.answer(item, score), student.answer(item, score)
    np.testing.assert_allclose(test.mastery, student.mastery, atol=1e-6)


def test_what_cannot_be_traced_is_refused_with_its_cure():
    for call, message in (
        (lambda: cdtorch.fit(ROWS, LOG.q, "sd-trace", attempt="first"), "attempt"),
        (lambda: cdtorch.fit(LOG.responses), "needs its skills"),
        (lambda: cdtorch.evaluate(ROWS, LOG.q, ["sd-trace", "dina"]), "dina takes one attempt"),
        (lambda: cdtorch.evaluate(ROWS, LOG.q, "sd-trace", test=ROWS), "two parts"),
        (lambda: cdtorch.fit(ROWS, LOG.q, "dina").trace(ROWS), "does not follow"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_evaluate_holds_out_students_and_predicts_from_their_earlier_answers():
    result = cdtorch.evaluate(ROWS, LOG.q, [QUICK, "irt", "item-mean"], repeats=1)
    found = result.predictions.query("model == 'sd-trace'")
    held = ROWS["student"].isin(found["student"])
    assert (found["student"].nunique(), len(found)) == (12, held.sum())
    expected = QUICK.clone().fit(ROWS[~held], LOG.q).trace(ROWS[held])["probability"]
    np.testing.assert_allclose(found["predicted"], expected, atol=1e-4)
    assert result.mean["auc"].is_monotonic_decreasing
    # The whole log beside its test part, as `datasets get` writes them.
    with recording() as warned:
        given = cdtorch.evaluate(ROWS, LOG.q, QUICK, test=ROWS[held])
    assert "not trained on" in warned[0]
    np.testing.assert_allclose(given.predictions["predicted"], expected, atol=1e-4)


def test_later_test_answers_follow_a_students_training_answers():
    late = ROWS.groupby("student").cumcount() >= 20
    result = cdtorch.evaluate(ROWS[~late], LOG.q, QUICK, test=ROWS[late])
    expected = QUICK.clone().fit(ROWS[~late], LOG.q).trace(ROWS)["probability"][late]
    np.testing.assert_allclose(result.predictions["predicted"], expected, atol=1e-4)


class Shared(cdtorch.nn.TraceLayer):
    def __init__(self, q):
        super().__init__(q)
        self.logits = torch.nn.Parameter(torch.tensor([-0.3, 0.3]))

    def forward(self, ability):
        return self.logits.sigmoid().unbind()


@pytest.mark.parametrize("precision", ["32-true", "64-true", "bf16-mixed"])
def test_a_users_layer_trains_under_a_users_trainer_and_saves(precision, monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "_MODELS", dict(registry._MODELS))
    cdtorch.register_layer("shared")(Shared)
    quiet = {"enable_checkpointing": False, "enable_progress_bar": False, "logger": False}
    trainer = Trainer(max_epochs=12, accelerator="cpu", precision=precision, **quiet)
    fitted = cdtorch.make_model("shared").fit(ROWS, LOG.q, trainer=trainer)
    assert trainer.callback_metrics["val_auc"] > 0.7
    # The simulation draws both rates from 0.05 to 0.25.
    np.testing.assert_allclose(fitted.item_table()[["slip", "guess"]], 0.15, atol=0.06)
    fitted.save(tmp_path / "m")
    assert cdtorch.load(tmp_path / "m").trace(ROWS).equals(fitted.trace(ROWS))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A log with its rows shuffled, and the results of the command."""
    folder = tmp_path_factory.mktemp("log")
    hopeless = pd.DataFrame({"student": "<b>Ann", "item": ["0"] * 12, "correct": 0})
    rows = pd.concat([ROWS, hopeless], ignore_index=True).rename_axis("step")
    rows.sample(frac=1, random_state=0).to_csv(folder / "log.csv")
    write_q(LOG.q, folder / "q.csv")
    assert main(command(folder, "diagnose", "out", "--model", "sd-trace")) == 0
    return folder


def command(folder, name, out, *more):
    first = [folder / "out/model.safetensors"] * (name == "score")
    q = ["--q", folder / "q.csv"] * (name == "diagnose")
    line = name, *first, folder / "log.csv", *q, "--order-column", "step", "--out", folder / out
    return [*map(str, line), *more]


def test_the_command_writes_each_prediction_the_curves_and_who_is_stuck(folder):
    def read(name):
        return pd.read_csv(folder / "out" / name, dtype={"student": str, "item": str})

    log = read("../log.csv").sort_values("step")
    expected = cdtorch.load(folder / "out/model.safetensors").trace(log.drop(columns="step"))
    found, expected = (
        t.sort_values("student", kind="stable") for t in (read("trace.csv"), expected)
    )
    assert found.columns.tolist() == ["student", "item", "correct", "probability"]
    assert found.iloc[:, :3].to_numpy().tolist() == expected.iloc[:, :3].to_numpy().tolist()
    np.testing.assert_allclose(found["probability"], expected["probability"], atol=1e-5)
    needs = LOG.q.to_frame()["skill2"]
    own = found[found["item"].map(needs) == 1]
    by_attempt = own.groupby(own.groupby("student").cumcount())[["correct", "probability"]].mean()
    curve = read("learning_curves.csv").query("skill == 'skill2'")[["observed", "fitted"]]
    np.testing.assert_allclose(curve, by_attempt[:20], atol=1e-5)
    assert ["<b>Ann", "skill1", 12] in read("stuck.csv").iloc[:, :3].to_numpy().tolist()
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert page.count("<figcaption>") == 4
    assert "<bdi>&lt;b&gt;Ann</bdi>" in page
    assert "from their earlier ones" in page
    assert main(command(folder, "score", "scored", "--no-report")) == 0
    assert read("../scored/trace.csv").equals(read("trace.csv"))


def test_two_processes_give_what_one_does(folder):
    line = command(folder, "diagnose", "two", "--attempt", "all", "--devices", "2")
    subprocess.run([sys.executable, "-m", "cdtorch", *line], check=True, capture_output=True)
    for name in "trace.csv", "mastery.csv", "learning_curves.csv", "stuck.csv":
        one, two = (pd.read_csv(folder / out / name) for out in ("out", "two"))
        pd.testing.assert_frame_equal(one, two, atol=2e-3)


def test_the_trace_follows_the_rows_of_a_log_in_which_students_take_turns(model):
    timed = ROWS.assign(step=ROWS.groupby("student").cumcount())
    plain, mixed = model.trace(ROWS), timed.sort_values("step", kind="stable")
    found = model.trace(mixed.drop(columns="step"))
    pd.testing.assert_frame_equal(found, plain.loc[mixed.index].reset_index(drop=True))
    shuffled = cdtorch.read_responses(
        timed.sample(frac=1, random_state=0), attempt="all", order_column="step"
    )
    by_student = (
        t.sort_values("student", kind="stable", ignore_index=True)
        for t in (model.trace(shuffled), plain)
    )
    pd.testing.assert_frame_equal(*by_student)


def test_a_stored_tracker_goes_on_as_it_did():
    stored = json.loads((SAVED / "tracker-v1.json").read_text())
    student = Tracker.from_json(cdtorch.load(SAVED / "v3/sd-trace.safetensors"), stored["state"])
    assert student.answer("item2", 1) == pytest.approx(stored["chance"], abs=1e-6)
    assert student.mastery.tolist() == pytest.approx(stored["mastery"], abs=1e-6)
