import torch

from cdtorch import read_q
from cdtorch.analysis.reteaching import choose_groups
from cdtorch.analysis.verdicts import Verdicts


def groups(gaps, skills, prerequisites=None):
    """Each chosen skill's students, given each student's gaps as a string of skill numbers."""
    lacks = torch.tensor([[str(k + 1) in own for k in range(skills)] for own in gaps])
    q = read_q(torch.eye(skills)).with_prerequisites(prerequisites)
    found = choose_groups(q, Verdicts(~lacks, lacks, lacks, ~lacks, lacks), lacks.double())
    members = (column.nonzero()[:, 0].tolist() for column in found.members.T)
    return dict(zip((skill + 1 for skill in found.skills), members, strict=True))


def test_reaching_more_students_comes_before_giving_more_to_the_same():
    found = groups(["1234"] * 5 + ["5"] * 2 + ["6"] * 2 + [""], 6)
    assert len(found) == 4 and found[5] == [5, 6] and found[6] == [7, 8]
    assert set().union(*found.values()) == set(range(9))


def test_an_early_choice_gives_way_where_later_ones_outdo_it():
    found = groups([f"1{k}" for k in "2345"] + [*"2345"], 5)
    assert found.keys() == {2, 3, 4, 5}


def test_no_group_is_formed_for_one_further_gap_or_for_none():
    assert groups(["12", "1", ""], 2) == {1: [0, 1]}
    assert groups(["", ""], 2) == groups([""], 1) == {}


def test_nobody_joins_a_group_before_its_prerequisites():
    found = groups(["123", "23", "3", "13"], 3, [("1", "2"), ("2", "3")])
    assert found == {1: [0, 3], 2: [1], 3: [2]}
