"""What finding a file's layout costs: our reader against `pandas.read_csv` on a clean file."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Row, timed
from cdtorch.io import read_answers, write_csv

ITEMS = 30
REPEATS = 7


def run(quick: bool = False) -> Iterator[Row]:
    """Time both readers on simulated answers. Each figure is the best of its turns, in seconds."""
    students = 100_000 if quick else 1_000_000
    cells = np.random.default_rng(0).integers(0, 2, (students, ITEMS), dtype=np.int8)
    frame = pd.DataFrame(cells, columns=[f"Q{item + 1}" for item in range(ITEMS)])
    frame.insert(0, "student", [f"s{student + 1}" for student in range(students)])
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "answers.csv"
        write_csv(frame, path)
        # Taking turns spreads any other load on the machine over both.
        for _ in range(REPEATS):
            seconds, plain = timed(lambda: pd.read_csv(path))
            theirs.append(seconds)
            seconds, table = timed(lambda: read_answers(path))
            ours.append(seconds)
    same = (
        table.students.tolist() == plain["student"].tolist()
        and table.items.tolist() == plain.columns[1:].tolist()
        and np.array_equal(table.item, np.tile(np.arange(ITEMS), students))
        and np.array_equal(table.correct, plain.iloc[:, 1:].to_numpy(bool).ravel())
    )
    yield Row(
        f"Reading {students:,} × {ITEMS}, against `pandas.read_csv`",
        f"{min(ours):.2f} s against {min(theirs):.2f} s",
        min(ours) / min(theirs),
        at_most=3,
        same=bool(same),
    )
