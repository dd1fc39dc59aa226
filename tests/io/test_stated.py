"""What the user states, by an option, a key or Q, beats what would be guessed."""

import pandas as pd
import pytest

import cdtorch
from cdtorch.errors import CdtorchWarning, InputError
from cdtorch.io import (
    ReadOptions,
    as_ids,
    match_items,
    match_q,
    read_answers,
    read_pairs,
    read_q_table,
)
from tests.io.helpers import needs, shown

FORMS = "name,Version,Q1,Q2 / Ann,A,A,A / Bo,b,B,A"


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("Version,Q1,Q2 / A,A,B / B,B,A", "Q1,Q2: Ann=10, Bo=11"),
        ("item,Key A,Key B / Q1,A,B / Q2,B,A", "Q1,Q2: Ann=10, Bo=11"),
        ("form,item,key / A,1,A / A,2,B / B,1,B / B,2,A", "Q1,Q2: Ann=10, Bo=11"),
        ("version,position,item,key / A,1,x,A / A,2,y,B / B,1,y,B / B,2,x,C", "x,y: Ann=10, Bo=01"),
    ],
)
def test_each_version_is_scored_by_its_own_key(read, save, key, expected):
    assert shown(read(FORMS, key=save(key, "key.csv"), version_column="Version")) == expected


def test_a_key_with_no_options_moves_scored_items(read, save):
    key = save("version,question,item / 1,Q1,Q1 / 1,Q2,Q2 / 2,Q1,Q2 / 2,Q2,Q1", "key.csv")
    table = read("name,Form,Q1,Q2 / Ann,1,1,0 / Bo,2,1,0", key=key, version_column="Form")
    assert shown(table) == "Q1,Q2: Ann=10, Bo=01"


@pytest.mark.parametrize(
    ("key", "named"),
    [
        ("Q1,Q2 / A,B", "no version 'A'"),
        ("Version,Q1,Q2 / A,A,B / C,B,A", "row 3, column 'Version': the key has no version 'b'"),
        ("version,position,item,key / A,1,x,A / A,2,x,B / B,1,y,B / B,2,x,C", "second answer"),
    ],
)
def test_a_key_that_does_not_fit_the_versions_is_refused(read, save, key, named):
    with pytest.raises(InputError, match=named):
        read(FORMS, key=save(key, "key.csv"), version_column="Version")


@pytest.mark.parametrize(
    ("names", "known", "expected"),
    [
        (["Q1", "Q10"], ["10", "1"], [1, 0]),
        (["4.1: Tenths", "4.2: Halves"], ["Q4_2", "Q41"], [-1, 0]),
        (["1. Add", "2. Halve"], ["halve", "add"], [1, 0]),
        (["M1", "M2"], ["Item 02", "Item 01"], [1, 0]),
        (["pre_add", "pre_halve"], ["halve", "add"], [1, 0]),
        (["A1", "A2"], ["B1", "B2"], [-1, -1]),
        (["Q1", "1. Add"], ["1"], [-1, -1]),
        (["3 + 4", "5 - 1"], ["3", "5"], [-1, -1]),
    ],
)
def test_names_match_by_number_or_text_only_one_to_one(names, known, expected):
    assert match_items(names, known).tolist() == expected


def test_q_may_name_an_exports_questions_by_their_text(save):
    q = read_q_table(save("item,add / Two?,1 / One?,1", "q.csv"))
    path = save("name,id,71: One?,1.0,72: Two?,1.0 / Ann,5,x,1.0,y,0.0")
    assert shown(read_answers(path, q=q)) == "One?,Two?: 5=10"


def test_the_answers_names_settle_the_encoding_of_q(save):
    q = read_q_table(save("item,a\nSayı,1\n".encode("cp1254"), "q.csv"))
    assert needs(q) == "Sayý=a"
    assert needs(match_q(q, as_ids(["Sayı"]))) == "Sayı=a"


@pytest.mark.parametrize("items", [["age", "total"], ["student", "item"], ["name", "score"]])
def test_a_frame_whose_columns_q_names_is_no_gradebook(items):
    frame = pd.DataFrame([[1, 0], [0, 1], [1, 1]], ["Key", "Mean", "Total"], items)
    q = pd.DataFrame({"x": [1, 0], "y": [0, 1]}, items)
    model = cdtorch.fit(frame, q, "esve-si")
    diagnosis = model.diagnose(frame)
    assert diagnosis.responses.to_wide().astype(int).to_dict() == frame.to_dict()


