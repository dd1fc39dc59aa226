"""The default command on a simulated log of a tutoring platform, in one process and in several."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import cdtorch
from benchmarks.commands import against_imports, diagnose
from benchmarks.measure import ONE_RUN, Measurement, first_of, in_turns, peak
from cdtorch.report.files import write_q

STUDENTS, ITEMS, SKILLS, ANSWERS_EACH = 100_000, 5000, 100, 200
_CORRELATION, _RATES = 0.4, (0.05, 0.25)


def write_log(folder: Path, students: int) -> np.ndarray:
    """Write `q.csv` and `log.parquet`. Returns the true skills [students, skills].

    Each student answers items chosen at random, under DINA. An item needs one to three skills.
    """
    rng = np.random.default_rng(0)
    q = np.zeros((ITEMS, SKILLS), dtype=bool)
    for row in q:
        row[rng.choice(SKILLS, rng.integers(1, 4), replace=False)] = True
    slip, guess = rng.uniform(*_RATES, (2, ITEMS))
    cuts, general = rng.uniform(-0.8, 0.5, SKILLS), rng.standard_normal((students, 1))
    own = rng.standard_normal((students, SKILLS))
    has = _CORRELATION**0.5 * general + (1 - _CORRELATION) ** 0.5 * own > cuts
    item = np.stack([rng.choice(ITEMS, ANSWERS_EACH, replace=False) for _ in range(students)])
    ideal = np.stack([~(q[met] & ~held).any(1) for met, held in zip(item, has, strict=True)])
    correct = rng.random(item.shape) < np.where(ideal, 1 - slip[item], guess[item])
    names = [f"item{number + 1}" for number in range(ITEMS)]
    ids = [f"s{number + 1}" for number in range(students)]
    log = pd.DataFrame(
        {
            "student": pd.Categorical.from_codes(np.arange(students).repeat(ANSWERS_EACH), ids),
            "item": pd.Categorical.from_codes(item.ravel(), names),
            "correct": correct.ravel().astype("int8"),
        }
    )
    folder.mkdir(parents=True, exist_ok=True)
    log.to_parquet(folder / "log.parquet")
    skills = [f"skill{number + 1}" for number in range(SKILLS)]
    write_q(
        cdtorch.QMatrix.from_frame(pd.DataFrame(q.astype(int), names, skills)), folder / "q.csv"
    )
    return has


def _verdicts(folder: Path) -> np.ndarray:
    return pd.read_csv(folder / "out/mastery.csv", index_col=0).to_numpy() > 0.5


def first_process(folder: Path, each: int) -> Measurement:
    """Its peak memory among four processes and among two, with `each` students for a process."""
    log, runs = folder / "log.parquet", []
    words = "diagnose", log, "--q", folder / "q.csv", "--out", folder / "out"
    for count in 2, 4:
        write_log(folder, count * each)
        runs += in_turns(first_of(count, *words), runs=ONE_RUN)
    two, four = runs
    note = f"{peak(four)} against {peak(two)}: {four[0].memory / two[0].memory:.2f}× as much"
    work = f"The first process's memory, four processes against two, with {each:,} students each"
    return Measurement(work, four, note=note)


def run(quick: bool = False) -> Iterator[Measurement]:
    students = STUDENTS // 100 if quick else STUDENTS
    with tempfile.TemporaryDirectory() as name:
        folder, lines = Path(name), []
        log = folder / "log.parquet"
        for count in students // 10, students:
            truth = write_log(folder, count)
            lines.append(against_imports(f"{count * ANSWERS_EACH:,} answers", log, ONE_RUN))
            yield lines[-1]
        alone = _verdicts(folder)
        tenth, whole = (line.ours for line in lines)
        right = f"{(alone == truth).mean():.1%} of skills right"
        yield Measurement("The whole log, against a tenth of it", whole, tenth, note=right)
        [shared] = in_turns(diagnose(log, "--devices", 2), runs=ONE_RUN)
        same = f"{(_verdicts(folder) == alone).mean():.2%} of verdicts the same"
        note = f"{peak(shared)} in the larger; {same}"
        yield Measurement("Two processes, against one", shared, whole, faster=True, note=note)
        yield first_process(folder, students // 10)
