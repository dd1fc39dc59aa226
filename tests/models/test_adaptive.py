import json

import numpy as np
import pytest

from cdtorch import AdaptiveTest, InputError, make_model, simulate


def take(test, answers, resume=False):
    while (item := test.ask()) is not None:
        test.answer(item, answers[item])
        test = AdaptiveTest.from_json(test.model, test.to_json()) if resume else test
    return test


def test_tests_that_stop_as_sure_are_right_that_often(dina, bank):
    others = simulate(60, q=bank.q, slip=0.12, guess=0.15, seed=6)
    tests = [take(AdaptiveTest(dina), row) for _, row in others.responses.to_wide().iterrows()]
    sure = np.array([test.stopped == "sure" for test in tests])
    mastery = np.array([test.mastery for test in tests])[sure]
    assert sure.mean() > 0.6 and np.mean([len(test.answers) for test in tests]) < 16
    assert (np.abs(mastery - 0.5) >= 0.45).all()
    assert ((mastery > 0.5) == others.mastery[sure]).mean(axis=None) > 0.94


def test_a_stored_test_goes_on_as_it_would_have(dina, bank):
    answers, banned = bank.responses.to_wide().iloc[3], ["item01", "item02", "item03"]
    settings = {"sure": None, "length": 6, "exclude": banned, "spread": 4, "seed": 8}
    direct, stored = (take(AdaptiveTest(dina, **settings), answers, r) for r in (False, True))
    assert list(direct.answers.items()) == list(stored.answers.items())
    assert (stored.stopped, len(stored.answers)) == ("length", 6)
    assert not set(banned) & set(stored.answers)
    assert AdaptiveTest(dina, exclude=dina.q.items).stopped == "bank"


def test_spread_varies_the_first_item(dina):
    assert len({AdaptiveTest(dina, spread=4, seed=seed).ask() for seed in range(30)}) == 4
    assert len({AdaptiveTest(dina, seed=seed).ask() for seed in range(5)}) == 1


def test_a_bad_answer_or_state_is_named_and_changes_nothing(dina, made):
    test = AdaptiveTest(dina)
    test.answer("item01", 1)
    state = test.to_json()
    for item, score, named in ("item01", 0, "already"), ("x", 1, "'x'"), ("item02", 7, "7"):
        with pytest.raises(InputError, match=named):
            test.answer(item, score)
    assert test.to_json() == state
    for broken in "{", "[]", json.dumps(json.loads(state) | {"answers": 3}):
        with pytest.raises(InputError, match="not the state"):
            AdaptiveTest.from_json(dina, broken)
    with pytest.raises(InputError, match="another Q-matrix"):
        AdaptiveTest.from_json(make_model("dina").fit(made.responses, made.q), state)
