"""ESVE and HBCA against plain Python on sets."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import torch
from torch import Tensor

import cdtorch
from benchmarks.measure import Row, command, timed
from benchmarks.plain_esve import plain_esve
from cdtorch.esve import esve
from cdtorch.qmatrix import hbca, qst

SKILLS = 8


def _members(cells: Tensor) -> list[frozenset[int]]:
    return [frozenset(k for k, cell in enumerate(row) if cell) for row in cells.tolist()]


def _plain(answers: Tensor, population: Tensor) -> tuple[float, list]:
    students, matrices = answers.tolist(), [_members(q) for q in population]
    return timed(lambda: [plain_esve(s, rows) for rows in matrices for s in students], 3)


def run(quick: bool = False) -> Iterator[Row]:
    responses = cdtorch.datasets.load("fraction").responses
    settings = hbca.Settings(population=5, iterations=2) if quick else hbca.Settings()
    problem = hbca.Problem(responses, settings, seed=0)
    population = qst.draw_population(problem.parent, SKILLS, torch.arange(settings.population))
    answers = responses.dense()
    plain, expected = _plain(answers, population)
    ours, found = timed(lambda: esve(answers, population), 10)
    bounds = (_members(part.flatten(0, 1)) for part in (found.lower, ~found.upper))
    yield Row(
        f"ESVE over {settings.population} Q-matrices on Fraction, against plain Python",
        f"{ours * 1000:.0f} ms against {plain * 1000:.0f} ms",
        plain / ours,
        at_least=40,
        same=list(zip(*bounds, strict=True)) == expected,
    )
    passes = _plain(problem.answers, population)[0] * settings.iterations
    with tempfile.TemporaryDirectory() as folder:
        cdtorch.datasets.get("fraction", folder)
        whole = command(
            *("learn-q", Path(folder, "responses.csv"), "--out", Path(folder, "learned.csv")),
            *("--method", "hbca", "--skills", SKILLS),
            *("--population", settings.population, "--iterations", settings.iterations),
        )[0]
    yield Row(
        "Whole HBCA with start-up, against plain Python's ESVE passes alone",
        f"{whole:.1f} s against {passes:.0f} s",
        passes / whole,
        at_least=25,
    )
