"""What every model promises."""

import numpy as np
import pytest
import torch

import cdtorch
from tests.kinds import KINDS, backwards, make
from tests.models.add_fixtures import all_pairs

pytestmark = pytest.mark.parametrize("kind", KINDS)


def test_a_saved_model_gives_the_same_results(kind, made, tmp_path):
    model = cdtorch.fit(made.responses, made.q, make(kind))
    model.save(tmp_path / "m.safetensors")
    loaded = cdtorch.load(tmp_path / "m.safetensors")
    pairs = all_pairs(made.responses.students, made.q.items)
    assert np.array_equal(
        loaded.predict(made.responses, pairs), model.predict(made.responses, pairs)
    )
    assert loaded.diagnose(made.responses).mastery.equals(model.diagnose(made.responses).mastery)
    assert loaded.item_table().equals(model.item_table())
    assert loaded.record.to_json() == model.record.to_json()
    content = (tmp_path / "m.safetensors").read_bytes()
    assert b"s001" not in content
    cdtorch.fit(made.responses, made.q, make(kind)).save(tmp_path / "again.safetensors")
    assert (tmp_path / "again.safetensors").read_bytes() == content


def test_a_student_alone_is_judged_as_in_the_class(kind, made):
    model = make(kind).fit(made.responses, made.q)
    alone = made.responses.to_wide().iloc[[7], :: backwards(kind)].set_axis(["new"])
    together = model.diagnose(made.responses).mastery.iloc[[7]]
    np.testing.assert_allclose(model.diagnose(alone).mastery, together, atol=1e-9)
    np.testing.assert_allclose(
        model.predict(alone, all_pairs(["new"], made.q.items)),
        model.predict(made.responses, all_pairs(together.index, made.q.items)),
        atol=1e-6,
    )


def test_order_of_students_and_items_changes_nothing(kind, made):
    wide, pairs = made.responses.to_wide(), all_pairs(made.responses.students, made.q.items)
    turned = wide.iloc[::-1, :: backwards(kind)]
    found = [make(kind).fit(w, made.q).predict(w, pairs) for w in (wide, turned)]
    np.testing.assert_allclose(*found, atol=2e-3)


@pytest.mark.parametrize(
    ("answers", "q"),
    [
        ([[1, 1, None], [None, None, None], [1, 0, None]], [[1, 0], [1, 1], [0, 1]]),
        ([[1, 0, 1]], [[1, 0], [1, 1], [0, 1]]),
        ([[1], [0], [1]], [[1]]),
        ([[0]], [[1, 0]]),
    ],
    ids=["gaps", "one student", "one item", "one answer"],
)
def test_tiny_classes_give_probabilities(kind, answers, q):
    model = cdtorch.fit(answers, q, make(kind), check=True)
    diagnosis = model.diagnose(answers)
    predicted = model.predict(answers, all_pairs(diagnosis.mastery.index, model.q.items))
    assert ((predicted >= 0) & (predicted <= 1)).all()
    if model.mastery_kind in ("probability", "degree"):
        assert diagnosis.mastery.notna().all(axis=None)
    if model.mastery_kind != "none":
        assert model.item_table()[["slip", "guess"]].notna().all(axis=None)
    assert (diagnosis.summary().sum(axis=1) == len(answers)).all()


def test_an_unfitted_model_refuses(kind, made, tmp_path):
    model = make(kind)
    for use in (
        lambda: model.diagnose(made.responses),
        lambda: model.predict(made.responses, made.responses.to_frame()),
        lambda: model.save(tmp_path / "m"),
        model.item_table,
    ):
        with pytest.raises(cdtorch.NotFittedError):
            use()


def test_tensors_follow_the_inputs_device(kind, made):
    pairs = made.responses.to_frame()
    model = cdtorch.fit(made.responses, made.q, make(kind))
    with torch.device("meta"):
        # Lightning and the optimiser make tensors of their own on the default device.
        other = (
            model
            if model.estimator.cross_fitted or model.reads_order
            else cdtorch.fit(made.responses, made.q, make(kind))
        )
        found = other.predict(made.responses, pairs), other.diagnose(made.responses).practice()
    assert np.array_equal(found[0], model.predict(made.responses, pairs))
    assert found[1].equals(model.diagnose(made.responses).practice())
