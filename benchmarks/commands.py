"""Whole commands, from file to files: a million students, one student, and the public sets."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import cdtorch
from benchmarks.measure import Row, command, python


def _diagnose(folder: Path, *more: object, answers: str = "responses.csv") -> tuple[float, float]:
    return command("diagnose", folder / answers, "--out", folder / "out", *more)


def _large(folder: Path, students: int) -> Iterator[Row]:
    runs = []
    for count in (students // 10, students):
        command("simulate", "--students", count, "--items", 30, "--skills", 5, "--out", folder)
        runs.append(_diagnose(folder, "--q", folder / "q.csv", "--model", "esve-sd"))
    (small, _), (large, memory) = runs
    work = f"`diagnose --model esve-sd`, {students:,} × 30"
    times = f"{large:.1f} s against {small:.1f} s"
    yield Row(f"{work}, against a tenth of the students", times, large / small, at_most=11)
    yield Row(f"{work}: memory", "", memory, " GB", at_most=2)
    with open(folder / "responses.csv") as file:
        (folder / "one.csv").write_text(next(file) + next(file))
    model, out = folder / "out/model.safetensors", folder / "scored"
    rounds = [
        (
            command("score", model, folder / "one.csv", "--no-report", "--out", out)[0],
            python("-c", "import torch, pandas")[0],
        )
        for _ in range(5)
    ]
    scoring, importing = map(min, zip(*rounds, strict=True))
    yield Row(
        "`score --no-report` for one student, against importing torch and pandas",
        f"{scoring:.2f} s against {importing:.2f} s",
        scoring / importing,
        at_most=1.5,
    )
    seconds, memory = _diagnose(folder, "--q", folder / "q.csv")
    summary = json.loads((folder / "out/summary.json").read_text())
    chosen = "on a sample" if "sample" in summary["comparison_method"] else "on everyone"
    detail = f"{memory:.2f} GB; chose {summary['model']} {chosen}"
    yield Row(f"`diagnose` (`auto`), {students:,} × 30", detail, seconds, " s")


def _public(folder: Path) -> Iterator[Row]:
    for name, with_q, model in [
        *((name, True, "auto") for name in ("fraction", "ecpe", "math1", "assist2009")),
        *((name, False, "auto") for name in ("fraction", "assist2015-subset", "assist2015")),
        *(("assist2009", True, model) for model in ("esve-sd", "esve-sd-rich", "dina")),
    ]:
        cdtorch.datasets.get(name, folder)
        seconds, memory = _diagnose(folder, "--model", model, *["--q", folder / "q.csv"] * with_q)
        work = f"`diagnose` (`{model}`), `{name}`{'' if with_q else ', with no Q'}"
        yield Row(work, f"{memory:.2f} GB", seconds, " s")


def run(quick: bool = False) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _large(Path(folder, "large"), 10_000 if quick else 1_000_000)
        if not quick:
            yield from _public(Path(folder, "public"))
