import pytest

import cdtorch


def test_counted_tables_have_no_distortion_on_their_own_answers(made):
    sd, si = (cdtorch.fit(made.responses, made.q, name) for name in ("esve-sd", "esve-si"))
    own = cdtorch.consistency(sd, made.responses, made.responses)
    assert [own.slip_distortion, own.guess_distortion] == pytest.approx([0, 0], abs=1e-6)
    assert cdtorch.consistency(si, made.responses, made.responses).slip_distortion > 0.02


def test_the_consistency_test_knows_that_one_skill_is_enough_for_dino():
    made = cdtorch.simulate(2000, 20, 3, slip=0.1, guess=0.1)
    # With answers and skills both turned round, DINA is DINO.
    training, test = cdtorch.split(cdtorch.read_responses(1 - made.responses.to_wide()))
    found = cdtorch.consistency(cdtorch.make_model("dino").fit(training, made.q), training, test)
    assert found.slip_distortion < 0.06 and found.guess_distortion < 0.06
