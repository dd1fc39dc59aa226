"""The option that each answer chose stays with it, wherever the answers go."""

import pandas as pd
import pytest
import torch

import cdtorch
from cdtorch.data.options import blind_chances
from tests.analysis.test_options import lettered

KEY = {"Q1": "B", "Q2": "True", "Q3": "A|C"}
WIDE = pd.DataFrame(
    {"Q1": ["a", "A", "?", "C"], "Q2": ["T", "false", None, "TRUE"], "Q3": ["C", "B", "B", "A"]},
    ["ann", "bo", "cy", "di"],
)


def chosen(responses):
    """Each student's options, by item."""
    rows = zip(responses.student, responses.item.tolist(), responses.chosen, strict=True)
    return {
        (responses.students[int(student)], responses.items[item]): list(responses.options[item])[at]
        for student, item, at in rows
        if at >= 0
    }


def test_spellings_of_an_option_are_one_and_an_unchosen_key_is_listed():
    responses = cdtorch.read_responses(WIDE, key=KEY, wrong="?", blank="wrong")
    assert responses.options == (
        {"a": False, "B": True, "C": False},
        {"false": False, "True": True},
        {"A": True, "B": False, "C": True},
    )
    assert responses.chosen.view(4, 3).tolist() == [[0, 1, 2], [0, 0, 1], [-1, -1, 1], [2, 1, 0]]
    log = WIDE.rename_axis("student").reset_index().melt("student", None, "item", "answer").dropna()
    assert chosen(cdtorch.read_responses(log, key=KEY, wrong="?")) == chosen(responses)


def test_options_follow_their_students_and_items():
    responses = cdtorch.read_responses(WIDE, key=KEY, wrong="?")
    moved = responses.with_items(pd.Index(["Q3", "new", "Q1", "Q2"])).take_students(
        torch.tensor([3, 1])
    )
    assert chosen(moved) == {at: v for at, v in chosen(responses).items() if at[0] in ("di", "bo")}
    assert chosen(moved.keep_answers(moved.correct)) == {("di", "Q2"): "True", ("di", "Q3"): "A"}


def test_answers_with_no_key_carry_nothing(made):
    for responses in made.responses, cdtorch.read_responses(made.responses.to_wide()):
        assert responses.options is None and list(responses.per_answer()) == ["item", "correct"]


def test_an_item_whose_key_varies_by_version_keeps_none(tmp_path):
    (tmp_path / "a.csv").write_text("name,version,Q1,Q2\nann,X,A,C\nbo,Y,B,D\ncy,Y,A,C\n")
    (tmp_path / "k.csv").write_text("version,item,key\nX,Q1,A\nY,Q1,B\nX,Q2,C\nY,Q2,C\n")
    responses = cdtorch.read_responses(
        tmp_path / "a.csv", key=tmp_path / "k.csv", version_column="version"
    )
    assert responses.options == ({}, {"C": True, "D": False})


def test_an_export_that_has_marks_and_replies_keeps_the_replies(tmp_path):
    lines = ["Quiz Name,First Name,Last Name,Student ID,Stu1,PriKey1,Points1,Stu2,PriKey2,Points2"]
    lines += ["T,Ann,A,1,A,A,1,C,B,0", "T,Bo,B,2,D,A,0,B,B,1", "T,Cy,C,3,A,A,1,D,B,0"]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    responses = cdtorch.read_responses(tmp_path / "a.csv")
    assert responses.options == ({"A": True, "D": False}, {"B": True, "C": False, "D": False})
    assert list(chosen(responses).values()) == list("ACDBAD")


@pytest.mark.parametrize("letters", ["TF", "ABCD"])
def test_the_chance_of_a_blind_guess_comes_from_items_with_the_same_key(letters):
    table, key = lettered(cdtorch.simulate(28, 24, 3), letters)
    table["sum"], key["sum"] = ["42", "24"] * 14, "42"
    chances = blind_chances(cdtorch.read_responses(table, key=key, items=list(key)))
    assert chances.tolist() == [1 / len(letters)] * 24 + [0]
