"""Answers on which moves of one skill or one parameter at a time get stuck."""

import numpy as np
import pandas as pd
import pytest

import cdtorch
from experiments.common.classes import judged
from experiments.common.hierarchies import draw_hierarchy


def fit(responses, q, name="sd-bayes", **more):
    return cdtorch.make_model(name).fit(responses, q, assess=False, **more)


def score(model, made):
    believed = model.diagnose(made.responses).mastery
    return judged([np.array([frame.to_numpy().ravel() for frame in (believed, made.mastery)])])


@pytest.mark.parametrize("shape", ["chain", "deep tree"])
def test_true_prerequisites_help(shape):
    made, prerequisites = draw_hierarchy(shape, 30, seed=0)
    without = score(fit(made.responses, made.q), made)
    told = score(fit(made.responses, made.q, prerequisites=prerequisites), made)
    assert told["right"] >= without["right"] and told["sure_wrong"] <= 0.02


def test_the_chains_agree_on_fraction(real):
    responses, q = real("fraction")
    training = cdtorch.split(responses, 0.2, 0)[0]
    assert fit(training, q).record.statistics["r_hat"] < 1.1


def test_the_chains_find_the_rule_of_a_very_long_test():
    made = cdtorch.simulate(40, 1500, 3)
    model = fit(made.responses, made.q)
    assert model.record.statistics["r_hat"] < 1.1
    assert (
        score(model, made)["right"]
        > score(fit(made.responses, made.q, "dina"), made)["right"] - 0.03
    )


@pytest.mark.parametrize("weight", [0, 1e-6])
def test_students_of_next_to_no_weight_do_not_move_the_others(weight):
    made = cdtorch.simulate(308, 12, 3, seed=1)
    few = made.responses.to_wide()[:28]
    weights = pd.Series(np.where(np.arange(308) < 28, 1, weight), made.responses.students)
    models = fit(few, made.q), fit(made.responses.with_design(weights=weights), made.q)
    alone, beside = (model.diagnose(few).mastery for model in models)
    assert (alone - beside).abs().max(axis=None) < 0.1
