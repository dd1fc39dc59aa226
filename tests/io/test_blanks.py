"""A blank is wrong only when the user says so, and then only where the item was asked."""

import itertools
import random

import pandas as pd
import pytest

from cdtorch.io import ReadOptions, Refusal, read_answers
from tests.io.helpers import patterns, shown

SAT = "Name,Q1,Q2,Q3 / Ann,1,,1 / Bo,0,1,1 / Cy,,, / Di,1,1,- / Ed,0,0,1 / Flo,abs,1,0"


def test_blanks_become_wrong_but_absentees_and_excused_cells_do_not(read):
    table = read(SAT, blank="wrong")
    assert shown(table) == "Q1,Q2,Q3: Ann=101, Bo=011, Cy=..., Di=110, Ed=001, Flo=.10"
    assert table.warnings[0].endswith("read 2 blanks as wrong.")
    assert shown(read(SAT, layout=table.layout)) == shown(table)


def test_a_test_with_blanks_draws_a_notice_until_the_user_says_what_they_are(read):
    unsaid, said = read(SAT), read(SAT, blank="unanswered")
    assert shown(unsaid) == shown(said) and patterns(said)["Ann"] == "1.1"
    assert "2 blanks" in unsaid.warnings[0] and "--blank wrong" in unsaid.warnings[0]
    assert said.warnings == ()


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("name,a,b / Ann,1,IDK / Bo,?,0", {"wrong": ["idk", "?"]}, "Ann=10, Bo=00"),
        ("name,a,b / Ann,1,9.0 / Bo,,1", {"wrong": 9}, "Ann=10, Bo=.1"),
        ("name,a,b / Ann,1,9 / Bo,,1", {"missing": 9, "blank": "wrong"}, "Ann=1., Bo=01"),
        ("name,a,b / Key,A,B / Ann,A,no idea / Bo,,B", {"wrong": "no idea"}, "Ann=10, Bo=.1"),
        ("name,a,b / Key,A,B / Ann,A, / Bo,,B", {"blank": "wrong"}, "Ann=10, Bo=01"),
        ("Ann 10 1 / Bo       / Cy  0111", {"blank": "wrong"}, "Ann=1001, Bo=...., Cy=0111"),
        (
            "name,a_answer,a_correct,b_answer,b_correct / Ann,x,1,,0 / Bo,,0,,0 / Cy,y,0,z,1",
            {"blank": "wrong"},
            "Ann=10, Bo=.., Cy=01",
        ),
        (
            "student,item,correct / Ann,a,1 / Ann,b, / Bo,a, / Cy,b,1",
            {"blank": "wrong"},
            "Ann=10, Bo=.., Cy=.1",
        ),
        (
            "name,Booklet,a,b,c / Ann,1,1,, / Bo,1,0,1, / Cy,2,,1, / Di,2,,1,1",
            {"blank": "wrong"},
            "Ann=10., Bo=01., Cy=.10, Di=.11",
        ),
    ],
)
def test_codes_and_blanks_are_wrong_in_any_layout(read, text, options, expected):
    assert shown(read(text, **options)).partition(": ")[2] == expected


def test_a_blank_earns_no_marks_among_partial_credit(read):
    table = read("name,a /2,b /3 / Ann,1, / Bo,,3", blank="wrong")
    assert table.points.tolist() == [1, 0, 0, 3]


def test_the_key_says_what_a_version_asks(read, save):
    key = save("version,item,key / A,a,B / A,b,C / B,b,D / B,c,A", "key.csv")
    table = read(
        "name,Form,a,b,c / Ann,A,B,, / Bo,B,,D,", key=key, version_column="Form", blank="wrong"
    )
    assert shown(table) == "a,b,c: Ann=10., Bo=.10"


def test_one_code_cannot_be_both_wrong_and_not_answered(read):
    with pytest.raises(Refusal, match="both"):
        read(SAT, missing=9, wrong="9.0")


@pytest.mark.parametrize("booklets", [[(0, 1), (0, 2)], [*itertools.combinations(range(4), 2)]])
def test_booklets_with_no_column_draw_no_notice_and_stay_not_asked(booklets):
    rng, blocks = random.Random(0), 1 + max(map(max, booklets))
    asked = [[item // 4 in own for item in range(4 * blocks)] for own in booklets * 25]
    rows = [[rng.choice([0, 1] * 9 + [None]) if on else None for on in own] for own in asked]
    frame = pd.DataFrame(rows).add_prefix("Q")
    assert read_answers(frame).warnings == ()
    found = [
        [x != "." for x in own]
        for own in patterns(read_answers(frame, ReadOptions(blank="wrong"))).values()
    ]
    assert found == asked


def test_a_log_draws_no_notice(read):
    rows = (f"s{at},Q{item},{'' if at == item else at % 2}" for at in range(8) for item in range(3))
    assert read(" / ".join(["student,item,correct", *rows])).warnings == ()


def test_real_students_who_skip_their_wrong_answers_get_them_back(shared):
    whole = pd.read_csv(shared / "data/fraction/responses.csv", index_col=0)
    whole = whole[whole.any(axis=1)][:28]
    skipped = pd.concat([whole[:8].where(whole[:8] == 1), whole[8:]])
    assert read_answers(skipped).blanks == (whole[:8] == 0).sum(axis=None) > 0
    assert shown(read_answers(skipped, ReadOptions(blank="wrong"))) == shown(read_answers(whole))
