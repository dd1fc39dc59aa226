"""Made-up logs, with a row for each answer, and files of pairs."""

import pandas as pd
import pytest

from cdtorch.errors import InputError
from cdtorch.io import read_pairs
from tests.io.helpers import shown

CLASS = "a,b: Ann=10, Bo=.1"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("student,item,correct / Ann,a,1 / Ann,b,0 / Bo,b,1", {}, CLASS),
        ("student,item,correct / Ann,a,1 / Ann,b,0 / Bo,a,NA / Bo,b,1", {}, CLASS),
        ("student,item,correct / Ann,a, / Ann,a,1 / Ann,b,0 / Bo,b,1", {}, CLASS),
        ("Log // student,item,correct / Ann,a,1 / Ann,b,0 / Bo,b,1 / Total,,2", {}, CLASS),
        ("id,item,resp / Ann,a,1 / Ann,b,0 / Bo,b,1", {}, CLASS),
        ("id,name,question,ok / 1,Ann,a,1 / 2,Ann,b,0 / 3,Bo,b,1", {}, CLASS),
        ("Ann,a,1 / Ann,b,0 / Bo,b,1", {}, CLASS),
        ("kid,puzzle,solved / Ann,a,1 / Ann,b,0 / Bo,b,1", {}, CLASS),
        ("user_id,log_id,sequence_id,correct / Ann,1,a,1 / Ann,2,b,0 / Bo,3,b,1", {}, CLASS),
        ("user,item,score,max_score / Ann,a,2,2 / Ann,b,0,3 / Bo,b,3,3", {}, CLASS),
        ("user,item,answer,correct_answer / Ann,a,C,c / Ann,b,A,B / Bo,b,B,B", {}, CLASS),
        ("user,item,answer / Ann,a,C / Ann,b,A / Bo,b,B", {"key": {"a": "c", "b": "b"}}, CLASS),
        ("user,item,score / Ann,a,0.8 / Ann,b,0.2 / Bo,b,1", {"pass_mark": 0.5}, CLASS),
        ("user,item,score / Ann,a,1 / Ann,b,0 / Bo,b,1 / Bo,c,7", {"items": ["a", "b"]}, CLASS),
        ("user,item,unit,score / Ann,1,a,1 / Ann,2,b,0 / Bo,3,b,1", {"items": ["unit"]}, CLASS),
        ("kid,item,score,x / Ann,a,1,5 / Ann,b,0,5 / Bo,b,1,5", {"id_column": "kid"}, CLASS),
        (
            "order_id,user_id,problem_id,original,correct,attempt_count,skill_id,answer_id"
            " / 9,Ann,a,1,0,1,4, / 2,Ann,a,1,1,3,4, / 3,Ann,b,0,0,1,, / 4,Bo,b,1,1,1,5,",
            {},
            CLASS,
        ),
        (
            "Anon Student Id\tProblem Name\tStep Name\tCorrect First Attempt\tCorrects"
            " / Ann\tP1\tx\t1\t1 / Ann\tP2\tx\t0\t1",
            {},
            "P1 x,P2 x: Ann=10",
        ),
        ("student,item,correct / 1,1,1", {}, "1: 1=1"),
        ("student,item,correct / A,10,1 / A,2,0 / B,2,1 / B,10,0", {}, "2,10: A=01, B=10"),
        ("student,item,correct / A,z,1 / A,y,0 / B,y,1 / C,x,", {}, "z,y,x: A=10., B=.1., C=..."),
    ],
)
def test_a_log_reads_under_its_usual_headings(read, text, options, expected):
    assert shown(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("heading", "later", "earlier"),
    [
        ("attempt", "10", "9"),
        ("timestamp", "1700000500000", "1700000000000"),
        ("start_time", "2024-03-01 10:00:00.5", "2024-03-01T09:00:00"),
        ("date", "13/04/2024", "20/03/2024"),
        ("submitted", "2 April 2024 9:00 AM", "28 March 2024 1:00 PM"),
    ],
)
def test_attempts_go_by_their_time_and_not_their_row(read, heading, later, earlier):
    text = f"student,item,correct,{heading} / Ann,a,1,{later} / Ann,a,0,{earlier}"
    assert shown(read(text)) == "a: Ann=0"
    assert shown(read(text, attempt="last")) == "a: Ann=1"
    assert f"by column {heading!r}" in read(text).notes[0]


def test_a_duration_does_not_order_attempts(read):
    assert shown(read("student,item,correct,time / Ann,a,1,30 / Ann,a,0,12")) == "a: Ann=1"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("student,item,correct / Ann,a,1 / Ann,b,-1", "row 3, column 'correct': '-1'"),
        ("student,item,unit" + "".join(f" / Ann,{item},1" for item in "abcdef"), "'correct'"),
        ("user_id,skill,correct / A,add,1 / A,add,0 / B,add,1 / B,add,1", "which item"),
        ("item,correct / a,1 / b,0 / a,1 / b,1", "which student"),
        ("correct,item / 1,a / 0,a / 1,b / 1,b", "which student"),
        ("correct,item,who,site / 1,a,A,x / 0,a,B,x / 1,b,A,y / 1,b,B,y", "`id_column`"),
        ("student,item / Ann,a / Ann,b", "'correct'"),
        ("user,item,user_answer / Ann,a,b / Ann,b,c", "`key`"),
        ("user,item,correct,date / A,a,1,01/02/2024 / A,a,0,02/01/2024", "day or the month"),
    ],
)
def test_a_doubtful_log_is_refused(read, text, named):
    with pytest.raises(InputError, match=named):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "student,item / 007,2 / NA,1a / 007,2",
        "score;Problem ID;user_id / 1;2;007 / 0;1a;NA / ;2;007",
        "Pairs to predict // student,item / 007,2 / NA,1a // 007,2",
        "007,2 / NA,1a / 007,2",
    ],
)
def test_pairs_keep_their_order_and_repeats(save, text):
    pairs = read_pairs(save(text))
    assert pairs.to_dict("list") == {"student": ["007", "NA", "007"], "item": ["2", "1a", "2"]}


def test_pairs_from_a_frame_are_text():
    pairs = read_pairs(pd.DataFrame({"item": [7.0, 8.0], "student": [1, 1]}, index=[5, 3]))
    assert pairs.to_numpy().tolist() == [["1", "7"], ["1", "8"]]


@pytest.mark.parametrize(
    ("text", "named"), [("a,b,c / 1,0,1", "'student' and 'item'"), ("student,item / Ann,", "row 2")]
)
def test_incomplete_pairs_are_refused(save, text, named):
    with pytest.raises(InputError, match=named):
        read_pairs(save(text))
