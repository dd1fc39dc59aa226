"""Slips of use that no model may answer silently, or with an internal error."""

import copy
import functools
import pickle

import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch import CdtorchWarning, InputError
from cdtorch.errors import recording
from cdtorch.estimators import registry
from cdtorch.models import base
from tests.kinds import KINDS, make
from tests.models.add_fixtures import SAVED

every_kind = pytest.mark.parametrize("kind", KINDS)
MADE = cdtorch.simulate(240, 7, 2, seed=3)
EVERYONE, Q = MADE.responses.to_wide().to_numpy(), MADE.q.matrix.numpy().astype(int)
# Forty students, with no names, who never reached the last item.
ANSWERS = np.column_stack([EVERYONE[:40, :6], np.full(40, np.nan)])
UNANSWERED = pd.DataFrame({"student": ["1", "2"], "item": "7"})


@functools.cache
def _fitted(kind):
    with recording() as warned:
        return make(kind).fit(ANSWERS, Q), warned


def fitted(kind):
    return copy.deepcopy(_fitted(kind)[0])


@every_kind
def test_both_ways_to_fit_give_the_same_statistics(kind, monkeypatch):
    model, calls, assess = fitted(kind), [], base.assess
    monkeypatch.setattr(base, "assess", lambda *given: calls.append(1) or assess(*given))
    other = cdtorch.fit(ANSWERS, Q, make(kind))
    assert "aic" in model.record.statistics and len(calls) == 1
    assert model.record.to_json() == other.record.to_json()
    assert model.item_table().equals(other.item_table())


def test_trial_fits_do_not_pay_for_statistics(monkeypatch):
    assessed, assess = [], base.assess
    monkeypatch.setattr(base, "assess", lambda m, *r: assessed.append(m.name) or assess(m, *r))
    answers = MADE.responses.with_design(groups=["a", "b"] * 120)
    cdtorch.evaluate(answers, MADE.q, ["dina", "irt"], repeats=1)
    cdtorch.dif(answers, MADE.q, model="dina")
    cdtorch.suggest_rules(answers, MADE.q)
    cdtorch.check_q(answers, MADE.q, method="pvaf")
    cdtorch.learn_q(answers, 2)
    assert not cdtorch.make_model("dina").fit(answers, MADE.q, assess=False).record.statistics
    cdtorch.fit(answers, MADE.q, "dino", check=True, prerequisites=[tuple(MADE.q.skills)])
    assert assessed == ["dino"]


@every_kind
def test_predicting_an_answered_pair_warns(kind):
    model = fitted(kind)
    answers = model.own_terms(ANSWERS)
    with recording() as warned:
        model.predict(answers, UNANSWERED)
        model.diagnose(answers).person_fit()
    assert not warned
    with pytest.warns(CdtorchWarning, match="1 of the 2 pairs are already answered"):
        model.predict(answers, UNANSWERED.assign(item=["7", "3"]))
    with pytest.warns(CdtorchWarning, match="240 of the 240 pairs"):
        model.predict_at(answers, answers.student, answers.item)


@every_kind
def test_columns_that_may_count_from_zero_are_refused(kind, tmp_path):
    fitted(kind).save(tmp_path / "m")
    frame = pd.DataFrame(EVERYONE[:5])
    for model in (fitted(kind), cdtorch.load(tmp_path / "m")):
        for shifted in (frame.drop(columns=0), cdtorch.read_responses(frame[[2, 4]])):
            with pytest.raises(InputError, match="may count from 0"):
                model.diagnose(shifted)
        named = frame.set_axis(model.q.items, axis=1).iloc[:, 1:]
        assert model.own_terms(named).item.unique().tolist() == [1, 2, 3, 4, 5, 6]


def test_integer_columns_are_names_where_the_fit_had_them():
    frame = pd.DataFrame(EVERYONE, columns=range(1, 8))
    model = cdtorch.fit(frame, Q, "item-mean")
    with recording() as warned:
        assert model.own_terms(frame[[2, 4]]).item.unique().tolist() == [1, 3]
    assert not warned
    model._unnamed = None  # as in a file of format 1
    with pytest.warns(CdtorchWarning, match="may count from 0"):
        model.own_terms(frame[[2, 4]])


@every_kind
def test_an_item_that_nobody_answered_is_named(kind):
    model, warned = _fitted(kind)
    for said in (warned, model.record.warnings):
        assert sum(text.startswith("Nobody answered '7',") for text in said) == 1


