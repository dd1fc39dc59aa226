"""Results as Parquet, read back by pandas and by DuckDB, from one process and from two."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import cdtorch
from cdtorch.io.write.parquet import as_parquet
from cdtorch.report import tables
from tests.cli.test_processes import COMMAND, call

FIT = "diagnose answers.csv --q q.csv --model dina --no-report"
linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's loopback name")


def files(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def assert_as_csv(folder, expected):
    """Both libraries read every table as the CSV file of its name, but for Q's, which are lists."""
    names = {path.stem for path in Path(expected).glob("*.csv")}
    assert {path.stem for path in Path(folder).glob("*.parquet")} == names
    for name in names - {"q", "q_confidence"}:
        path = Path(folder, f"{name}.parquet")
        parts = str(path / "*.parquet" if path.is_dir() else path)
        for found in pd.read_parquet(path), duckdb.read_parquet(parts).df():
            text = {key: str for key, kind in found.dtypes.items() if kind.kind not in "fiu"}
            csv = pd.read_csv(Path(expected, f"{name}.csv"), dtype=text)
            found = found.astype(object).where(found.notna(), np.nan).astype(csv.dtypes)
            pd.testing.assert_frame_equal(found, csv, atol=1e-6, obj=name)


def test_one_process_writes_what_the_csv_files_hold(run, made):
    run(FIT, "--out", "csv")
    run(FIT, "--out", "out", "--format", "parquet")
    assert_as_csv("out", "csv")
    q = cdtorch.read_q("out/q.parquet").to_frame()
    assert q.loc[made.q.items, made.q.skills].equals(made.q.to_frame())
    cells = pd.read_csv("csv/q_confidence.csv", index_col=0).stack()
    doubted = pd.read_parquet("out/q_confidence.parquet").set_index(["item", "skill"])
    assert doubted["confidence"].to_dict() == cells[cells < 0.99].to_dict() != {}

    # Each format replaces the other, and only what a run wrote is ours to replace.
    assert (
        "would replace or remove" in run(FIT, "--out", "out", "--q", "out/q.parquet", status=2).err
    )
    run(FIT, "--out", "out")
    assert files("out").keys() == files("csv").keys()
    Path("out/students.parquet").write_text("mine")
    assert "students.parquet" in run(FIT, "--out", "out", "--format", "parquet", status=2).err
    run(FIT, "--out", "out")
    assert Path("out/students.parquet").read_text() == "mine"


# The second process dies once it has written one part.
DYING = """
import os, signal, sys
from cdtorch.report.tables import ParquetTables
if os.environ.get("RANK") == "1":
    write = ParquetTables.write_rows
    ParquetTables.write_rows = lambda *all: (write(*all), os.kill(os.getpid(), signal.SIGKILL))
from cdtorch.cli import main
sys.exit(main())
"""


@linux
def test_two_processes_write_a_part_each_or_else_leave_the_old_results(run, made):
    log = made.responses.to_frame()
    log.assign(form=log["student"].str[2]).to_parquet("log", partition_cols=["form"], index=False)
    options = {"chains": 2, "sweeps": 8, "draws": 4}
    cdtorch.fit(made.responses, made.q, "sd-bayes", **options).save("model")
    words = ["score", "model", "log", "--group-column", "form"]
    alone = run("", *words, "--out", "csv")
    words += ["--out", "out", "--format", "parquet"]
    done = call(*COMMAND, *words, "--devices", "2")
    assert done.returncode == 0, done.stderr
    assert done.stdout == alone.out.replace("csv", "out")
    assert_as_csv("out", "csv")
    before, page = files("out"), files("csv")["report.html"]
    assert before["report.html"] == page.replace(b".csv</code>", b".parquet</code>")
    assert before["markbook.xlsx"] == files("csv")["markbook.xlsx"]
    assert [len(pd.read_parquet(f"out/mastery.parquet/part-0000{n}.parquet")) for n in (0, 1)] == [
        75,
        76,
    ]

    Path("dying.py").write_text(DYING)
    ranks = [{"RANK": rank, "LOCAL_RANK": rank} for rank in "01"]
    shared = {"WORLD_SIZE": "2", "CDTORCH_MEETING": str(Path("meeting").resolve())}
    line = [sys.executable, "dying.py", *words, "--standard", "50", "--no-report"]
    with ThreadPoolExecutor(2) as pool:
        leader, victim = pool.map(lambda own: call(*line, **shared, **own), ranks)
    assert (leader.returncode, victim.returncode) == (1, -9), leader.stderr
    assert "Nothing was written" in leader.stderr
    assert files("out") == before and not list(Path("out").glob(".*"))


def test_with_no_shared_disk_the_leader_writes_every_part(made, tmp_path, monkeypatch):
    frames = [pd.DataFrame({"student": [name]}) for name in "ab"]
    answers = iter([[str(tmp_path), "elsewhere"], [True, False]])
    monkeypatch.setattr(tables, "all_gather_json", lambda *_: next(answers))
    monkeypatch.setattr(tables, "gather_bytes", lambda own, *_, **__: [own, as_parquet(frames[1])])
    writer = tables.ParquetTables(tmp_path, replace(made.responses, sharded=True))
    writer.write_rows("mastery.csv", frames[0])
    assert pd.read_parquet(tmp_path / "mastery.parquet")["student"].tolist() == ["a", "b"]


def test_parts_agree_whatever_their_cells_and_names(tmp_path):
    cells = [["=1+1", None, 0.5], ["Zoë", "x", np.nan]]
    for number, rows in enumerate([[], cells[:1], cells[1:]]):
        frame = pd.DataFrame(rows, columns=[0, 1, 2]).astype({1: "category", 2: float})
        frame.columns = ["student", "note", "student"]
        (tmp_path / f"{number}.parquet").write_bytes(as_parquet(frame))
    assert pd.read_parquet(tmp_path).columns.tolist() == ["student", "note", "student_"]
    rows = duckdb.read_parquet(str(tmp_path / "*")).fetchall()
    assert rows == [("=1+1", None, 0.5), ("Zoë", "x", None)]
