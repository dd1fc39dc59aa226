"""A layout is shown, saved, corrected and handed back, and a refusal says what would cure it."""

import json
from pathlib import Path

import pytest

from cdtorch.io import Layout, NamedBytes, ReadOptions, Refusal, read_answers, sniff
from tests.io.helpers import shown

BOOK = "Test 3 / name,Q1,Q2,Q3,late / Ann,1,0,1,0 / Bo,0,,1,1 / Mean,0.5,0,1,0.5"


def test_the_preview_gives_each_row_and_column_a_role_and_a_reason(save):
    rows, columns, cells = sniff(save(BOOK)).preview(rows=3)
    assert [(row.index, row.role) for row in rows] == [
        (0, "aside"),
        (1, "headings"),
        (2, "answers"),
        (4, "aside"),
    ]
    assert [column.role for column in columns] == ["student", *["answers"] * 3, "aside"]
    assert all(column.reason for column in columns) and cells[-1][0] == "Mean"


def test_a_corrected_layout_is_obeyed_now_and_when_handed_back(save):
    path = save(BOOK)
    reading = sniff(path).with_column(4, "answers").with_column(1, "group").with_row(3, "aside")
    table = read_answers(path, ReadOptions(layout=Layout.from_json(reading.layout.to_json())))
    assert shown(table) == shown(reading.table()) == "Q2,Q3,late: Ann=010"
    assert table.groups.tolist() == ["1"]
    assert "row 4 ('Bo'), as you chose" in " ".join(table.notes)


def test_other_rows_can_be_made_the_headings_and_the_key(save):
    with pytest.raises(Refusal) as refusal:
        read_answers(save("name,a,b / who,x,y / Teacher,A,B / Ann,A,C"))
    reading = refusal.value.reading.with_row(1, "headings").with_row(2, "key")
    assert shown(reading.table()) == "x,y: Ann=10"


def test_a_layout_serves_another_class_with_the_same_columns(save):
    layout = sniff(save(BOOK)).with_column(4, "answers").layout
    other = "name,Q1,Q2,Q3,late / Cy,1,1,1,0 / Di,0,0,0,0 / Ed,1,0,0,1 / Flo,1,1,0,1 / Mean,1,1,0,1"
    table = read_answers(save(other), ReadOptions(layout=layout))
    assert shown(table) == "Q1,Q2,Q3,late: Cy=1110, Di=0000, Ed=1001, Flo=1101"


@pytest.mark.parametrize(
    "other",
    [
        "name,Q2,Q1,Q3,late / Ann,1,0,1,0",
        "name,Q1,Q2 / Ann,1,0",
        "name,Q1,Q2,Q3,late,Q4 / Ann,1,0,1,0,1",
        "pupil,Q1,Q2,Q3,late / Ann,1,0,1,0",
    ],
)
def test_a_layout_is_refused_for_other_columns(save, other):
    layout = sniff(save(BOOK)).layout
    with pytest.raises(Refusal, match="does not fit"):
        read_answers(save(other), ReadOptions(layout=layout))


def test_an_option_beats_the_layout(save):
    options = ReadOptions(layout=sniff(save(BOOK)).layout, ignore="Q1", id_column="none", missing=0)
    assert shown(read_answers(save(BOOK), options)) == "Q2,Q3: 1=.1, 2=.1"


@pytest.mark.parametrize(
    "change",
    [
        {"format": "other"},
        {"shape": "round"},
        {"rows": [{"index": -1, "role": "aside"}]},
        {"rows": [{"index": 1, "role": "title"}]},
        {"columns": [{"role": "aside"}]},
        {"scoring": {"pass_mark": "2"}},
        {"scoring": {"maxima": [["Q1"]]}},
        {"colour": "red"},
    ],
)
def test_a_spoilt_layout_is_refused(save, change):
    parts = json.loads(sniff(save(BOOK)).layout.to_json())
    with pytest.raises(Refusal, match="is not a layout"):
        Layout.from_json(json.dumps(parts | change))


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        ("name,a,b / Ann,1,-99 / Bo,0,1", "missing", "a,b: Ann=1., Bo=01"),
        ("name,Version,a / Ann,A,1 / Bo,B,0", "version_column", "a: Ann=1, Bo=0"),
        ("name,a,Score / Ann,T,0 / Bo,F,1", "ignore", "a: Ann=1, Bo=0"),
    ],
)
def test_a_refusal_carries_its_cure(read, text, option, expected):
    with pytest.raises(Refusal) as refusal:
        read(text)
    assert refusal.value.reading.preview().cells[1][0] == "Ann"
    assert shown(read(text, **{option: refusal.value.cures[option]})) == expected


def test_a_correction_does_not_spare_a_reading_its_checks():
    upload = NamedBytes("7b.csv", b"name,Version,a\nAnn,A,1\nBo,B,0\nCy,A,1")
    with pytest.raises(Refusal, match=r"7b\.csv.*`version_column="):
        sniff(upload, rows={3: "aside"})
    assert (
        shown(sniff(upload, rows={3: "aside"}, columns={1: "version"}).table()) == "a: Ann=1, Bo=0"
    )


def test_changing_one_word_in_the_file_makes_a_column_an_item(save):
    parts = json.loads(sniff(save(BOOK)).layout.to_json())
    parts["columns"][4]["role"] = "answers"
    options = ReadOptions(layout=save(json.dumps(parts).encode(), "layout.json"))
    assert shown(read_answers(save(BOOK), options)) == "Q1,Q2,Q3,late: Ann=1010, Bo=0.11"


SAVED = Path(__file__).with_name("saved")
READINGS = json.loads((SAVED / "readings.json").read_text())


@pytest.mark.parametrize("name", READINGS)
def test_a_layout_saved_by_release_3aa700a_reads_as_it_did_there(name):
    table = read_answers(SAVED / name, ReadOptions(layout=(SAVED / name).with_suffix(".json")))
    for field, expected in READINGS[name].items():
        found = getattr(table, field)
        assert (None if found is None else found.tolist()) == expected, field