def test_fit_takes_reading_options():
    frame = pd.DataFrame({"u": [1, 0], "v": [9, 1]})
    q = pd.DataFrame({"x": [1, 1]}, ["a", "b"])
    model = cdtorch.fit(frame, q, "esve-si", match="position", missing=9)
    assert model.item_table()["answers"].to_dict() == {"a": 2, "b": 1}


def test_a_callers_own_labels_come_back():
    wide = pd.DataFrame({10: [1, 0], 20: [0, 1]}, pd.Index([7, 3], name="student"))
    long = wide.melt(ignore_index=False, var_name="item", value_name="correct").reset_index()
    q = cdtorch.QMatrix.from_frame(pd.DataFrame({"x": [1, 1]}, [10, 20]))
    for responses in (
        cdtorch.read_responses(wide),
        cdtorch.read_responses(wide.reset_index()),
        cdtorch.Responses.from_frame(wide),
        cdtorch.Responses.from_long(long.astype(int)),
    ):
        diagnosis = cdtorch.fit(responses, q, "esve-si").diagnose(responses)
        assert diagnosis.mastery.index.tolist() == ["7", "3"]
        assert (
            wide.join(diagnosis.responses.relabel(diagnosis.mastery.fillna(0.5)))["x"].notna().all()
        )
        assert len(responses.relabel(responses.to_frame()).merge(long.astype(int))) == 4


@pytest.mark.parametrize(
    ("make", "frame", "named"),
    [
        (cdtorch.Responses.from_frame, {"name": ["Ann"], "a": [1]}, "'Ann' is neither"),
        (cdtorch.Responses.from_long, {"student": [1], "item": [1]}, "one column 'correct'"),
        (cdtorch.Responses.from_long, {"student": [1, 1], "item": 2, "correct": 1}, "attempt="),
        (cdtorch.Responses.from_long, {"student": [None], "item": 2, "correct": 1}, "no student"),
        (cdtorch.QMatrix.from_frame, {"item": ["a"], "x": [1]}, "must be 1 or 0"),
    ],
)
def test_the_constructors_refuse_where_a_reader_would_guess(make, frame, named):
    with pytest.raises(InputError, match=named):
        make(pd.DataFrame(frame))


def test_ignore_also_names_the_items_of_a_log(read):
    log = "student,item,correct / Ann,a,1 / Ann,essay,good / Bo,a,0"
    assert shown(read(log, ignore="essay")) == "a: Ann=1, Bo=0"
    with pytest.raises(InputError, match="no column 'esay'"):
        read(log, ignore="esay")


def test_pairs_take_the_options_and_keep_their_notes(save):
    path = save("Wanted\n\nname,kid,item\nAnn,ığ,a\n".encode("cp1254"))
    with pytest.warns(CdtorchWarning) as warned:
        pairs = read_pairs(path, ReadOptions(id_column="kid", encoding="cp1254", ignore="late"))
    assert pairs.to_numpy().tolist() == [["ığ", "a"]]
    assert "row 1 ('Wanted')" in str(warned[0].message)


def test_a_partial_q_keeps_empty_rows_and_gains_those_that_it_lacks(save):
    path = save("item,add,carry,New skill 1 / a,x,, / b,,,")
    matched = match_q(read_q_table(path, partial=True), as_ids("cba"))
    assert (needs(matched), matched.skills.tolist()) == ("c=, b=, a=add", ["add", "carry"])
    with pytest.raises(InputError, match="no ticks yet"):
        read_q_table(save("item,New skill 1,New skill 2 / a,, / b,,"), partial=True)


@pytest.mark.parametrize(
    ("text", "items"), [("name,a / Ann, / Bo,", ["a"]), ("name / Ann / Bo", [])]
)
def test_students_with_no_answers_yet_are_read_on_request(read, text, items):
    table = read(text, may_be_empty=True)
    assert (table.items.tolist(), table.offsets.tolist()) == (items, [0, 0, 0])
