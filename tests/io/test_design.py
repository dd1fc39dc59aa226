import pytest

import cdtorch
from cdtorch.io.design import read_item_rules

PAIRS = (("Add", "Multiply"), ("Multiply", "Divide"))


def read(tmp_path, text):
    (tmp_path / "q.csv").write_text("item,Add,Multiply,Divide\na,1,0,0\nb,0,1,0\nc,0,0,1\n")
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    return cdtorch.read_q(tmp_path / "q.csv").with_prerequisites(tmp_path / "p.csv")


@pytest.mark.parametrize(
    "text",
    [
        "prerequisite,skill\nAdd,Multiply\nMultiply,Divide\n",
        "\ufeffSkill;Prerequisite;Note\r\nmultiply;ADD;x\r\nAdd;;\r\n\r\nDivide; Multiply;\r\n",
        "Year 5,\nprerequisite,skill\nAdd,Multiply\nAdd,Multiply\nMultiply,Divide",
        "Add,Multiply\nMultiply,Divide\n",
    ],
)
def test_ordinary_files_give_the_same_prerequisites(tmp_path, text):
    q = read(tmp_path, text)
    assert q.prerequisites == PAIRS
    assert q.hierarchy.needs.int().tolist() == [[0, 0, 0], [1, 0, 0], [1, 1, 0]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("prerequisite,skill\nAdd,Divide\nDivide,Add\n", "cycle: .*'Add' before 'Divide'"),
        ("prerequisite,skill\nAdd,Add\n", "cycle: 'Add' before 'Add'"),
        ("prerequisite,skill\nAdd,Carry\n", "'Carry', which the Q-matrix lacks"),
        ("prerequisite,skill\nAdd,\n", "row 2 does not say which skill"),
        ("skill,after\nAdd,Divide\n", "needs the columns 'prerequisite' and 'skill'"),
    ],
)
def test_bad_prerequisites_are_refused_by_name(tmp_path, text, words):
    with pytest.raises(cdtorch.InputError, match=words):
        read(tmp_path, text)


def test_an_item_takes_one_rule():
    assert read_item_rules([["item", "rule"], ["007", "dina"], ["007", "DINA"]]) == {"007": "dina"}
    with pytest.raises(cdtorch.InputError, match="'007' a second rule"):
        read_item_rules([["item", "rule"], ["007", "dina"], ["007", "llm"]])
