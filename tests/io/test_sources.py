"""DataFrames, arrays, workbooks, foreign files and limits."""

import gzip
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cdtorch.errors import InputError
from cdtorch.io import ReadOptions, read_answers, read_q_table
from cdtorch.io.grid import limits
from tests.io.helpers import needs, save_workbook, shown

CELLS = [[1, 0], [np.nan, 1]]
WIDE = pd.DataFrame(CELLS, index=["Ann", "Bo"], columns=["a", "b"])
LONG = pd.DataFrame({"student": ["Ann", "Ann", "Bo"], "item": [*"abb"], "correct": [1, 0, 1]})
NAMED, BARE = "a,b: Ann=10, Bo=.1", "1,2: 1=10, 2=.1"
ROWS = [["name", "a", "b"], ["Ann", 1, 0], ["Bo", None, 1]]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (WIDE, NAMED),
        (WIDE.astype("boolean"), NAMED),
        (WIDE.astype("category"), NAMED),
        (WIDE.reset_index(names="student").set_axis([7, 3]), NAMED),
        (WIDE.reset_index(names="Unnamed: 0"), NAMED),
        (WIDE.rename_axis("kid"), NAMED),
        (WIDE.set_axis([1, 0]), "a,b: 1=10, 0=.1"),
        (WIDE.reset_index(drop=True), "a,b: 0=10, 1=.1"),
        (WIDE.set_axis([0, 1], axis=1), "0,1: Ann=10, Bo=.1"),
        (LONG, NAMED),
        (LONG.set_axis([5, 2, 9]), NAMED),
        (LONG.set_index(["student", "item"])["correct"], NAMED),
        (LONG.pivot(index="student", columns="item", values="correct"), NAMED),
        (LONG.to_dict("records"), NAMED),
        (ROWS, NAMED),
        (CELLS, BARE),
        ([[True, False], [None, True]], BARE),
        (pd.DataFrame(CELLS), "0,1: 0=10, 1=.1"),
        (np.array(CELLS, np.float16), BARE),
        (np.ma.masked_equal([[1, 0], [9, 1]], 9), BARE),
        ([[None, None], [None, 1], [None, None]], "1,2: 1=.., 2=.1, 3=.."),
        ([[0]], "1: 1=0"),
    ],
)
def test_frames_and_arrays_read_without_notes(source, expected):
    table = read_answers(source)
    assert (shown(table), table.notes) == (expected, ())
    assert table.items_named == expected.startswith("a")
    assert (table.offsets.dtype, table.item.dtype, table.correct.dtype) == ("int64", "int32", bool)


@pytest.mark.parametrize(
    ("source", "named"),
    [
        ([1, 0], "two dimensions"),
        ([[1, 0], [1]], "equal length"),
        (None, "NoneType"),
        (np.zeros((0, 3)), "empty"),
        ([[101, 1], [102, 0]], "row 1, column 1: '101'"),
        (WIDE.replace(0, 2), "row 1, column 'b': '2'"),
        (WIDE.set_axis(["Ann", "Ann"]), "also in row 1"),
        ("no such file.csv", "Cannot read"),
    ],
)
def test_other_objects_are_refused(source, named):
    with pytest.raises(InputError, match=named):
        read_answers(source)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "empty"),
        (gzip.compress(b"a,b", mtime=0)[:-9], "compressed, and is damaged"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b'[{"student": 1}]', "JSON"),
        (bytes(range(256)), "neither text nor a workbook"),
        ("name,a\nZoë,1\n".encode() + "René,0\n".encode("cp1252"), "line 3"),
    ],
)
def test_foreign_files_are_named_for_what_they_are(read, content, named):
    with pytest.raises(InputError, match=named):
        read(content)


def test_one_workbook_gives_answers_q_and_key(tmp_path):
    letters = [["name", "a", "b"], ["Ann", "A", "A"], ["Bo", None, "B"]]
    q, key = [["item", "add"], ["a", 1]], [["item", "key"], ["a", "A"], ["b", "B"]]
    path = save_workbook(tmp_path / "all.xlsx", Notes=[["Hello"]], Q=q, Test=letters, Key=key)
    table = read_answers(path, ReadOptions(key=path))
    assert shown(table) == NAMED
    assert "sheet 'Test'" in table.notes[0]
    assert needs(read_q_table(path)) == "a=add"


def test_two_sheets_of_answers_need_the_option(tmp_path):
    path = save_workbook(tmp_path / "two.xlsx", May=ROWS[:2], June=ROWS)
    for sheet in "june", 2, "2":
        assert shown(read_answers(path, ReadOptions(sheet=sheet))) == NAMED
    for sheet in None, "July":
        with pytest.raises(InputError, match=r"'May', 'June'.*`sheet`"):
            read_answers(path, ReadOptions(sheet=sheet))


def test_a_stray_far_cell_is_refused_before_the_sheet_is_filled(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells in one sheet"):
        read_answers(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("limit", "unit"),
    [
        ("MAX_BYTES", "bytes"),
        ("MAX_CELLS", "cells"),
        ("MAX_COLUMNS", "columns"),
        ("MAX_SKILLS", "skills"),
        ("MAX_UNPACKED_BYTES", "unpacked"),
    ],
)
def test_a_file_past_a_limit_is_refused(monkeypatch, tmp_path, save, limit, unit):
    monkeypatch.setattr(limits, limit, 1)
    path = save("item,add,carry / a,1,0")
    if unit == "unpacked":
        path = save_workbook(tmp_path / "q.xlsx", Q=ROWS)
    with pytest.raises(InputError, match=f"{unit}, and the limit is 1"):
        read_q_table(path)


def test_a_long_file_is_read_as_a_short_one_is(save):
    cells = np.random.default_rng(0).integers(0, 2, (25_000, 45))
    lines = [f"{row:06},{','.join(map(str, answers))}" for row, answers in enumerate(cells)]
    lines[-2] += ",,late"
    header = ",".join(["student", *(f"Q{item}" for item in range(45))])
    table = read_answers(save("\n".join([header, *lines, "Mean" + ",0.5" * 45]).encode()))
    assert np.array_equal(table.correct, cells.ravel())
    assert table.students[7] == "000007"
    assert len(table.notes) == 2


@pytest.mark.parametrize("separator", [",", "  "])
@pytest.mark.parametrize("late", ["NA", "1.0000000001"])
def test_a_large_even_file_loses_nothing_that_comes_late(save, separator, late):
    cells = np.random.default_rng(0).integers(0, 2, (25_000, 45))
    rows = [[f"Zoë{row}", *map(str, answers)] for row, answers in enumerate(cells)]
    rows[-1][-1] = late
    rows.insert(0, ["student", *(f"Q{item}" for item in range(45))])
    path = save("\n".join(map(separator.join, rows)).encode())
    if late[0] == "1":
        with pytest.raises(InputError, match=f"row 25,001, column 'Q44': '{late}'"):
            read_answers(path)
        return
    table = read_answers(path)
    assert np.array_equal(table.correct, cells.ravel()[:-1])
    assert (table.students[-1], table.notes) == ("Zoë24999", ())


def test_reading_loads_no_heavy_library(save):
    code = (
        "import sys, cdtorch.io, cdtorch.cli.inspect; cdtorch.io.read_answers(sys.argv[1]);"
        "print(*{'torch', 'python_calamine', 'charset_normalizer'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, save("name,a / Zoë,1")]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""