@every_kind
def test_assessing_other_students_warns_and_keeps_what_belongs_to_the_fit(kind):
    model, before = fitted(kind), fitted(kind)
    with pytest.warns(CdtorchWarning, match="other answers than it was fitted to"):
        found = model.assess(EVERYONE).record.statistics
    if model.mastery_kind == "probability":
        assert all(0.5 <= value <= 1 for value in found["skill_accuracy"].values())
    assert found["bic"] == before.record.statistics["bic"]
    assert model.parameter_table()["se"].equals(before.parameter_table()["se"])
    assert model.item_table().filter(like="_se").equals(before.item_table().filter(like="_se"))
    assert model.assess(ANSWERS).record.to_json() == before.record.to_json()


def test_assessing_other_students_with_points_keeps_the_errors_of_the_steps():
    made = cdtorch.simulate(200, 6, 2, points=2)
    model = cdtorch.fit(made.responses.take_students(torch.arange(100)), made.q, "dina")
    before = model.core.item_table()["slip_se"]
    assert not any("other answers" in text for text in model.record.warnings)
    with pytest.warns(CdtorchWarning, match="other answers"):
        model.assess(made.responses)
    assert before.notna().any() and model.core.item_table()["slip_se"].equals(before)


def test_a_model_keeps_no_note_that_names_a_student(tmp_path):
    rows = "name,a,b,c\nAnn,1,0,1\nBo,0,0,1\nCy,1,1,1\nZebedee,1,1,0\nZebedee,0,1,0\n"
    (tmp_path / "x.csv").write_text(rows)
    with pytest.warns(CdtorchWarning, match="Zebedee"):
        model = cdtorch.fit(tmp_path / "x.csv", [[1], [1], [1]], "dina", attempt="last")
    model.save(tmp_path / "m")
    assert b"Zebedee" not in (tmp_path / "m").read_bytes() + pickle.dumps(model)


@every_kind
def test_a_model_survives_pickling(kind):
    model = _fitted(kind)[0]
    blank, again = pickle.loads(pickle.dumps((make(kind), model)))
    assert type(blank) is type(again) is type(model) and blank.options == model.options
    assert np.array_equal(again.predict(ANSWERS, UNANSWERED), model.predict(ANSWERS, UNANSWERED))


class Tables(cdtorch.nn.SDLayer):
    pass


def test_a_users_model_unpickles_in_a_process_that_never_registered_it(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(registry, "_MODELS", {})
        cdtorch.register_layer("mine")(Tables)
        pickled = pickle.dumps(cdtorch.make_model("mine", seed=4))
    model = pickle.loads(pickled)
    assert (model.name, model.seed, model.estimator.layer_class) == ("mine", 4, Tables)


@every_kind
def test_float64_as_the_default_changes_little(kind):
    usual, old = _fitted(kind)[0].predict(ANSWERS, UNANSWERED), min(SAVED.glob(f"v*/{kind}.safe*"))
    torch.set_default_dtype(torch.float64)
    try:
        found = make(kind).fit(ANSWERS, Q).predict(ANSWERS, UNANSWERED)
        assert len(cdtorch.load(old).diagnose(SAVED / "answers.csv").mastery)
    finally:
        torch.set_default_dtype(torch.float32)
    np.testing.assert_allclose(found, usual, atol=0.01)


@every_kind
def test_an_argument_or_device_that_is_not_there_is_named(kind):
    model = fitted(kind)
    with pytest.raises(InputError, match=r"trainer|'trainer'"):
        model.fit(ANSWERS, Q, trainer="mine")
    with pytest.raises(InputError, match=r"'tolerance'.*make_model"):
        model.fit(ANSWERS, Q, tolerance=1)
    for device, cause in {"cuda:99": "CUDA GPU", "mps": "float64", "gpu": "no device"}.items():
        for thing in (model, model.q, MADE.responses):
            with pytest.raises(InputError, match=cause):
                thing.to(device)
    assert model.item_table().equals(fitted(kind).item_table())


def test_frames_and_tensors_serve_wherever_answers_do():
    parts = cdtorch.split(MADE.responses.to_wide())
    assert parts[1].to_frame().equals(cdtorch.split(MADE.responses)[1].to_frame())
    model = cdtorch.fit(parts[0], MADE.q, "esve-sd")
    found = cdtorch.consistency(model, *(part.to_wide() for part in parts))
    assert found.slip.equals(cdtorch.consistency(model, *parts).slip)
    halves = (torch.tensor(x).bfloat16() for x in (ANSWERS, Q))
    assert make("dina").fit(*halves).item_table().equals(fitted("dina").item_table())
    with pytest.raises(InputError, match="no reading option 'passmark'"):
        cdtorch.read_responses(ANSWERS, passmark=2)


def test_auto_is_not_offered_as_the_cure_for_auto():
    with pytest.raises(InputError, match="`fit`") as refusal:
        cdtorch.make_model("auto")
    assert "auto" not in str(refusal.value).partition("Choose")[2]
