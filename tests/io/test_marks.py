"""Partial credit, full marks and pass marks; weights and groups; and Q with steps."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cdtorch.errors import InputError
from cdtorch.io import ReadOptions, as_ids, match_q, read_answers, read_q_table
from tests.io.helpers import needs, shares, shown

MARKS = "name;a;b / Ann;4;0,5 / Bo;1; / Cy;0;2"
LOG = "student,item,score / Ann,a,4 / Ann,b,0.5 / Bo,a,1 / Cy,a,0 / Cy,b,2"


@pytest.mark.parametrize(
    ("text", "maxima"),
    [
        (MARKS, {"a": 4, "B": 2}),
        (MARKS, pd.Series({"b": 2.0, "a": 4.0})),
        (MARKS, [4, 2]),
        (MARKS, "observed"),
        (LOG, "observed"),
        (LOG, "item,maximum / a,4 / b,2"),
        (MARKS, "a,b / 4,2"),
        (MARKS, "No.\tType\tFull Score / 1\tSub\t4 / 2\tSub\t2"),
        ("name;a /4;b (2 pts) / Ann;4;0,5 / Bo;1; / Cy;0;2", None),
        ("Out of,4,2 / name,a,b / Ann,4,0.5 / Bo,1, / Cy,0,2", None),
        ("name,a,b / Ann,4/4,0.5/2 / Bo,1/4, / Cy,0/4,2/2", None),
        ("item,Max points,Ann,Bo,Cy / a,4,4,1,0 / b,2,0.5,,2", None),
        ("id,item,score,max / Ann,a,4,4 / Ann,b,.5,2 / Bo,a,1,4 / Cy,a,0,4 / Cy,b,2,2", None),
    ],
)
def test_points_come_with_the_maxima_from_anywhere(read, save, text, maxima):
    if isinstance(maxima, str) and "/" in maxima:
        maxima = save(maxima, "maxima.txt")
    table = read(text, maxima=maxima)
    assert shown(table) == "a,b: Ann=10, Bo=0., Cy=01"
    assert (table.points.tolist(), table.maxima.tolist()) == ([4, 0.5, 1, 0, 2], [4, 2])
    assert table.points.dtype == np.float32


@pytest.mark.parametrize(
    ("text", "options"),
    [("name,a,b / Ann,3,0 / Bo,0,3", {"maxima": 3}), (MARKS, {"maxima": 4, "pass_mark": 2})],
)
def test_right_or_wrong_data_has_no_points(read, text, options):
    table = read(text, **options)
    assert (table.points, table.maxima, table.correct.sum()) == (None, None, 2)


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        (MARKS, {}, "`maxima`.*`pass_mark`"),
        (MARKS, {"maxima": {"a": 4}}, "'0,5' is partial credit"),
        (MARKS, {"maxima": 3}, "'4' is above the full 3 marks.*bonus"),
        (MARKS, {"maxima": 0}, "above 0"),
        (MARKS, {"maxima": {"a": "four", "b": 2}}, "'a'.*'four'"),
        (MARKS, {"maxima": {"x": 4, "y": 2}}, "names the items 'x'"),
        ("name,a / Ann,2 / Bo,-1", {"maxima": 2}, "'-1' is below 0"),
        ("name,a / Ann,2 / Bo,99", {"maxima": "observed"}, "`missing=99`"),
        ("name,a,b,c / Ann,2,2,6 / Bo,0,1,3", {"pass_mark": 4}, "'a', 'b' is 2.*`maxima`"),
        ("a /2,b /2,c /3" + " / 1,0,1" * 7, {}, "`maxima=1`"),
    ],
)
def test_marks_with_no_sure_meaning_are_refused(read, text, options, named):
    with pytest.raises(InputError, match=named):
        read(text, **options)


def test_a_pass_mark_above_one_top_score_warns_and_items_of_zeros_do_not_count(read):
    table = read("name,a,b,c,d,e / Ann,2,3,6,0,0 / Bo,0,1,3,0,0", pass_mark=4)
    assert shown(table) == "a,b,c,d,e: Ann=00100, Bo=00000"
    assert len(table.notes) == 1 and "pass mark in 'a', 'b'." in table.notes[0]


def test_an_empty_reply_keeps_the_marks_that_it_was_given(read):
    table = read("Name,Q,Q [Score] / Ann,,2/2 / Bo,,0/2 / Cy,,1/2 / Di,x,0/2")
    assert shares(table).ravel().tolist() == [1, None, 0.5, 0]


@pytest.mark.parametrize(
    "text",
    [
        "name;w;a;g / Ann;0,5;1;1 / Bo;2;0;0",
        "user,item,correct,g,w / Ann,a,1,1,0.5 / Bo,a,0,0,2 / Ann,a,0,1,",
    ],
)
def test_weights_and_groups_are_no_items(read, text):
    table = read(text, weight_column="W", group_column="g")
    assert shown(table) == "a: Ann=1, Bo=0"
    assert (table.weights.tolist(), table.groups.tolist()) == ([0.5, 2], ["1", "0"])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("name,w,a / Ann,-1,1", "'-1' is not a weight"),
        ("name,w,a / Ann,inf,1", "'inf' is not a weight"),
        ("name,w,a / Ann,1,1 / Bo,,0", "row 3, column 'w' is empty"),
        ("name,w,a / Ann,0,1", "every weight"),
        ("user,item,correct,w / Ann,a,1,1 / Ann,b,1,2", "row 3, column 'w' differs"),
        ("name,a / Ann,1", "no column 'w', which `weight_column` names"),
    ],
)
def test_a_faulty_weight_is_refused(read, text, named):
    with pytest.raises(InputError, match=named):
        read(text, weight_column="w")


@pytest.mark.parametrize(
    "text",
    [
        "item,step,add,carry / b,1,0,1 / a,2,0,1 / a,1,1,0",
        "item,step,skill / b,,carry / a,1,add / a,2,carry",
    ],
)
def test_steps_give_the_maxima_and_follow_their_items(save, text):
    q = read_q_table(save(text, "q.csv"))
    table = read_answers(save("name,a,b / Ann,2,0 / Bo,1,1"), ReadOptions(), q)
    assert table.maxima.tolist() == [2, 1]
    matched = match_q(q, as_ids("ab"))
    assert needs(matched) in ("a=add+carry, b=carry", "a=carry+add, b=carry")
    steps = matched.steps
    assert (steps.item.tolist(), steps.step.tolist()) == ([0, 0, 1], [1, 2, 1])
    assert matched.skills[steps.matrix.argmax(1)].tolist() == ["add", "carry", "carry"]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("item,step,add / a,1,1 / a,3,1", "skips or repeats a step of the item 'a'"),
        ("item,step,add / a,1,1 / a,2,0", "no skill for step 2"),
        ("item,step,add / a,0,1 / a,2,1", "'0' is no step"),
    ],
)
def test_faulty_steps_are_refused(save, text, named):
    with pytest.raises(InputError, match=named):
        read_q_table(save(text))


def test_a_saved_models_maxima_serve_where_the_file_gives_none(save):
    q = replace(read_q_table(save("item,add / b,1 / a,1", "q.csv")), maxima=np.array([5.0, 5.0]))
    table = read_answers(save("name,a /2,b / Ann,2,1"), ReadOptions(), q)
    assert (shown(table), table.maxima.tolist()) == ("a,b: Ann=10", [2, 5])
