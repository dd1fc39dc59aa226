import codecs
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdtorch.errors import InputError
from cdtorch.io import (
    atomic_file,
    check_output,
    check_output_file,
    read_answers,
    read_pairs,
    staged_directory,
    write_csv,
)

OWNED = ["a.csv", "b.csv", "c.csv"]


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def out(tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    for name in "a.csv", "b.csv", "mine.txt":
        (folder / name).write_text("old")
    return folder


def test_cells_are_written_plainly(tmp_path):
    frame = pd.DataFrame(
        {
            "id": pd.Categorical(["a,b", None, "-5", "=1"]),
            "p": [1.0, np.nan, 1e-6, -1e-9],
            "big": [-120.5, 0.1234567, 1e15, np.inf],
            "n": pd.array([1, None, 0, -3], "Int8"),
        }
    )
    write_csv(frame, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes() == (
        b'id,p,big,n\n"a,b",1,-120.5,1\n,,0.123457,\n-5,0.000001,1000000000000000,0\n'
        b"'=1,0,inf,-3\n"
    )


@given(st.lists(st.floats(-1e9, 1e9), min_size=1))
def test_floats_keep_six_decimals(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    write_csv(pd.DataFrame({"x": values}), path)
    assert pd.read_csv(path)["x"].tolist() == pytest.approx(values, rel=0, abs=1e-6)


def test_ids_run_no_formula_and_come_back_the_same(tmp_path):
    ids = ["=1+1", "+x", "-x", "@x", "'=x", "'t Hooft", "007", "NA", "Zoë", 'a "b"; c', '="7"', "-"]
    path = tmp_path / "t.csv"
    write_csv(pd.DataFrame({"student": ids, "=item": 1, "b": 0}), path)
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    raw = pd.read_csv(path, header=None, dtype=str, na_filter=False)
    assert not any(cell[0] in "=+-@" for cell in raw.to_numpy().ravel())
    table = read_answers(path)
    assert (table.students.tolist(), table.items.tolist()) == (ids, ["=item", "b"])
    write_csv(pd.DataFrame({"student": ids, "item": ids}), path)
    assert read_pairs(path)["item"].tolist() == ids


def test_an_empty_table_keeps_its_header(tmp_path):
    write_csv(pd.DataFrame({"student": [], "item": pd.Categorical([])}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "student,item\n"


def test_a_result_replaces_the_last_one_and_spares_other_files(out):
    with staged_directory(out, OWNED) as staged:
        (staged / "a.csv").write_text("new")
        (staged / "a.csv").chmod(0o600)
    assert contents(out) == {"a.csv": "new", "mine.txt": "old"}
    assert (out / "a.csv").stat().st_mode == (out / "mine.txt").stat().st_mode


def test_a_failure_leaves_nothing_behind(tmp_path, out):
    before = contents(out)
    for target in out, tmp_path / "new" / "out":
        with pytest.raises(KeyboardInterrupt), staged_directory(target, OWNED) as staged:
            (staged / "a.csv").write_text("new")
            raise KeyboardInterrupt
    with pytest.raises(ZeroDivisionError), atomic_file(out / "a.csv") as temporary:
        temporary.write_text("new")
        raise ZeroDivisionError
    assert (list(tmp_path.iterdir()), contents(out)) == ([out], before)


@pytest.mark.parametrize("moves", range(1, 5))
def test_an_interrupt_between_moves_is_rolled_back(monkeypatch, out, moves):
    before, replace, done = contents(out), os.replace, []

    def interrupted(source, target):
        done.append(replace(source, target))
        if len(done) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), staged_directory(out, OWNED) as staged:
        (staged / "a.csv").write_text("new")
        (staged / "c.csv").write_text("new")
    assert contents(out) == before


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_an_input_is_never_overwritten(tmp_path, out, link):
    source = out / "a.csv"
    if link:
        link(source, source := tmp_path / "link.csv")
    with pytest.raises(InputError, match="another path"):
        check_output(out, OWNED, [None, source])
    with pytest.raises(InputError, match="overwrite the input"):
        check_output_file(out / "a.csv", [source])


def test_a_file_and_a_folder_are_not_taken_for_each_other(out):
    with pytest.raises(InputError, match="is a file"):
        check_output(out / "a.csv", OWNED, [])
    with pytest.raises(InputError, match="not a folder"):
        check_output(out / "a.csv" / "inner", OWNED, [])
    with pytest.raises(InputError, match="is a folder"):
        check_output_file(out, [])
