import pytest

import cdtorch
from experiments.common.cache import Cache


@pytest.fixture
def calls():
    return []


@pytest.fixture
def step(calls):
    def step(*arguments, **settings):
        calls.append(arguments)
        return len(calls)

    return step


def test_equal_arguments_share_a_step_and_any_change_does_not(tmp_path, step):
    def arguments(data=0, split=0, q=0, rule="filtered", seed=0):
        training = cdtorch.split(cdtorch.simulate(20, seed=data).responses, 0.2, split)[0]
        model = cdtorch.make_model("esve-sd", rule=rule, seed=seed)
        return training, cdtorch.simulate(20, seed=q).q, model

    cache = Cache(tmp_path, "code")
    changes = [{}, {"data": 1}, {"split": 1}, {"q": 1}, {"rule": "conditional"}, {"seed": 1}, {}]
    assert [cache(step, *arguments(**change)) for change in changes] == [1, 2, 3, 4, 5, 6, 1]
    assert cache(step, *arguments(), eta=0.9) == 7


def test_steps_of_other_code_are_served_but_noted_until_forgotten(tmp_path, step):
    Cache(tmp_path, "old")(step)
    later = Cache(tmp_path, "new")
    assert (later(step), len(later.stale)) == (1, 1)
    fresh = Cache(tmp_path, "new")
    fresh.forget()
    assert (fresh(step), len(fresh.stale)) == (2, 0)
