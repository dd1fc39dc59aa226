import numpy as np
import pandas as pd
import pytest

from cdtorch.errors import InputError
from cdtorch.io import QTable, as_ids, match_names, match_q, read_q_table
from tests.io.helpers import needs

ITEMS = pd.Index(["Q1", "Q2", "Q3"])
Q = "Q1=add, Q2=carry, Q3=add+carry"
NUMBERED = "Q1=1, Q2=2, Q3=1+2"
BODY = "Q1,1,0 / Q2,0,1 / Q3,1,1"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"item,add,carry / {BODY}", Q),
        (f",add,carry / {BODY}", Q),
        (f"Skill,add,carry / {BODY}", Q),
        (f"add,carry / {BODY}", Q),
        (f"Skills of the test // item,add,carry / {BODY} / Total,2,2", Q),
        ("item,add,carry,Total / Q1,1,0,1 / Q2,0,1,1 / Q3,1,1,2", Q),
        ("item,text,add,carry / Q1,One?,1,0 / Q2,Two?,0,1 / Q3,Three?,1,1", Q),
        ("item,topic,add,carry / Q1,sums,1,0 / Q2,sums,0,1 / Q3,sums,1,1", Q),
        ("item;add;carry / q 3;✓;✓ / q1;✓;✗ / Q2;;✓", Q),
        ("item,add,carry / Q1 /2.00,X, / Q2 /2.00,,x / Q3 /2.00,yes,TRUE", Q),
        (",Q1,Q2,Q3 / add,1,0,1 / carry,0,1,1 / unused,0,0,0", Q),
        ("Item,Q1,Q2,Q3 / add,1,0,1 / carry,0,1,1", Q),
        ("add,carry / 1,0 / 0,1 / 1,1", Q),
        ('"","add","carry" / "1",1,0 / "2",0,1 / "3",1,1', Q),
        ("add,1,0,1 / carry,0,1,1", Q),
        ("Q1,Q2,Q3 / 1,0,1 / 0,1,1", NUMBERED),
        (BODY, NUMBERED),
        (f"item,1,2 / {BODY}", NUMBERED),
        ("1 0 1 / 0 1 1", NUMBERED),
        ("item,skill / Q1,add / Q2,carry / Q3,Add / Q3,carry / Q3,carry", Q),
        ("skill,item / add,Q1 / carry,Q2 / add,Q3 / carry,Q3", Q),
        ("Q1,add / Q2,carry / Q3,add / Q3,carry", Q),
        ("item,skill,value / Q1,add,1 / Q1,carry,0 / Q2,carry,1 / Q3,add,1 / Q3,carry,1", Q),
        ('item,skills / Q1,add / Q2,carry / Q3,"add, carry"', Q),
        ('item,skill / Q1,add / Q2,carry / Q3,"add, carry"', Q),
        ("item,skills / Q1,add / Q2,carry / Q3,add,carry", Q),
        ("item,skills,points / Q1,add,1 / Q2,carry,1 / Q3,add|carry,1", Q),
        ("item,skills / Q1,['add'] / Q2,['carry'] / Q3,\"['add', 'carry']\"", Q),
        ("item,skill 1,skill 2 / Q1,add, / Q2,carry, / Q3,add,carry", Q),
        ('skill,items / add,"Q1, Q3" / carry,"Q2, Q3"', Q),
        ("Problem\tKC(Default) / Q1\tadd / Q2\tcarry / Q3\tadd~~carry", Q),
        ('item_id,knowledge_code / Q1,[10] / Q2,[2] / Q3,"[2, 10]"', "Q1=10, Q2=2, Q3=2+10"),
        ("item_id,knowledge_code / Q1,[1] / Q2,[2] / Q3,[1, 2]", NUMBERED),
        ("question_id,bundle_id,part,tags / Q1,b1,1,1 / Q2,b2,1,2 / Q3,b3,1,1;2", NUMBERED),
        ("problem_id,skill_id / Q1,1 / Q2,2 / Q3,1_2", NUMBERED),
        ('item,skill / Q1,"a, b" / Q2,c / Q3,c', "Q1=a, b, Q2=c, Q3=c"),
        ("item,skills / Q1,add / Q2,carry / Q3,add/carry", Q),
        ("item,skills / Q1,A1 / Q2,A2 / Q3,A1 A3", "Q1=A1, Q2=A2, Q3=A1+A3"),
        ("item,skills / Q1,add up / Q2,add on / Q3,add", "Q1=add up, Q2=add on, Q3=add"),
        ("Question,Topic,Marks / Q1,add,1 / Q2,carry,1 / Q3,add; carry,1", Q),
        ("item,add,carry,points / Q1,1,0,1 / Q2,0,1,1 / Q3,1,1,1", Q),
        ("Question,Topic,Marks / Q1,add,2 / Q2,carry,2 / Q3,add; carry,1 / Total,,5", Q),
        (",Q1,Q2,Q3 / Topic,add,carry,add; carry / Marks,1,2,3", Q),
        ("Name,Q1,Q2,Q3 / Topic,add,carry,add; carry / Ann,1,0,1 / Bo,0,1,1", Q),
        (",Part A,Part A,Part B / ,Q1,Q2,Q3 / add,1,0,1 / carry,0,1,1", Q),
        ("item,domain,add,carry / Q1,sums,1,0 / Q2,sums,0,1 / Q3,area,1,1", Q),
        (
            "Level,Q,Bereich,Punkte,Answer / low,Q1,ab,1,A / low,Q2,ab,1,B / high,Q3,cd,1,A",
            "Q1=ab, Q2=ab, Q3=cd",
        ),
        ("item,q / Q1,100 / Q2,010 / Q3,110", NUMBERED),
        ("item,add / Q1,1 / Q2,1 / Q3,1", "Q1=add, Q2=add, Q3=add"),
        ("item,count,sum / Q1,1,0 / Q2,0,1 / Q3,1,1", "Q1=count, Q2=sum, Q3=count+sum"),
        ("item,skill1,skill2 / Q1,1,0 / Q2,1,0 / Q3,1,0", "Q1=skill1, Q2=skill1, Q3=skill1"),
    ],
)
def test_q_reads_in_any_layout(save, text, expected):
    matched = match_q(read_q_table(save(text)), ITEMS)
    assert needs(matched) == expected
    assert match_q(matched, ITEMS).notes == ()


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("item,add,carry / Q1,1,0 / Q2,0,2 / Q3,1,1", "row 3, column 'carry': '2'"),
        ("item,add,carry / Q1,1, / Q2,1,maybe / Q3,1,", "row 3, column 'carry': 'maybe'"),
        (",add,carry / Q1,1,0 / Q2,0,0 / Q3,1,1", "no skill for the item 'Q2'"),
        ("item,skills / Q1,add / Q2, / Q3,add", "no skill for the item 'Q2'"),
        (f"item,add,add / {BODY}", "'add' twice"),
        (f"item,add,carry / {BODY} / Q1,0,1", "'Q1' twice"),
        ("item,add,carry / Q1,1,0 / Q2,0,1", "lacks the item 'Q3'"),
        ("item,add / a,1 / b,1 / c,1", "lacks the item 'Q1'"),
        ("1 0 / 0 1", "by position"),
        ("item,add,carry", "no items"),
        ("name,Q1,Q2 / Ann,A,B / Bo,C,B", "no ticks"),
        ("item,Unit,Area / Q1,u v,add / Q2,u v,cut / Q3,u w,cut", "`skill_column`"),
        (
            "Term,item,skill / a,Q1,ab / a,Q2,cd / a,Q3,ab / a,Q4,ab / b,Q1,cd / b,Q2,cd / b,Q3,ab",
            "'Term'",
        ),
    ],
)
def test_a_doubtful_q_is_refused(save, text, named):
    with pytest.raises(InputError, match=named):
        match_q(read_q_table(save(text)), ITEMS)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ([[1]], "1=1"),
        (np.array([[True, False], [True, True]]), "1=1, 2=1+2"),
        (pd.DataFrame({"add": [1, 1], "skill": [0, 1]}, index=["a", "b"]), "a=add, b=add+skill"),
        (pd.DataFrame({"add": [1]}, index=pd.Index([1], name="item")), "1=add"),
        (pd.DataFrame({"item": [1, 1, 2], "skill": [1, 2, 1]}), "1=1+2, 2=1"),
        (pd.DataFrame({"item": ["a"], "skills": [["add", "carry"]]}), "a=add+carry"),
    ],
)
def test_q_reads_from_memory(source, expected):
    assert needs(read_q_table(source)) == expected


