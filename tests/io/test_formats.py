"""Compressed and statistics files, and their limits under a cap on memory."""

import gzip
import struct
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from cdtorch.errors import InputError
from cdtorch.io import ReadOptions, read_answers, read_q_table
from tests.io.helpers import needs, shown

FRAME = pd.DataFrame({"name": ["Ann", "Bo"], "a": [1.0, 2.0], "b": [98.0, 1.0]})
# Reading may take this much more than the libraries do: far less than any of the files unpacked.
CAPPED = """
import resource, sys, pyarrow.parquet, pyreadstat
from cdtorch.io import read_answers
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        read_answers(path)
    except ValueError as error:
        print(error)
"""


def test_spss_says_what_is_missing_and_what_is_wrong(tmp_path):
    labels = {1: "correct", 2: "incorrect", 98: "not reached"}
    pyreadstat.write_sav(
        FRAME,
        tmp_path / "a.sav",
        missing_ranges={"b": [{"lo": 97, "hi": 99}]},
        variable_value_labels={"a": labels, "b": labels},
    )
    assert shown(read_answers(tmp_path / "a.sav")) == "a,b: Ann=1., Bo=01"


@pytest.mark.parametrize("version", [114, 118])
def test_old_and_new_stata_files_read(tmp_path, version):
    FRAME.replace({2: 0, 98: np.nan}).to_stata(tmp_path / "a", version=version, write_index=False)
    assert shown(read_answers(tmp_path / "a")) == "a,b: Ann=1., Bo=01"


def test_a_missing_library_is_named_by_its_extra(tmp_path, monkeypatch):
    pyreadstat.write_sav(FRAME, tmp_path / "a.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"pip install .\.\[spss\]"):
        read_answers(tmp_path / "a.sav")


def test_an_archive_of_several_tables_is_like_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("__MACOSX/._May.csv", "x")
        archive.writestr("May.csv", "name,a\nAnn,1")
        archive.writestr("June.csv", "name,a\nAnn,0")
        archive.writestr("q.csv", "item,add\na,1")
    assert needs(read_q_table(tmp_path / "a.zip")) == "a=add"
    assert shown(read_answers(tmp_path / "a.zip", ReadOptions(sheet="June.csv"))) == "a: Ann=0"
    with pytest.raises(InputError, match="`sheet`"):
        read_answers(tmp_path / "a.zip")


@pytest.mark.parametrize("start", [b"$FL2", b"<stata_dta>", b"PAR1\x15", b"\xfd7zXZ", b"BZh91AY"])
def test_a_damaged_file_is_refused(read, start):
    with pytest.raises(InputError, match="damaged"):
        read(start + b"and no more" * 30)


@pytest.mark.skipif(sys.platform != "linux", reason="The cap is Linux's")
def test_files_that_would_swell_are_refused_within_a_cap_on_memory(tmp_path):
    (tmp_path / "bytes.gz").write_bytes(gzip.compress(b"a" * 10**7) * 101)
    (tmp_path / "cells.gz").write_bytes(gzip.compress(b"0,1\n" * 10**6) * 200)
    with zipfile.ZipFile(tmp_path / "claims.zip", "w") as archive:
        archive.writestr("a.csv", "a,b")
        archive.infolist()[0].file_size = 2 * 10**9
    pyreadstat.write_sav(FRAME, tmp_path / "rows.sav")
    data = bytearray((tmp_path / "rows.sav").read_bytes())
    # The count of rows stands in the header, and again in a record of type 7, subtype 16.
    struct.pack_into("<i", data, 80, 10**8)
    struct.pack_into("<q", data, data.index(struct.pack("<4i", 7, 16, 8, 2)) + 24, 10**8)
    (tmp_path / "rows.sav").write_bytes(data)
    FRAME.to_stata(tmp_path / "rows.dta", version=114)
    data = bytearray((tmp_path / "rows.dta").read_bytes())
    struct.pack_into("<i", data, 6, 2 * 10**9)
    (tmp_path / "rows.dta").write_bytes(data)
    nothing = pa.table({f"Q{at}": pa.nulls(10**6, pa.int8()) for at in range(101)})
    pq.write_table(nothing, tmp_path / "cells.parquet")
    paths = sorted(tmp_path.iterdir())
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert run.stdout.count("and the limit is") == len(paths), run.stdout + run.stderr


def test_ids_stored_as_bytes_stay_distinct(tmp_path):
    ids = [bytes([at]) * 2 for at in (9, 10, 200, 201, 65)]
    pd.DataFrame({"student": ids, "item": "a", "correct": 1}).to_parquet(tmp_path / "log.parquet")
    students = read_answers(tmp_path / "log.parquet").students
    assert students.tolist() == ["0909", "0a0a", "c8c8", "c9c9", "AA"]
