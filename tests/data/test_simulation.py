import pytest
import torch

import cdtorch


def test_simulation_has_the_rates_asked_for():
    made = cdtorch.simulate(
        20_000, 9, 3, slip=0.1, guess=0.3, missing=0.25, prevalence=[0.2, 0.5, 0.8], correlation=0
    )
    answers, truth = made.responses.dense(), torch.tensor(made.mastery.to_numpy()).bool()
    ideal = (truth[:, None] | ~made.q.matrix).all(2)
    shares = [answers[side & (answers >= 0)].float().mean() for side in (ideal, ~ideal)]
    assert shares == pytest.approx([0.9, 0.3], abs=0.01)
    assert (answers < 0).float().mean() == pytest.approx(0.25, abs=0.01)
    assert made.mastery.mean().tolist() == pytest.approx([0.2, 0.5, 0.8], abs=0.01)


def test_simulated_skills_correlate_and_sd_slips_fall_with_level():
    made = cdtorch.simulate(20_000, 9, 3, model="sd", correlation=0.5)
    # Normals with correlation 0.5, cut at 0, have phi = (2 / pi) asin(0.5) = 1 / 3.
    assert made.mastery.corr().iloc[0, 1] == pytest.approx(1 / 3, abs=0.02)
    masters = made.mastery["skill1"] == 1
    wrong = 1 - made.responses.to_wide()["item1"][masters]
    by_level = wrong.groupby(made.mastery.sum(axis=1)[masters]).mean()
    assert by_level.tolist() == pytest.approx([0.233, 0.167, 0.1], abs=0.025)