def test_the_user_may_name_the_column_of_skills(save):
    path = save("item,Strand,Skill / Q1,ab,add / Q2,ab,cut / Q3,cd,cut")
    assert needs(read_q_table(path, skill_column="strand")) == "Q1=ab, Q2=ab, Q3=cd"


def test_a_skill_that_no_item_needs_is_kept(save):
    assert read_q_table(save("item,add,carry / 1,1,")).skills.tolist() == ["add", "carry"]


def test_items_only_in_q_follow_and_unanswered_items_not_in_q_are_left_out():
    q = QTable(
        items=pd.Index(["z", "q 1"]), skills=pd.Index(["a", "b"]), matrix=np.eye(2, dtype=bool)
    )
    matched = match_q(q, ITEMS, answered=np.array([True, False, False]))
    assert needs(matched) == "Q1=b, z=a"
    assert "'Q2', 'Q3'" in matched.notes[0]


def test_a_match_by_position_is_announced_once_and_takes_the_names_that_exist(save):
    positions = as_ids([1, 2, 3])
    matched = match_q(read_q_table(save(f"item,add,carry / {BODY}")), positions, items_named=False)
    assert needs(matched) == Q
    assert "by position" in matched.notes[0]
    again = match_q(matched, positions, items_named=False)
    assert (needs(again), again.notes) == (Q, ())


def test_items_named_by_number_find_their_rows_in_a_bare_q():
    matched = match_q(read_q_table([[1, 0], [0, 1]]), as_ids([2, 1]))
    assert needs(matched) == "2=2, 1=1"


def test_numbered_skills_are_not_taken_for_numbered_items(save):
    items = as_ids([1, 2, 3])
    square = read_q_table(save(",1,2,3 / 1,1,0,0 / 2,0,1,0 / 3,1,1,1"))
    assert needs(match_q(square, items)) == "1=1, 2=2, 3=1+2+3"
    with pytest.raises(InputError, match="lacks the item '3'"):
        match_q(read_q_table(save("item,1,2,3 / 1,1,0,1 / 2,0,1,0")), items)


def test_names_match_exactly_before_loosely_and_never_ambiguously():
    known = ["ab", "AB", "c d", "007"]
    assert match_names(["AB", "Ab", "CD", 7, "CD"], known).tolist() == [1, -1, 2, -1, 2]
    assert match_names(["c d", "CD"], known).tolist() == [2, -1]
    assert match_names(["a"], []).tolist() == [-1]
