import numpy as np
import pytest

import cdtorch
from cdtorch.errors import recording
from cdtorch.selection import choice

MADE = cdtorch.simulate(200, 9, 2, missing=0.3)
USES = {
    "predict": lambda model, answers: model.predict(answers, answers.to_frame()[:1]),
    "next_items": lambda model, answers: model.next_items(answers),
    "hard_vectors": lambda model, answers: model.hard_vectors(answers),
    "adaptive": lambda model, answers: cdtorch.AdaptiveTest(model, group=answers.groups[0]),
}


@pytest.fixture(scope="module")
def model():
    strong = MADE.responses.to_wide().mean(axis=1) > 0.5
    return cdtorch.fit(MADE.responses.with_design(groups=1.0 + strong), MADE.q, "dina")


@pytest.mark.parametrize("use", USES)
def test_an_unknown_group_draws_a_warning_wherever_students_are_judged(model, use):
    for group, unknown in ("1", False), ("3", True):
        with recording() as warned:
            USES[use](model, MADE.responses.with_design(groups=[group] * 200))
        assert any("knows no group" in text for text in warned) == unknown


def test_an_adaptive_test_finds_a_group_by_any_spelling_of_its_number(model):
    found = [cdtorch.AdaptiveTest(model, group=g).mastery for g in ("1", 1, 1.0, np.float32(1))]
    assert all(own.equals(found[0]) for own in found)
    assert not cdtorch.AdaptiveTest(model).mastery.equals(found[0])


def test_too_many_groups_are_refused_by_their_number_before_any_fit(monkeypatch):
    made = cdtorch.simulate(6000, 6, 2)
    answers = made.responses.with_design(groups=np.arange(6000) % 2000)
    with pytest.raises(cdtorch.InputError, match="there are 2,000"):
        cdtorch.fit(answers, made.q)
    monkeypatch.setattr(choice, "compare", None)
    with pytest.raises(cdtorch.InputError, match="there are 2,000"):
        cdtorch.fit(answers, made.q)
