"""What finding a file's layout costs: our reader against `pandas.read_csv` on a clean file."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import RUNS, Measurement, call, in_turns
from cdtorch.io import read_answers, write_csv

ITEMS = 30


def run(quick: bool = False) -> Iterator[Measurement]:
    students = 100_000 if quick else 1_000_000
    cells = np.random.default_rng(0).integers(0, 2, (students, ITEMS), dtype=np.int8)
    frame = pd.DataFrame(cells, columns=[f"Q{item + 1}" for item in range(ITEMS)])
    frame.insert(0, "student", [f"s{student + 1}" for student in range(students)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "answers.csv"
        write_csv(frame, path)
        sides = call(read_answers, path), call(pd.read_csv, path)
        ours, theirs = in_turns(*sides, runs=1 if quick else RUNS)
    table, plain = ours[0].result, theirs[0].result
    same = (
        table.students.tolist() == plain["student"].tolist()
        and table.items.tolist() == plain.columns[1:].tolist()
        and np.array_equal(table.item, np.tile(np.arange(ITEMS), students))
        and np.array_equal(table.correct, plain.iloc[:, 1:].to_numpy(bool).ravel())
    )
    work = f"Reading {students:,} × {ITEMS}, against `pandas.read_csv`"
    yield Measurement(work, ours, theirs, same=bool(same))
