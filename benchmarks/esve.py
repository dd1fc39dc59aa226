"""ESVE and HBCA against plain Python on sets."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import torch
from torch import Tensor

import cdtorch
from benchmarks.measure import FEW_RUNS, ONE_RUN, RUNS, Measurement, Run, Side, call, cli, in_turns
from benchmarks.plain_esve import plain_esve
from cdtorch.esve import esve
from cdtorch.qmatrix.paper import hbca, qst

SKILLS = 8


def _members(cells: Tensor) -> list[frozenset[int]]:
    return [frozenset(k for k, cell in enumerate(row) if cell) for row in cells.tolist()]


def _plain(answers: Tensor, population: Tensor) -> Side:
    students, matrices = answers.tolist(), [_members(q) for q in population]
    return call(lambda: [plain_esve(s, rows) for rows in matrices for s in students])


def run(quick: bool = False) -> Iterator[Measurement]:
    responses = cdtorch.datasets.load("fraction").responses
    settings = hbca.Settings(population=5, iterations=2) if quick else hbca.Settings()
    problem = hbca.Calibration(responses, settings, seed=0)
    population = qst.draw_population(problem.parent, SKILLS, torch.arange(settings.population))
    answers = responses.dense()
    sides = call(esve, answers, population), _plain(answers, population)
    ours, plain = in_turns(*sides, runs=ONE_RUN if quick else RUNS)
    found = ours[0].result
    bounds = (_members(part.flatten(0, 1)) for part in (found.lower, ~found.upper))
    yield Measurement(
        f"ESVE over {settings.population} Q-matrices on Fraction, against plain Python",
        ours,
        plain,
        faster=True,
        same=list(zip(*bounds, strict=True)) == plain[0].result,
    )
    one_pass = _plain(problem.answers, population)
    with tempfile.TemporaryDirectory() as folder:
        cdtorch.datasets.get("fraction", folder)
        whole = cli(
            *("learn-q", Path(folder, "responses.csv"), "--out", Path(folder, "learned.csv")),
            *("--method", "hbca", "--skills", SKILLS),
            *("--population", settings.population, "--iterations", settings.iterations),
        )
        ours, plain = in_turns(
            whole,
            lambda: Run(one_pass().seconds * settings.iterations),
            runs=ONE_RUN if quick else FEW_RUNS,
        )
    work = "Whole HBCA with start-up, against plain Python's ESVE passes alone"
    yield Measurement(work, ours, plain, faster=True)
