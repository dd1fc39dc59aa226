"""`sd-trace`: against pyBKT, live, on one very long history, and as a command."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import cdtorch
from benchmarks.commands import against_imports
from benchmarks.logs import ANSWERS_EACH, STUDENTS, write_log
from benchmarks.measure import FEW_RUNS, ONE_RUN, Measurement, Run, Side, call, in_turns

DATA = "assist2009_ordered"
# pyBKT needs an older NumPy and scikit-learn than ours.
PEER = Path(__file__).parents[1] / ".venv-pybkt"
PYBKT, ITS_NEEDS = "pyBKT==1.4.3", ("numpy==1.26.*", "scikit-learn==1.5.*", "pandas==2.*")
_PYTHON = PEER / ("Scripts" if sys.platform == "win32" else "bin") / "python"
_COMPILED = PEER / "compiled"
LONGEST, LIVE = 50_000, 1000


def _set_up_peer() -> None:
    """Its wheel, which is plain Python, and beside that a build of its C++ source."""
    if (ready := PEER / ".ready").exists():
        return
    subprocess.run([sys.executable, "-m", "venv", "--clear", PEER], check=True)
    install = [_PYTHON, "-m", "pip", "install", "--quiet"]
    subprocess.run([*install, PYBKT, *ITS_NEEDS, "wheel"], check=True)
    build = "--no-deps", "--no-build-isolation", "--no-binary", "pyBKT", "--no-cache-dir"
    subprocess.run([*install, *build, "--target", _COMPILED, PYBKT], check=True)
    ready.touch()


def _pybkt(folder: Path, parts: list[pd.DataFrame], *build: Path) -> Side:
    files = [folder / "train.csv", folder / "test.csv"]
    for part, file in zip(parts, files, strict=True):
        part.rename(columns={"student": "user_id"}).to_csv(file, index_label="order_id")

    def side() -> Run:
        line = [_PYTHON, Path(__file__).with_name("pybkt_side.py"), *files]
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, build))}
        printed = subprocess.run(line, check=True, stdout=subprocess.PIPE, env=env).stdout
        seconds, *found = json.loads(printed.splitlines()[-1])
        return Run(seconds, found)

    return side


def _against_pybkt(
    data: "cdtorch.datasets.Dataset", folder: Path, every: int, *build: Path
) -> Measurement:
    """On the items that need one skill alone, of every so many skills."""
    q = data.q.to_frame()
    q = q[q.sum(axis=1) == 1].iloc[:, ::every]
    skill = q[q.sum(axis=1) == 1].idxmax(axis=1).rename("skill_name")
    training, test = (part.to_frame().join(skill, "item", "inner") for part in data.parts.values())
    test = test[test["skill_name"].isin(training["skill_name"])].sort_index()
    parts, q = [training.sort_index(), test], cdtorch.read_q(q.loc[skill.index, skill.unique()])
    training, test = (cdtorch.Responses.from_long(part, attempt="all") for part in parts)
    fit = call(cdtorch.make_model("sd-trace").fit, training, q, assess=False)
    ours, theirs = in_turns(fit, _pybkt(folder, parts, *build), runs=ONE_RUN)
    traced, (peer_auc, compiled) = ours[0].result.trace(test), theirs[0].result
    auc = cdtorch.metrics.score(traced["probability"], traced["correct"])["auc"]
    return Measurement(
        f"Fitting {training.n_answers:,} answers on {parts[0]['skill_name'].nunique()} skills, "
        f"against pyBKT {'compiled from its source' if compiled else 'as pip installs it'}",
        ours,
        theirs,
        faster=True,
        note=f"test AUC {auc:.3f} against {peer_auc:.3f}",
    )


def _one_student(data: "cdtorch.datasets.Dataset", length: int) -> Iterator[Measurement]:
    """The test students' answers, strung together as those of one."""
    model = cdtorch.make_model("sd-trace", epochs=1).fit(data.parts["train"], data.q, assess=False)
    rows = data.parts["test"].to_frame()[:length].assign(student="one")
    answers, student = list(zip(rows["item"], rows["correct"], strict=True)), cdtorch.Tracker(model)
    blocks = [
        call(lambda block: [student.answer(*each) for each in block], answers[at : at + LIVE])()
        for at in range(0, length, LIVE)
    ]
    each = [Run(block.seconds / LIVE) for block in blocks]
    fifth = len(each) // 5
    yield Measurement(
        f"One answer to a `Tracker`, in the last fifth of {length:,}, against the first fifth",
        each[-fifth:],
        each[:fifth],
        note=f"a run is the mean of {LIVE:,}",
    )
    whole, tenth = in_turns(*(call(model.trace, part) for part in (rows, rows[: length // 10])))
    chances = whole[0].result["probability"]
    yield Measurement(
        f"`model.trace` of those {length:,} answers, against a tenth of them",
        whole,
        tenth,
        note=f"chances from {chances.min():.3f} to {chances.max():.3f}; against the `Tracker`",
        same=np.allclose(chances, np.concatenate([block.result for block in blocks])),
    )


def run(quick: bool = False) -> Iterator[Measurement]:
    import cdtorch.training.tuning  # Neither side's imports are timed.

    _set_up_peer()
    data, students = cdtorch.datasets.load(DATA), STUDENTS // 100 if quick else STUDENTS
    with tempfile.TemporaryDirectory() as name:
        folder, all_attempts = Path(name), ("--attempt", "all")
        yield _against_pybkt(data, folder, 100 if quick else 20)
        yield _against_pybkt(data, folder, 100 if quick else 1, _COMPILED)
        yield from _one_student(data, LONGEST // 10 if quick else LONGEST)
        if not quick:
            answers = cdtorch.datasets.get(DATA, folder / DATA)[0]
            work = f"The command on `{DATA}`"
            yield against_imports(work, answers, FEW_RUNS, *all_attempts)
        write_log(folder, students)
        work = f"The command on {students * ANSWERS_EACH:,} simulated answers"
        yield against_imports(work, folder / "log.parquet", ONE_RUN, *all_attempts)
