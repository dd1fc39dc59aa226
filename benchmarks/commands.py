"""Whole commands, from file to report: one class, the public sets, and a million students."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

import cdtorch
from benchmarks.measure import (
    FEW_RUNS,
    ONE_RUN,
    RUNS,
    Measurement,
    Side,
    cli,
    in_turns,
    peak,
    process,
    script,
    steadied,
)

CLASS = 28
IMPORTS = "import torch, pandas"


def diagnose(answers: Path, *more: object, q: bool = True) -> Side:
    """The command, with the `q.csv` beside the answers, into `out` there."""
    folder = answers.parent
    return cli("diagnose", answers, "--out", folder / "out", *["--q", folder / "q.csv"] * q, *more)


def against_imports(work: str, answers: Path, runs: int, *more: str, q: bool = True) -> Measurement:
    """The command, with any `more` options, against importing torch and pandas."""
    yardstick = process("-c", IMPORTS)
    yardstick = steadied(yardstick) if runs == ONE_RUN else yardstick
    ours, importing = in_turns(diagnose(answers, *more, q=q), yardstick, runs=runs)
    summary = json.loads((answers.parent / "out/summary.json").read_text())
    return Measurement(work, ours, importing, note=f"{peak(ours)}; chose `{summary['model']}`")


def _public(folder: Path, quick: bool) -> Iterator[Measurement]:
    for name in "fraction", "ecpe", "math1", "assist2009":
        cdtorch.datasets.get(name, folder / name)
    fraction, runs = folder / "fraction/responses.csv", ONE_RUN if quick else RUNS
    for name in "Fraction", "ECPE", "Math1":
        everyone = pd.read_csv(folder / name.lower() / "responses.csv")
        one_class = folder / name.lower() / "class.csv"
        everyone.sample(CLASS, random_state=0).to_csv(one_class, index=False)
        yield against_imports(f"{CLASS} students of {name}", one_class, runs)
        if quick:
            return
    yield against_imports("Fraction", fraction, runs)
    yield against_imports("Fraction with no Q", fraction, runs, q=False)
    yield against_imports("Math1", folder / "math1/responses.csv", runs)
    yield against_imports("ECPE", folder / "ecpe/responses.csv", ONE_RUN)
    line = against_imports("ASSIST2009", folder / "assist2009/responses.csv", ONE_RUN)
    size = (folder / "assist2009/out/model.safetensors").stat().st_size
    yield replace(line, note=f"{line.note}; saved in {size / 1e6:.1f} MB")


def _large(folder: Path, students: int) -> Iterator[Measurement]:
    cli("simulate", "--students", students, "--items", 30, "--skills", 5, "--out", folder)()
    answers = folder / "responses.csv"
    yield against_imports(f"Simulated {students:,} × 30, 5 skills", answers, ONE_RUN)
    with open(answers) as file:
        (folder / "one.csv").write_text(next(file) + next(file))
    model, out = folder / "out/model.safetensors", folder / "scored"
    score = cli("score", model, folder / "one.csv", "--no-report", "--out", out)
    scoring, tuned, plain = in_turns(score, script(IMPORTS), process("-c", IMPORTS), runs=FEW_RUNS)
    yield Measurement("`score --no-report` for one student, with that model", scoring, plain)
    yield Measurement("The imports alone, tuned as the command tunes them", tuned, plain)


def run(quick: bool = False) -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _public(Path(folder), quick)
        yield from _large(Path(folder, "large"), 10_000 if quick else 1_000_000)
