import numpy as np
import pytest

import cdtorch
from cdtorch.qmatrix import find_faults
from experiments.common.designs import FOUR_SKILLS
from experiments.q_check import spoil


@pytest.mark.parametrize("seed", range(3))
def test_flipped_cells_are_mended_and_a_correct_q_left_alone(seed):
    made = cdtorch.simulate(1000, 30, 5, seed=seed)
    assert cdtorch.check_q(made.responses, made.q).suggestions.empty
    wrong = spoil(made.q, seed)
    flipped = wrong.matrix != made.q.matrix
    assert flipped.sum() == 6
    found = cdtorch.check_q(made.responses, wrong)
    assert (found.q.matrix != made.q.matrix).sum() <= 1
    assert found.q.skills.equals(made.q.skills) and (found.suggestions["gain"] > 5).all()
    assert (found.confidence.to_numpy()[flipped.numpy()] < 0.5).sum() >= 5


def test_pvaf_agrees_with_r(real, reference):
    found, expected = cdtorch.check_q(*real("ecpe"), method="pvaf"), reference("ecpe_gdina")
    assert found.pvaf.columns.tolist() == expected["pvaf_rows"]
    np.testing.assert_allclose(found.pvaf, expected["pvaf"], atol=0.002)
    assert found.q.matrix.int().tolist() == expected["suggested_q"]


def test_faults_of_structure():
    assert not find_faults(cdtorch.read_q(FOUR_SKILLS))
    rows = [[1, 0, 0, 0, 0]] * 3 + [[1, 1, 0, 0, 0]] * 2 + [[0, 0, 1, 1, 0]] * 3
    q = cdtorch.read_q(rows)
    found = {fault.kind: [q.skills.get_loc(s) for s in fault.skills] for fault in find_faults(q)}
    assert found == {
        "unused": [4],
        "duplicate": [2, 3],
        "inseparable": [1],
        "few-items": [1],
        "never-alone": [1, 2, 3],
    }


def test_an_inseparable_skill_is_named_with_its_partner():
    q = cdtorch.read_q([[1, 0, 0], [1, 1, 0], [0, 0, 1]])
    message = next(fault.message for fault in find_faults(q) if fault.kind == "inseparable")
    assert f"needs {q.skills[1]!r} without {q.skills[0]!r}." in message


def test_faults_of_items():
    made = cdtorch.simulate(1000, 18, 3)
    assert not find_faults(made.q, made.responses)
    wide = made.responses.to_wide()
    wide = wide.assign(item01=1 - wide["item01"], item02=np.arange(1000) % 2)
    found = {fault.kind: fault.items for fault in find_faults(made.q, cdtorch.read_responses(wide))}
    assert found == {"mis-keyed": ("item01",), "uninformative": ("item02",)}


def test_structure_is_checked_at_any_size():
    made = cdtorch.simulate(50, 300, 251)
    with pytest.warns(cdtorch.CdtorchWarning, match="only the structure was checked"):
        found = cdtorch.check_q(made.responses, made.q)
    assert found.confidence is None and "few-items" in {fault.kind for fault in found.faults}


def test_a_given_cell_is_not_doubted_without_evidence():
    # The second skill never occurs without the first, so the answers cannot say that its
    # items need the first.
    made = cdtorch.simulate(500, q=[[1, 0]] * 5 + [[1, 1]] * 5)
    assert cdtorch.check_q(made.responses, made.q).confidence.min(axis=None) > 0.8
