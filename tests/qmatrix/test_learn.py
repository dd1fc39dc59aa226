import pytest

import cdtorch
from cdtorch.qmatrix import recovery
from experiments.common.designs import FOUR_SKILLS


def test_the_whole_matrix_is_recovered():
    runs = [cdtorch.simulate(1000, q=FOUR_SKILLS, seed=seed) for seed in range(10)]
    found = [cdtorch.learn_q(made.responses, 4).q for made in runs]
    assert sum(recovery(q, runs[0].q)["whole"] for q in found) >= 9


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_the_number_of_skills_is_found(correlation):
    made = cdtorch.simulate(1000, 30, 5, correlation=correlation)
    found = cdtorch.learn_q(made.responses, range(3, 8))
    assert found.chosen == 5 and recovery(found.q, made.q)["rows"] >= 0.95
    assert found.confidence.mean(axis=None) > 0.97


def test_recovery_matches_columns_first():
    truth, found = (
        cdtorch.read_q([[1, 0], [0, 1], [1, 1]]),
        cdtorch.read_q([[0, 1], [1, 0], [1, 0]]),
    )
    assert recovery(found, truth) == pytest.approx({"cells": 5 / 6, "rows": 2 / 3, "whole": 0})


@pytest.mark.parametrize("seed", [14, 17])
def test_correlated_skills_do_not_gain_an_invented_one(seed):
    made = cdtorch.simulate(1000, 30, 5, correlation=0.4, seed=seed)
    found = cdtorch.learn_q(made.responses, range(3, 8), seed=seed)
    assert found.chosen == 5 and recovery(found.q, made.q)["rows"] == 1
