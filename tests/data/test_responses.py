import numpy as np
import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.data import align


def test_wide_long_and_array_agree(made):
    responses = made.responses
    wide = responses.to_wide()
    for source in wide, responses.to_frame(), wide.to_numpy(), torch.tensor(wide.to_numpy()):
        again = cdtorch.read_responses(source)
        if again.items_named:
            again = again.with_items(responses.items)
        assert torch.equal(again.dense(), responses.dense())


def test_q_is_matched_by_name_and_keeps_unanswered_items():
    responses = cdtorch.read_responses(pd.DataFrame({"b": [1, 0], "a": [0, np.nan]}))
    q = cdtorch.read_q(pd.DataFrame({"x": [1, 0, 1], "y": [0, 1, 1]}, index=["a", "b", "c"]))
    responses, q = align(responses, q)
    assert q.to_frame().to_dict("index") == {
        "b": {"x": 0, "y": 1},
        "a": {"x": 1, "y": 0},
        "c": {"x": 1, "y": 1},
    }
    assert responses.dense().tolist() == [[1, 0, -1], [0, -1, -1]]


def test_a_match_by_position_is_announced(made):
    with pytest.warns(cdtorch.CdtorchWarning, match="position"):
        _, q = align(made.responses, cdtorch.read_q(made.q.matrix))
    assert q.items.equals(made.responses.items)


def test_a_frame_with_default_labels_keeps_them(made):
    frame = pd.DataFrame(made.responses.to_wide().to_numpy())
    q = pd.DataFrame(made.q.matrix.numpy())
    model, named = cdtorch.fit(frame, q, "dina"), cdtorch.fit(made.responses, made.q, "dina")
    assert model.diagnose(frame).mastery.index[0] == "0"
    found = model.predict(frame, pd.DataFrame({"student": [5], "item": [3]}))
    same = pd.DataFrame({"student": ["s006"], "item": ["item04"]})
    assert found == pytest.approx(named.predict(made.responses, same))


def test_a_series_is_one_student(made):
    one = cdtorch.read_responses(made.responses.to_wide().iloc[2])
    assert one.students.tolist() == ["s003"] and one.items.equals(made.q.items)


def test_arrays_choose_students_and_answers(made):
    answers, wide = made.responses, made.responses.to_wide()
    strong = (wide.mean(axis=1) > 0.5).to_numpy()
    for index in strong, np.flatnonzero(strong)[::-1], np.array([-1], dtype="int16"):
        assert answers.take_students(index).to_wide().equals(wide.iloc[index])
    assert answers.keep_answers(answers.correct.numpy()).n_answers == wide.sum(axis=None)
    for choose in answers.take_students, answers.keep_answers:
        for wrong in np.array([0.5]), strong[1:], np.array([10_000]):
            with pytest.raises(cdtorch.InputError):
                choose(wrong)


@pytest.mark.parametrize("what", ["weights", "groups"])
def test_ids_that_count_from_zero_are_not_taken_for_positions(what):
    log = pd.DataFrame({"student": [2, 0, 1], "item": "a", "correct": 1})
    answers, values = cdtorch.Responses.from_long(log), {0: 10, 1: 11, 2: 12}
    found = getattr(answers.with_design(**{what: values}), what)
    assert list(map(int, found)) == [values[int(name)] for name in answers.students] == [12, 10, 11]
    with pytest.warns(cdtorch.CdtorchWarning, match="matched by student id"):
        again = getattr(answers.with_design(**{what: pd.Series(values)}), what)
    assert again.tolist() == found.tolist()
